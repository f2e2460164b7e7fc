"""`paramgrid register`"""

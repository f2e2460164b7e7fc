"""`paramgrid flatten`"""

"""`paramgrid compile`"""

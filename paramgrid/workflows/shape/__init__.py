"""`paramgrid shape`"""

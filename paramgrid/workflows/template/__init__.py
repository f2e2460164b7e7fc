"""`paramgrid template`"""

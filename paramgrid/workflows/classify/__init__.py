"""`paramgrid classify`"""

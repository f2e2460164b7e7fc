"""`paramgrid study`"""

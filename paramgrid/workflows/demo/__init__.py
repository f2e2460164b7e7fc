"""`paramgrid demo`"""

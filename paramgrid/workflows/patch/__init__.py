"""`paramgrid patch`"""

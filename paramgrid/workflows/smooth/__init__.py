"""`paramgrid smooth`"""

"""`paramgrid check`"""

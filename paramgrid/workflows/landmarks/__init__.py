"""`paramgrid landmarks`"""

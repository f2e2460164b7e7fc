"""`paramgrid batch`"""

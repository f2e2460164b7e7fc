"""`paramgrid resample`"""

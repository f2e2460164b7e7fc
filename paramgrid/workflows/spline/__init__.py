"""`paramgrid spline`"""

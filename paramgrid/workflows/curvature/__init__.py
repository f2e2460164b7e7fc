"""`paramgrid curvature`"""

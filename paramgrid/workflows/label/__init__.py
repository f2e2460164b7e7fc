"""`paramgrid label`"""

"""`paramgrid glm`"""

"""`paramgrid eigenbasis`"""

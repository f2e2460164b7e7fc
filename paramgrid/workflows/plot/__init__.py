"""`paramgrid plot`."""

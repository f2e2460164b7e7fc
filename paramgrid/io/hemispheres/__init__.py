"""A whole brain, from and to a file for each hemisphere."""

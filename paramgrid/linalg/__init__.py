"""Sparse solvers and compiled kernels. Internal: nothing here is public API."""

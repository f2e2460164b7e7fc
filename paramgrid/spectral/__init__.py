"""Eigenfunctions of the Laplace–Beltrami operator, and the spline that they give (Qiu et al. 2006)."""

from paramgrid.spectral.basis import Eigenbasis, eigenbasis, eigenpairs
from paramgrid.spectral.splines import SplineFit, spline

__all__ = ["Eigenbasis", "SplineFit", "eigenbasis", "eigenpairs", "spline"]

"""Statistics on the surface."""

from paramgrid.statistics.classifier import HeatKernelClassifier
from paramgrid.statistics.dipoles import place_dipoles
from paramgrid.statistics.fields import GaussianField, T2Test, hotelling_t2
from paramgrid.statistics.kernel import HeatKernel, KernelFit

__all__ = [
    "GaussianField",
    "HeatKernel",
    "HeatKernelClassifier",
    "KernelFit",
    "T2Test",
    "hotelling_t2",
    "place_dipoles",
]

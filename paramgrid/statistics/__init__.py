"""Statistics on the surface."""

from paramgrid.statistics.classifier import HeatKernelClassifier
from paramgrid.statistics.kernel import HeatKernel, KernelFit

__all__ = ["HeatKernel", "HeatKernelClassifier", "KernelFit"]

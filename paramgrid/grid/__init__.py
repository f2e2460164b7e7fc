"""The regular grid on a flat map: lattice and seam, differences, metric, and transfer to the mesh."""

from paramgrid.grid.fundamental_forms import node_curvature
from paramgrid.grid.grid import Grid
from paramgrid.grid.lattice import Differences, Lattice
from paramgrid.grid.metric import Metric

__all__ = ["Differences", "Grid", "Lattice", "Metric", "node_curvature"]

"""Triangle meshes: the surface, its topology, and finite elements on it."""

from paramgrid.mesh.discretization import Discretization
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.report import SurfaceReport, check
from paramgrid.mesh.surface import Surface

__all__ = ["Discretization", "MeshElements", "Surface", "SurfaceReport", "check"]

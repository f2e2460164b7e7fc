"""Triangle meshes: the surface, its topology, and finite elements on it."""

from paramgrid.mesh import gallery as gallery
from paramgrid.mesh.curvature import Curvature
from paramgrid.mesh.discretization import Discretization, HeatSystem
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.hemispheres import join_hemispheres
from paramgrid.mesh.patch import Patch, cut_patch
from paramgrid.mesh.report import SurfaceReport, check
from paramgrid.mesh.surface import Surface, SurfaceLike

__all__ = [
    "Curvature",
    "Discretization",
    "HeatSystem",
    "MeshElements",
    "Patch",
    "Surface",
    "SurfaceLike",
    "SurfaceReport",
    "check",
    "cut_patch",
    "join_hemispheres",
]

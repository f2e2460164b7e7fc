"""Measures of a cortex that follow from its surfaces alone."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, diagonal, dot
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.geometry import centroid
from paramgrid.mesh.points import closest
from paramgrid.mesh.surface import Surface

USUAL_AREA = 1e5  # of a hemisphere, in mm². Constants are for one of this size, and scale with it
BROAD_DECAY = 0.003  # α of a depth potential that is much like FreeSurfer's sulc, in mm⁻²
_THICKEST = 10.0  # mm between twins, as a median: more is no cortex


def depth_potential(surface: Surface, decay: float = BROAD_DECAY) -> Array:
    """(N,) in mm, positive in sulci: d with (K + αM) d = M · 2H (Boucher et al. 2009), less its mean."""
    space = MeshElements(surface)
    stiffness = space.stiffness()
    # Δx = 2H n, so the stiffness gives the curvature's integral around each vertex.
    curvature = -dot(stiffness @ space.to_nodes(surface.vertices), space.to_nodes(outward_normals(surface)))
    depth = Cholesky(stiffness + diagonal(decay * USUAL_AREA / surface.area * space.areas)).solve(curvature)
    return space.to_vertices(depth - centroid(depth, space.areas))


def thickness(white: Surface, pial: Surface) -> Array:
    """(N,) in mm: the mean of each white vertex's distance to the pial surface, and of its twin's back."""
    if white.n_vertices != pial.n_vertices:
        raise InputError(
            f"the white surface has {white.n_vertices} vertices, and the pial one {pial.n_vertices}; "
            "thickness needs the two on one mesh"
        )
    if white.fingerprint == pial.fingerprint:
        raise InputError("the white and the pial surface are the same, so there is no thickness to measure")
    apart = np.median(np.linalg.norm(white.vertices - pial.vertices, axis=1))
    if apart > _THICKEST:
        raise InputError(
            f"the white and the pial surface lie {apart:.0f} mm apart; check that they are of one "
            "hemisphere, and in one frame"
        )
    outward = closest(pial.vertices, pial.faces, white.vertices)[2]
    return (outward + closest(white.vertices, white.faces, pial.vertices)[2]) / 2

"""What Connectome Workbench's borders and foci share: points tied to a mesh by barycentric weights."""

from xml.etree import ElementTree as xml

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import LEFT, RIGHT
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.surface import Surface, facts

_STRUCTURES = {"CORTEX_LEFT": LEFT, "CORTEX_RIGHT": RIGHT}


def numbers_in(element: xml.Element, path: str, width: int) -> Array:
    return np.array(element.findtext(path, "").split(), float).reshape(-1, width)


def weighted_points(surface: Surface, corners: Array, weights: Array) -> Array:
    totals = weights.sum(axis=1, keepdims=True)
    if corners.shape != weights.shape or not (np.isfinite(totals) & (totals > 0)).all():
        raise InputError("the file is damaged: its weights do not fit its vertices")
    points = surface.vertices[vertex_indices(corners, surface.n_vertices, "a projected point")]
    return np.einsum("qc,qcx->qx", weights / totals, points)


def projected(item: xml.Element, surface: Surface) -> Array | None:
    """Where a SurfaceProjectedItem lies, if it was projected onto this very mesh."""
    corners, weights = numbers_in(item, ".//TriangleNodes", 3), numbers_in(item, ".//TriangleAreas", 3)
    if not len(corners):  # beyond a fold, Workbench ties a point to an edge
        corners = numbers_in(item, "VanEssenProjection/Vertex", 2)
        weights = np.ones_like(corners)
    on_this_mesh = len(corners) == 1 and np.isin(surface.faces, corners).sum(axis=1).max() == len(
        set(corners[0])
    )
    return weighted_points(surface, corners, weights)[0] if on_this_mesh else None


def of_other_side(name: str | None, surface: Surface) -> bool:
    return {_STRUCTURES.get((name or "").strip()), facts(surface).structure} == {LEFT, RIGHT}

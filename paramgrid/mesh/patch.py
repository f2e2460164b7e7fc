"""A piece cut out of a surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curves import closed_path, edge_graph, sides_of, vertex_indices
from paramgrid.mesh.region import faces_within
from paramgrid.mesh.surface import Surface, as_surface, vertex_mask
from paramgrid.mesh.topology import Topology, compact, members, proper


@dataclass(frozen=True, eq=False)
class Patch:
    """A `surface` of its own, whose vertices are the whole one's `vertices`. `mask` marks them there."""

    surface: Surface
    vertices: Array
    mask: Array


def _enclosed(mesh: Surface, through: ArrayLike, inside: int | None) -> Array:
    stops = vertex_indices(through, mesh.n_vertices, "the curve")
    if stops.ndim != 1 or len(set(stops.tolist())) < 3:
        raise InputError("a closed curve needs at least three different vertices, in order around it")
    real = proper(mesh.faces)
    faces = mesh.faces[real]
    loop = closed_path(edge_graph(mesh.vertices, faces), stops)
    side = sides_of(Topology(faces, mesh.n_vertices), loop)
    if inside is None:
        beside = np.unique(side[members(loop, mesh.n_vertices)[faces].sum(axis=1) >= 2])
        if len(beside) < 2:
            raise InputError("the curve does not cut the surface in two")
        return faces[side == beside[np.bincount(side, mesh.face_areas[real])[beside].argmin()]]
    around = np.unique(side[(faces == vertex_indices(inside, mesh.n_vertices, "the inside")).any(axis=1)])
    if len(around) != 1:
        raise InputError(f"vertex {inside} lies on the curve or in no triangle; name one well inside")
    return faces[side == around[0]]


def cut_patch(
    surface: Any,
    *,
    mask: ArrayLike | None = None,
    through: ArrayLike | None = None,
    inside: int | None = None,
) -> Patch:
    """The triangles within `mask`, or within the closed curve of shortest paths `through` vertices.

    Of the curve's two sides, the one with the vertex `inside` is taken, or else the smaller.

    >>> from paramgrid.mesh.gallery import rectangle
    >>> cut_patch(rectangle(10, 10), through=[12, 45, 47, 14]).surface.area
    6.0
    """
    mesh = as_surface(surface)
    if (mask is None) == (through is None) or (through is None and inside is not None):
        raise InputError("give either a mask, or vertices around the patch")
    if through is None:
        faces = faces_within(mesh, vertex_mask(mask, mesh.n_vertices))
    else:
        faces = _enclosed(mesh, through, inside)
    vertices, renumbered = compact(faces, mesh.n_vertices)
    kept = {name: mesh.metadata[name] for name in ("structure", "volume_geometry") if name in mesh.metadata}
    return Patch(
        Surface(mesh.vertices[vertices], renumbered, kept), vertices, members(faces, mesh.n_vertices)
    )

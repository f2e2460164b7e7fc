"""A piece cut out of a surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, BoolArray, IntArray
from paramgrid.mesh.curves import closed_path, edge_graph, sides_of, vertex_indices
from paramgrid.mesh.geometry import face_areas
from paramgrid.mesh.region import faces_within
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, group_ratio, vertex_mask
from paramgrid.mesh.topology import Topology, compact, members, proper


@dataclass(frozen=True, eq=False)
class Patch:
    """A piece of a surface, as `cut_patch` gives it.

    Attributes
    ----------
    surface
        The piece as a mesh of its own, with M vertices.
    vertices
        (M,) their numbers on the whole surface. `values[patch.vertices]` carries data to the piece.
    mask
        (N,) True at those vertices of the whole surface.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(4, 2)
    >>> cut_patch(sheet, mask=sheet.vertices[:, 0] >= 3).vertices.tolist()
    [9, 10, 11, 12, 13, 14]
    """

    surface: Surface
    vertices: IntArray
    mask: BoolArray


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
    surface: SurfaceLike,
    *,
    mask: ArrayLike | None = None,
    through: ArrayLike | None = None,
    inside: int | None = None,
) -> Patch:
    """Cut out the triangles within a mask, or within a closed curve.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    mask
        (N,) positive at the vertices to keep. A triangle is kept if all three are; no hole is filled.
    through
        In place of `mask`, three or more vertex numbers in order around the patch. Shortest paths along the
        edges join them into a closed curve.
    inside
        A vertex on the side of that curve to keep. By default the smaller side is kept.

    Returns
    -------
    Patch
        The piece, and where its vertices lie in `surface`.

    Raises
    ------
    InputError
        Unless exactly one of `mask` and `through` is given; if the mask holds no triangle; or if the curve
        crosses itself or does not cut the surface in two.

    Examples
    --------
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
    kept = facts(mesh).only("structure", "volume_geometry", "volume_file", "scanner_ras")
    if ratio := group_ratio(mesh):
        kept["group_area"] = ratio * float(face_areas(mesh.vertices, faces).sum())
    return Patch(
        Surface(mesh.vertices[vertices], renumbered, kept), vertices, members(faces, mesh.n_vertices)
    )

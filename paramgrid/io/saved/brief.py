"""A square's mesh, told by how it differs from its surface's. They differ only where an edge was split.

`points` are those that are no vertex, and `added` their numbers. For each triangle, `sources` is twice the
number of the surface's, and one more if it is reversed; or −1, and then it is the next of `faces`.
"""

from collections.abc import Mapping

import numpy as np

from paramgrid.flatten.sheet import first_vertices
from paramgrid.flatten.square import Square
from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.mesh.surface import Surface


def _faces_of(sources: Array, blend: Sparse, surface: Surface) -> Array:
    own, point_of = np.flatnonzero(np.diff(blend.indptr) == 1), np.zeros(surface.n_vertices, np.int32)
    point_of[first_vertices(blend)[own]] = own
    faces = point_of[np.take(surface.faces, sources // 2, axis=0)]
    return np.where(sources[:, None] & 1, faces[:, ::-1], faces)


def in_brief(square: Square, surface: Surface) -> dict[str, Array]:
    vertices = first_vertices(square.blend)
    added = (square.points != np.take(surface.vertices, vertices, axis=0)).any(axis=1)
    corners = vertices[square.faces]
    # A key that two triangles share does no harm, since what is found by it is checked.
    theirs, ours = (f[:, 1].astype(np.int64) << 32 | f[:, 0] + f[:, 2] for f in (surface.faces, corners))
    order, asked, found = np.argsort(theirs), np.argsort(ours), np.empty(len(ours), np.int32)
    found[asked] = order[np.minimum(np.searchsorted(theirs[order], ours[asked]), len(order) - 1)]
    sources = 2 * found + (surface.faces[found, 0] != corners[:, 0])
    differ = (_faces_of(sources, square.blend, surface) != square.faces).any(axis=1)
    return {
        "points": square.points[added],
        "added": np.flatnonzero(added),
        "faces": square.faces[differ].astype(np.int32),
        "sources": np.where(differ, -1, sources),
    }


def in_full(brief: Mapping[str, Array], blend: Sparse, surface: Surface) -> tuple[Array, Array]:
    """The points and the faces."""
    points, faces = surface.vertices[first_vertices(blend)], _faces_of(brief["sources"], blend, surface)
    points[brief["added"]], faces[brief["sources"] < 0] = brief["points"], brief["faces"]
    return points, faces

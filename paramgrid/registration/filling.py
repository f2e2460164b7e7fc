"""Coordinates for the places that a warp does not reach."""

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.place import MapPoints, first_points
from paramgrid.linalg.arrays import Array, components, graph_laplacian
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.geometry import HEAD, TAIL
from paramgrid.mesh.topology import members, touching


def harmonic_fill(values: Array, known: Array, faces: Array) -> tuple[Array, Array]:
    """(N, k) `values` with each unknown one the mean of its neighbours, and (N,) which now have a value.

    A vertex that no triangles join to a `known` one keeps what it had.
    """
    if known.all():
        return values, known
    near = faces[touching(~known, faces)]
    tails, heads = near[:, TAIL], near[:, HEAD]
    n_pieces, piece = components(tails, heads, len(known))
    reached = members(piece[known], n_pieces)[piece]
    values, free = values.copy(), reached & ~known
    if free.any():
        rows = graph_laplacian(tails, heads, np.ones(near.size), len(known))[free]
        values[free] = Cholesky(rows[:, free]).solve(-(rows[:, known] @ values[known]))
    return values, reached


def _all_faces(flat: FlatMap) -> Array:
    return np.vstack([s.faces + start for s, start in zip(flat.squares, first_points(flat), strict=True)])


def bridging_points(flat: FlatMap) -> Array:
    """For the points of all squares, True at those that lie within a hole of the mesh."""
    return np.concatenate([~members(square.faces[square.real], len(square.uv)) for square in flat.squares])


def coordinates_at(points: MapPoints, coordinates: Array) -> Array:
    """(Q, 3) other `coordinates` of the mapped mesh's vertices, at `points`. They span its holes smoothly."""
    flat = points.flat
    values = np.vstack([square.blend @ coordinates for square in flat.squares])
    bridging = bridging_points(flat)
    if bridging.any():
        # A point on the seam is in both squares, and needs one value.
        places, node = np.vstack([square.points for square in flat.squares]), np.arange(len(values))
        _, first, same = np.unique(places[bridging], axis=0, return_index=True, return_inverse=True)
        node[bridging] = node[bridging][first][same.ravel()]
        values = harmonic_fill(values, ~bridging, node[_all_faces(flat)])[0][node]
    return points.mix([values])

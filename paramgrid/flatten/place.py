"""Points of a surface, in the squares of its map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array, Sparse, weighted_rows
from paramgrid.mesh.points import closest


@dataclass(frozen=True, eq=False)
class MapPoints:
    """Each point lies in a `square`, and mixes three `corners` of all the squares' points by `weights`."""

    flat: FlatMap
    square: Array
    corners: Array
    weights: Array

    def mix(self, per_square: Sequence[Array]) -> Array:
        """What each square holds at its points, here."""
        return np.einsum(
            "qc,qc...->q...", self.weights, np.take(np.concatenate(per_square), self.corners, axis=0)
        )

    @property
    def uv(self) -> Array:
        return self.mix([square.uv for square in self.flat.squares])

    @property
    def positions(self) -> Array:
        return self.mix([square.points for square in self.flat.squares])

    @property
    def interpolation(self) -> Sparse:
        """(Q, N): vertex values at the points."""
        import scipy.sparse as sp

        blend = sp.vstack([square.blend for square in self.flat.squares], format="csr")
        return weighted_rows(self.weights, self.corners, blend.shape[0]) @ blend


def first_points(flat: FlatMap) -> Array:
    """Where each square's points begin, among those of all squares."""
    return np.cumsum([0, *(len(square.uv) for square in flat.squares[:-1])])


def nearest_on_map(flat: FlatMap, positions: Array) -> tuple[MapPoints, Array]:
    """The mapped points that are closest to (Q, 3) `positions`, and how far away they are."""
    starts = first_points(flat)
    faces = np.vstack([s.faces[s.real] + start for s, start in zip(flat.squares, starts, strict=True)])
    face, weights, distances = closest(np.vstack([s.points for s in flat.squares]), faces, positions)
    square = np.searchsorted(starts, faces[face, 0], side="right") - 1
    return MapPoints(flat, square, faces[face], weights), distances


def at_vertices(flat: FlatMap, vertices: Array) -> MapPoints:
    """For vertices that are on the map."""
    square = flat.square_of[vertices]
    corners = np.repeat(flat._placement[2][vertices] + first_points(flat)[square], 3).reshape(-1, 3)
    return MapPoints(flat, square, corners, np.broadcast_to([1.0, 0.0, 0.0], corners.shape))


def at_uv(flat: FlatMap, square: Array, uv: Array) -> MapPoints:
    corners, weights = np.zeros((len(uv), 3), int), np.zeros((len(uv), 3))
    for index, (part, start) in enumerate(zip(flat.squares, first_points(flat), strict=True)):
        rows = np.flatnonzero(square == index)
        face, weights[rows] = part._locator(np.take(uv, rows, axis=0))
        corners[rows] = np.take(part.faces, face, axis=0) + start
    return MapPoints(flat, square, corners, weights)

"""Distances along a mesh, by fronts that march across its triangles (Novotni and Klein 2002).

Two corners' distances place a virtual source in the triangle's plane. So distances are exact on a plane, and
on any sheet that can be unrolled onto one. libigl's exact geodesics take seconds for each source.
"""

import heapq

import numpy as np

from paramgrid.compiled.kinds import Floats, Floats2, Ints, Ints2
from paramgrid.compiled.loops import kernel, part
from paramgrid.linalg.arrays import Array, Sparse, norm, sparse, weighted_rows
from paramgrid.mesh.geometry import side_lengths

_GAIN = 1e-6  # the share by which a distance must fall for its front to move again


@part
def _across(base: float, left: float, right: float, to_left: float, to_right: float) -> float:
    """The distance to a triangle's apex, from those to the ends of its `base`; Inf if no ray crosses that."""
    if not (base > 0 and abs(to_left - to_right) <= base):
        return np.inf
    apex_x = (base**2 + left**2 - right**2) / (2 * base)
    source_x = (base**2 + to_left**2 - to_right**2) / (2 * base)
    above, below = np.sqrt(max(left**2 - apex_x**2, 0.0)), np.sqrt(max(to_left**2 - source_x**2, 0.0))
    crossing = source_x * above + apex_x * below
    if not (above > 0 and 0 <= crossing <= base * (above + below)):
        return np.inf
    return np.sqrt((apex_x - source_x) ** 2 + (above + below) ** 2)


@kernel
def _march(
    faces: Ints2, lengths: Floats2, starts: Ints, corners: Ints, seeds: Ints, at_seeds: Floats, limit: float
) -> Array:
    distances, front = np.full(len(starts) - 1, np.inf), [(0.0, 0)]
    front.pop()
    for k in range(len(seeds)):
        distances[seeds[k]] = at_seeds[k]
        heapq.heappush(front, (at_seeds[k], seeds[k]))
    while front:
        here, vertex = heapq.heappop(front)
        if here > limit:
            break
        if here > distances[vertex]:
            continue
        for corner in corners[starts[vertex] : starts[vertex + 1]]:
            f, own = corner // 3, corner % 3
            for turn in (1, 2):
                apex, other = (own + turn) % 3, (own + 3 - turn) % 3
                known = distances[faces[f, apex]] * (1 - _GAIN)
                found = min(
                    here + lengths[f, other],
                    _across(
                        lengths[f, apex], lengths[f, other], lengths[f, own], here, distances[faces[f, other]]
                    ),
                )
                if found < known:
                    distances[faces[f, apex]] = found
                    heapq.heappush(front, (found, faces[f, apex]))
    return distances


class Geodesics:
    """Distances within `faces`. Each of the (S, 2) `stitches` joins two vertices, with no length between."""

    def __init__(self, points: Array, faces: Array, stitches: Array) -> None:
        self._points, n = points, len(points)
        self._faces = np.vstack([faces, stitches[:, [0, 1, 1]]]).astype(np.int64)
        self._lengths = np.vstack([side_lengths(points, faces), np.zeros((len(stitches), 3))])
        corners = weighted_rows(np.ones(1), self._faces.reshape(-1, 1), n).tocsc()
        self._starts, self._corners = corners.indptr.astype(np.int64), corners.indices.astype(np.int64)
        # (N, N) each vertex's neighbours, and itself.
        self.ring: Sparse = sparse(np.ones(1), self._faces[:, :, None], self._faces[:, None], (n, n)).sign()

    def from_point(self, corners: Array, position: Array, limit: float = np.inf) -> Array:
        """(N,) from a `position` in the triangle with these `corners`. Beyond `limit` they may be Inf."""
        at_corners = norm(self._points[corners] - position)
        tables = self._faces, self._lengths, self._starts, self._corners
        return _march(*tables, corners.astype(np.int64), at_corners, float(limit))

    def from_vertex(self, vertex: int, limit: float = np.inf) -> Array:
        return self.from_point(np.array([vertex]), self._points[vertex], limit)

    def chart(self, centre: int, near: Array, reach: Array) -> Array:
        """(len(near), 2) places in a plane that keep the distances between `near`, with `centre` at 0.

        `reach` holds their distances from `centre`. This is multidimensional scaling on a few landmarks.
        """
        rows, marks = [reach], [int(np.flatnonzero(near == centre)[0])]
        for _ in range(5):
            marks.append(int(np.min(rows, axis=0).argmax()))
            found = self.from_vertex(near[marks[-1]], 2 * reach.max())[near]
            rows.append(np.minimum(found, reach + reach[marks[-1]]))
        squares = np.array(rows) ** 2
        between, centring = (squares[:, marks] + squares[:, marks].T) / 2, np.eye(6) - 1 / 6
        spreads, axes = np.linalg.eigh(-centring @ between @ centring / 2)
        places = (
            -squares.T @ axes[:, -2:] / (2 * np.sqrt(np.maximum(spreads[-2:], 1e-9 * spreads[-1] + 1e-300)))
        )
        return places - places[marks[0]]

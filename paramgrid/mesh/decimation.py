"""A coarser copy of a closed mesh, on some of its vertices, and the ways between the two.

Each round takes out vertices of which no two are neighbours, the most crowded first. A vertex is merged into
a neighbour, and remembers its place among them all as mean-value weights (Floater 2003).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from paramgrid.compiled.kinds import Flags, Floats, Floats2, Index, Ints, Out
from paramgrid.compiled.loops import inlined_part, kernel, part
from paramgrid.linalg.arrays import Array, Sparse, reciprocal
from paramgrid.linalg.triples import between, cross, inner
from paramgrid.mesh.geometry import face_areas, spread_to_vertices
from paramgrid.mesh.topology import Topology, compact

_MOST_NEIGHBOURS = 12
_THINNEST = (
    0.04  # twice a new triangle's area, over the sum of its squared sides. An equilateral one has 0.29
)
_FLATTEST = (
    0.93  # the share of its triangles' area that a vertex must leave: so a sharp crest keeps its vertices
)
_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Decimation:
    """The coarse mesh has the vertices `kept`, and `faces` that count through those.

    Each of `rounds` has the vertices that it took out, and their weights on all the fine mesh's vertices.
    """

    kept: Array
    faces: Array
    rounds: tuple[tuple[Array, Sparse], ...]
    areas: Array  # (N,) of the fine mesh's vertices

    def to_fine(self, values: Array) -> Array:
        """Interpolate the coarse mesh's values."""
        fine = np.zeros((len(self.areas), *values.shape[1:]))
        fine[self.kept] = values
        for removed, weights in reversed(self.rounds):
            fine[removed] = weights @ fine
        return fine

    def _gathered(self, amounts: Array) -> Array:
        for removed, weights in self.rounds:
            amounts = amounts + weights.T @ amounts[removed]
        return amounts[self.kept]

    @cached_property
    def coarse_areas(self) -> Array:
        """The fine mesh's area around each coarse vertex. The coarse triangles cut its folds short."""
        return self._gathered(self.areas)

    def to_coarse(self, values: Array) -> Array:
        """Average the fine mesh's values, by area."""
        if not self.rounds:
            return values
        return (self._gathered((values.T * self.areas).T).T * reciprocal(self.coarse_areas)).T


@inlined_part
def _next(corner: int) -> int:
    """Corner 3f + k is that of face f at its vertex k."""
    return corner - 2 if corner % 3 == 2 else corner + 1


@part
def _best_fan(points: Array, vertex: int, ring: Array, size: int) -> int:
    """From which of its corners the polygon `ring` is best filled by a fan; or −1, if `vertex` must stay."""
    normal, area = (0.0, 0.0, 0.0), 0.0
    for i in range(size):
        own = cross(between(points, vertex, ring[i]), between(points, vertex, ring[i + 1]))
        normal = normal[0] + own[0], normal[1] + own[1], normal[2] + own[2]
        area += math.sqrt(inner(own, own))
    projected = math.sqrt(inner(normal, normal))
    if projected < _FLATTEST * area:
        return -1
    least, found = np.inf, -1
    for j in range(size if size > 4 else size - 2):  # a small polygon has fewer fans than corners
        cost = 0.0
        for i in range(j + 1, j + size - 1):
            a, b = between(points, ring[j], ring[i]), between(points, ring[j], ring[i + 1])
            squares, doubled = 2 * (inner(a, a) + inner(b, b) - inner(a, b)), inner(cross(a, b), normal)
            cost += squares / doubled if doubled > _THINNEST * projected * squares else np.inf
            if cost >= least:
                break
        if cost < least:
            least, found = cost, j
    return found


@part
def _mean_value(points: Array, vertex: int, ring: Array, size: int, weights: Array) -> bool:
    """Fill `weights`, and tell whether they are sound."""
    for i in range(size):
        weights[i] = 0.0
    total = 0.0
    for i in range(size):
        a, b = between(points, vertex, ring[i]), between(points, vertex, ring[i + 1])
        to_a, to_b = math.sqrt(inner(a, a)), math.sqrt(inner(b, b))
        half_tangent = math.sqrt((to_a * to_b - inner(a, b)) / (to_a * to_b + inner(a, b)))
        weights[i] += half_tangent / to_a
        weights[i + 1 if i + 1 < size else 0] += half_tangent / to_b
        total += half_tangent / to_a + half_tangent / to_b
    for i in range(size):
        weights[i] /= total
    return 0 < total < np.inf


@part
def _would_pinch(vertex_at: Array, opposite: Array, first: int, others: Array) -> bool:
    """Whether the vertex at the corner `first` is joined to one of the `others` already."""
    corner = first
    while True:
        for other in others:
            if vertex_at[_next(corner)] == other:
                return True
        corner = _next(opposite[_next(corner)])
        if corner == first:
            return False


@kernel
def _take_out(
    points: Floats2,
    order: Ints,
    vertex_at: Out[Index],
    opposite: Out[Index],
    corner_of: Out[Index],
    stays: Out[Flags],
    indptr: Out[Index],
    indices: Out[Index],
    weights: Out[Floats],
    ring: Out[Ints],
    fan: Out[Ints],
) -> None:
    """One round. Row i of the sparse `weights` is for `order[i]`, and is empty if that vertex stays."""
    for row in range(len(order)):
        vertex, at, size = order[row], indptr[row], 0
        indptr[row + 1] = at
        if stays[vertex]:
            continue
        corner = first = corner_of[vertex] + 0  # as wide as the corners that follow
        while size < _MOST_NEIGHBOURS and (size == 0 or corner != first):
            fan[size], ring[size] = corner, vertex_at[_next(corner)]
            corner, size = _next(opposite[_next(corner)]), size + 1
        for i in range(size):  # twice round, so that no index need wrap
            fan[size + i], ring[size + i] = fan[i], ring[i]
        j = _best_fan(points, vertex, ring, size) if corner == first else -1
        if j < 0 or _would_pinch(vertex_at, opposite, _next(fan[j]), ring[j + 2 : j + size - 1]):
            continue
        if not _mean_value(points, vertex, ring, size, weights[at:]):
            continue
        for i in range(size):
            indices[at + i], vertex_at[fan[i]], stays[ring[i]] = ring[i], ring[j], True
        indptr[row + 1] = at + size
        after, before = fan[j], fan[j + size - 1]  # the two faces that vanish
        for gone, beside in ((after, _next(after)), (before, _next(_next(before)))):
            outside, inside = opposite[gone], opposite[beside]
            opposite[outside], opposite[inside] = inside, outside
            vertex_at[gone - gone % 3] = -1
        corner_of[ring[j]], corner_of[ring[j + 1]] = fan[j + 1], _next(fan[j + 1])
        corner_of[ring[j + size - 1]] = _next(_next(fan[j + size - 2]))


def decimated(points: Array, faces: Array, most: int) -> Decimation:
    """A closed, oriented manifold with at most so many vertices, as far as its shape allows."""
    n, rounds = len(points), []
    fine_areas = areas = spread_to_vertices(face_areas(points, faces) / 3, faces, n)
    if n <= most:
        return Decimation(np.arange(n), faces, (), fine_areas)
    left, faces, (first, second) = np.ones(n, bool), faces.astype(np.int32), Topology(faces, n).pairs
    opposite, corner_of = np.empty(faces.size, np.int32), np.empty(n, np.int32)
    opposite[first], opposite[second], corner_of[faces.ravel()] = second, first, np.arange(faces.size)
    indices, weights = np.empty(faces.size, np.int32), np.empty(faces.size)
    for _ in range(_ROUNDS):
        order = np.flatnonzero(left & (areas < 1.5 * fine_areas.sum() / most))
        order, indptr = order[np.argsort(areas[order])], np.zeros(len(order) + 1, np.int32)
        mesh, scratch = (
            (faces.reshape(-1), opposite, corner_of),
            np.empty((2, 2 * _MOST_NEIGHBOURS), np.int64),
        )
        _take_out(points, order, *mesh, np.zeros(n, bool), indptr, indices, weights, *scratch)
        taken, used = np.diff(indptr) > 0, indptr[-1]
        matrix = weights[:used].copy(), indices[:used].copy(), indptr[np.r_[True, taken]]
        rounds.append((order[taken], sp.csr_array(matrix, shape=(taken.sum(), n))))
        left[order[taken]] = False
        live = np.compress(faces[:, 0] >= 0, faces, axis=0).astype(np.int64)
        if left.sum() <= most or taken.sum() < 0.02 * left.sum():
            break
        areas = spread_to_vertices(face_areas(points, live) / 3, live, n)
    return Decimation(*compact(live, n), tuple(rounds), fine_areas)

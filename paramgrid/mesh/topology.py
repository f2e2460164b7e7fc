"""How triangles join: edges, components, orientation and boundary loops."""

from functools import cached_property

import numpy as np

from paramgrid.compiled.kinds import Flags, Ints, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, components
from paramgrid.mesh.geometry import HEAD, TAIL, signed_areas


def proper(faces: Array) -> Array:
    """(F,) True where a face has three different vertices."""
    return (faces[:, 0] != faces[:, 1]) & (faces[:, 1] != faces[:, 2]) & (faces[:, 2] != faces[:, 0])


def members(index: Array, size: int) -> Array:
    """(size,) True at each of `index`."""
    flags = np.zeros(size, bool)
    flags[index] = True
    return flags


def touching(vertices: Array, faces: Array) -> Array:
    """(F,) True at the faces that have one of the marked `vertices`."""
    return vertices[faces[:, 0]] | vertices[faces[:, 1]] | vertices[faces[:, 2]]


def compact(faces: Array, n_vertices: int) -> tuple[Array, Array]:
    """The vertices that `faces` use, and the faces renumbered to them."""
    used = members(faces, n_vertices)
    return np.flatnonzero(used), (np.cumsum(used) - 1)[faces]


def edge_keys(first: Array, second: Array) -> Array:
    """One integer for each undirected edge."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def triangles_among(faces: Array, others: Array) -> bool:
    """Whether `others` has every side of `faces`, and so the same triangles in any order and winding."""
    if np.array_equal(faces, others):
        return True
    ours, theirs = (
        np.sort(edge_keys(f[:, TAIL], f[:, HEAD]), axis=None) for f in (faces[proper(faces)], others)
    )
    return bool((theirs[np.minimum(np.searchsorted(theirs, ours), len(theirs) - 1)] == ours).all())


def wound_alike(faces: Array, n_vertices: int) -> Array:
    """The proper `faces`, with some reversed so that neighbours agree, if the surface is two-sided."""
    faces = np.compress(proper(faces), faces, axis=0)
    # Wherever its vertices lie, the signed areas of a closed mesh add up to 0 if it is wound alike.
    if not signed_areas(np.random.default_rng(0).integers(0, 2**20, (n_vertices, 2)), faces).sum():
        return faces
    if (flips := Topology(faces, n_vertices).flips()) is not None:
        faces[flips] = faces[flips, ::-1]
    return faces


@kernel
def _by_edge(
    tails: Ints, heads: Ints, orders: Out[Ints2], starts: Out[Ints2], edge_of: Out[Ints], begins: Out[Flags]
) -> None:
    """Put half-edges in the order of their `edge_keys`, in `orders[1]`: two counting sorts."""
    for half in range(len(tails)):
        low, high = (tails[half], heads[half]) if tails[half] < heads[half] else (heads[half], tails[half])
        starts[0, high + 1] += 1
        starts[1, low + 1] += 1
    for sort in range(2):
        for vertex in range(1, starts.shape[1]):
            starts[sort, vertex] += starts[sort, vertex - 1]
        for at in range(len(tails)):
            half = orders[0, at] if sort else at
            key = tails[half] if (tails[half] < heads[half]) == sort else heads[half]
            orders[sort, starts[sort, key]] = half
            starts[sort, key] += 1
    edge, last_sum, last_product = -1, -1, -1
    for at in range(len(tails)):
        half = orders[1, at]
        ends_sum, ends_product = tails[half] + heads[half], tails[half] * heads[half]
        begins[at] = ends_sum != last_sum or ends_product != last_product
        edge += begins[at]
        edge_of[half], last_sum, last_product = edge, ends_sum, ends_product


def _end_corners(half_edges: Array) -> tuple[Array, Array]:
    """The corners, numbered 3f + k, at the tail and at the head of each half-edge."""
    side = half_edges - half_edges // 3 * 3  # NumPy's % is several times slower
    return half_edges + np.take([1, 1, -2], side), half_edges + np.take([2, -1, -1], side)


class Topology:
    """Adjacency of proper triangles. Half-edge 3f + k is side k of face f, from `tails` to `heads`."""

    def __init__(self, faces: Array, n_vertices: int) -> None:
        self.faces, self.n_vertices = faces, n_vertices
        self.tails, self.heads = (np.take(faces, ends, axis=1).ravel() for ends in (TAIL, HEAD))
        self.edge_of = np.empty(faces.size, int)  # (3F,)
        orders, begins = np.empty((2, faces.size), int), np.empty(faces.size, bool)
        _by_edge(self.tails, self.heads, orders, np.zeros((2, n_vertices + 1), int), self.edge_of, begins)
        order, firsts = orders[1], np.flatnonzero(begins)
        self.half_edge_of = order[firsts]  # (E,) one half-edge of each edge
        self.valence = np.diff(firsts, append=len(order))  # (E,) faces at each edge
        later = np.flatnonzero(~begins)
        self.pairs = order[later - 1], order[later]  # half-edges that lie along each other

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        return self.tails[self.half_edge_of], self.heads[self.half_edge_of]

    @cached_property
    def boundary(self) -> Array:
        """Half-edges with no face on the other side."""
        return self.half_edge_of[self.valence == 1]

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """The faces of `pairs`."""
        return self.pairs[0] // 3, self.pairs[1] // 3

    def face_components(self, joined: Array | None = None) -> tuple[int, Array]:
        """Components of faces that share edges; with `joined`, only across those of `pairs`."""
        first, second = self.neighbours if joined is None else (face[joined] for face in self.neighbours)
        return components(first, second, len(self.faces))

    @cached_property
    def opposed(self) -> Array:
        """For each of `pairs`, whether its two faces wind alike."""
        return self.tails[self.pairs[0]] == self.heads[self.pairs[1]]

    def flips(self) -> Array | None:
        """(F,) which faces to reverse for all to wind alike, or None if the surface is one-sided."""
        n = len(self.faces)
        if self.opposed.all():
            return np.zeros(n, bool)
        # Each face has a front and a back; sides that continue one another are joined.
        first, second = self.neighbours
        shift = np.where(self.opposed, 0, n)
        _, side = components(np.r_[first, first + n], np.r_[second + shift, second + n - shift], 2 * n)
        return None if (side[:n] == side[n:]).any() else side[:n] > side[n:]

    @cached_property
    def fans(self) -> tuple[int, Array]:
        """The number of fans of faces around vertices, and (F, 3) the fan of each corner."""
        first, second = self.pairs
        tail, head = _end_corners(second)
        ends = np.where(self.opposed, [head, tail], [tail, head])
        total, fan = components(np.concatenate(_end_corners(first)), ends.ravel(), self.faces.size)
        return total, fan.reshape(-1, 3)

    def fan_vertices(self) -> Array:
        """The vertex of each fan. A vertex with several is non-manifold."""
        total, fan = self.fans
        vertex = np.empty(total, np.int64)
        vertex[fan] = self.faces
        return vertex

    def boundary_loops(self) -> list[Array]:
        """Vertices along each boundary, with the surface on the left. Needs an oriented manifold."""
        following = dict(
            zip(self.tails[self.boundary].tolist(), self.heads[self.boundary].tolist(), strict=True)
        )
        loops = []
        while following:
            loop = [next(iter(following))]
            while (vertex := following.pop(loop[-1])) != loop[0]:
                loop.append(vertex)
            loops.append(np.array(loop))
        return loops

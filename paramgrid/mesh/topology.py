"""How triangles join: edges, components, orientation and boundary loops."""

from functools import cached_property

import numpy as np

from paramgrid.linalg.arrays import Array, components
from paramgrid.linalg.jit import kernel
from paramgrid.mesh.geometry import HEAD, TAIL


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
    faces = faces[proper(faces)]
    if (flips := Topology(faces, n_vertices).flips()) is not None:
        faces[flips] = faces[flips, ::-1]
    return faces


@kernel
def _by_edge(tails: Array, heads: Array, n_vertices: int) -> tuple[Array, Array]:
    """Half-edges in the order of their `edge_keys`, and a flag where an edge begins: two counting sorts."""
    order = np.arange(len(tails))
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    for key in (high, low):
        starts, earlier, order = np.zeros(n_vertices + 1, np.int64), order, np.empty_like(order)
        for vertex in key:
            starts[vertex + 1] += 1
        starts = np.cumsum(starts)
        for half in earlier:
            order[starts[key[half]]] = half
            starts[key[half]] += 1
    begins = np.ones(len(order), np.bool_)
    for i in range(1, len(order)):
        begins[i] = low[order[i]] != low[order[i - 1]] or high[order[i]] != high[order[i - 1]]
    return order, begins


def _end_corners(half_edges: Array) -> tuple[Array, Array]:
    """The corners, numbered 3f + k, at the tail and at the head of each half-edge."""
    first_corner = half_edges - half_edges % 3
    return first_corner + (half_edges + 1) % 3, first_corner + (half_edges + 2) % 3


class Topology:
    """Adjacency of proper triangles. Half-edge 3f + k is side k of face f, from `tails` to `heads`."""

    def __init__(self, faces: Array, n_vertices: int) -> None:
        self.faces, self.n_vertices = faces, n_vertices
        self.tails, self.heads = faces[:, TAIL].ravel(), faces[:, HEAD].ravel()
        order, begins = _by_edge(self.tails.astype(np.int32), self.heads.astype(np.int32), n_vertices)
        firsts = np.flatnonzero(begins)
        self.half_edge_of = order[firsts]  # (E,) one half-edge of each edge
        self.valence = np.diff(firsts, append=len(order))  # (E,) faces at each edge
        self.edge_of = np.empty(len(order), np.int64)  # (3F,)
        self.edge_of[order] = np.cumsum(begins) - 1
        later = np.flatnonzero(~begins)
        self.pairs = order[later - 1], order[later]  # half-edges that lie along each other

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        return self.tails[self.half_edge_of], self.heads[self.half_edge_of]

    @cached_property
    def boundary(self) -> Array:
        """Half-edges with no face on the other side."""
        return self.half_edge_of[self.valence == 1]

    def face_components(self, joined: Array | None = None) -> tuple[int, Array]:
        """Components of faces that share edges; with `joined`, only across those of `pairs`."""
        first, second = self.pairs if joined is None else (half[joined] for half in self.pairs)
        return components(first // 3, second // 3, len(self.faces))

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
        first, second = self.pairs[0] // 3, self.pairs[1] // 3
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

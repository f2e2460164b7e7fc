"""The shortest loops around or through a surface's handles.

Each edge gets a mark of random bits, such that the marks along a loop cancel under XOR just if the loop cuts
the surface in two. The marks come from a tree and a cotree (Eppstein 2003), and nearly all are 0. So it is
enough to search from the few edges that have one.
"""

import heapq

import numpy as np

from paramgrid.compiled.kinds import Floats, Ints, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, components, norm, sparse
from paramgrid.mesh.topology import Topology, members, touching

_REACHES = 1 / 8, 1 / 4, 1 / 2, 1  # of the longest loop: most are far shorter, and quicker to find


def _faces_beside(topology: Topology) -> Array:
    """(E, 2). Beyond each rim lies one more face, so that a loop around a mere hole does not count."""
    tails, heads = topology.tails[topology.boundary], topology.heads[topology.boundary]
    rim = np.unique(components(tails, heads, topology.n_vertices)[1][tails], return_inverse=True)[1]
    beside = np.empty((len(topology.valence), 2), int)
    beside[topology.edge_of[topology.pairs[0]]] = np.column_stack(topology.neighbours)
    beside[topology.edge_of[topology.boundary]] = np.c_[topology.boundary // 3, len(topology.faces) + rim]
    return beside


def _marks(topology: Topology) -> Array:
    """(E,) all 0 if there is no handle."""
    from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

    beside, (tails, heads) = _faces_beside(topology), topology.edges
    # Each edge is a node between its two faces, since a face may share several edges with a rim.
    edges, size = np.arange(len(beside)), len(beside) + beside.max() + 1
    graph = sparse(np.ones(1), edges[:, None], len(edges) + beside, (size, size))
    roots = len(edges) + np.unique(topology.face_components()[1], return_index=True)[1]
    before = dijkstra(graph, directed=False, indices=roots, min_only=True, return_predecessors=True)[1]
    free = np.setdiff1d(edges, before[len(edges) :])
    tree = minimum_spanning_tree(sparse(free + 1.0, tails[free], heads[free], (topology.n_vertices,) * 2))
    marks, random = np.zeros(size, np.int64), np.random.default_rng(0)
    for edge in np.setdiff1d(free, tree.data.astype(int) - 1):
        marks[edge] = mark = random.integers(1, 2**62)
        for node in len(edges) + beside[edge]:
            while (node := before[node]) >= 0:
                marks[node] ^= mark
    return marks[: len(edges)]


@kernel
def _search(
    sources: Ints, longest: float, starts: Ints, heads: Ints, lengths: Floats, marks: Ints, before: Out[Ints]
) -> tuple[Array, Array]:
    """For each source, the length of its shortest loop if under `longest`, and its far edge's ends and mark.

    `before` is left with the last source's shortest paths.
    """
    best, closing = np.full(len(sources), longest), np.zeros((len(sources), 3), np.int64)
    distance, carried = np.zeros(len(before)), np.zeros(len(before), np.int64)
    reached_from = np.full(len(before), -1)
    for k in range(len(sources)):
        queue = [(0.0, sources[k], sources[k], np.int64(0))]
        while queue:
            far, vertex, last, mark = heapq.heappop(queue)
            if reached_from[vertex] == k:
                continue
            if 2 * far > best[k]:
                break
            reached_from[vertex], distance[vertex], before[vertex], carried[vertex] = k, far, last, mark
            for edge in range(starts[vertex], starts[vertex + 1]):
                head, further, marked = heads[edge], far + lengths[edge], mark ^ marks[edge]
                if reached_from[head] != k:
                    heapq.heappush(queue, (further, head, vertex, marked))
                elif marked != carried[head] and further + distance[head] < best[k]:
                    best[k] = further + distance[head]
                    closing[k, 0], closing[k, 1], closing[k, 2] = vertex, head, marked ^ carried[head]
    return best, closing


def _loop_closed_by(first: int, second: int, before: Array) -> Array:
    paths = [[first], [second]]
    for path in paths:
        while before[path[-1]] != path[-1]:
            path.append(before[path[-1]])
    shared = len(set(paths[0]) & set(paths[1]))
    return np.array(paths[0][: len(paths[0]) - shared + 1] + paths[1][::-1][shared:])


def short_loops(points: Array, topology: Topology, longest: float) -> list[Array]:
    """The vertices of some of the shortest loops, all under `longest`; none if no handle has such a loop.

    They lie apart, and a cut along them all leaves each piece whole. No edge or vertex may be non-manifold.
    """
    marks, (first, second) = _marks(topology), topology.edges
    tails, heads = np.r_[first, second], np.r_[second, first]
    order = np.argsort(tails, kind="stable")
    starts = np.searchsorted(tails[order], np.arange(len(points) + 1))
    lengths = norm(points[tails] - points[heads]) + 1e-9 * longest
    graph = starts, heads[order], lengths[order], np.tile(marks, 2)[order]
    sources, before = np.unique(first[marks != 0]), np.zeros(len(points), np.int64)
    for reach in longest * np.array(_REACHES):
        found, closing = _search(sources, reach, *graph, before)
        if (found < reach).any():
            break
    loops: list[Array] = []
    basis: list[int] = []
    taken = np.zeros(len(points), bool)
    for k in np.argsort(found, kind="stable")[: (found < reach).sum()]:
        one, other, mark = closing[k].tolist()
        for known in basis:  # Gaussian elimination on bits: 0 is left if the loops so far add up to this one
            mark = min(mark, mark ^ known)
        if not mark or taken[one]:
            continue
        _search(sources[k : k + 1], reach, *graph, before)
        if not taken[loop := _loop_closed_by(one, other, before)].any():
            loops.append(loop)
            basis.append(mark)
            taken[topology.faces[touching(members(loop, len(points)), topology.faces)]] = True
    return loops

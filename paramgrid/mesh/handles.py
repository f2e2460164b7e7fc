"""Where a surface has a handle, by a tree and a cotree (Eppstein 2003; Erickson and Whittlesey 2005)."""

import numpy as np

from paramgrid.linalg.arrays import Array, components, norm, sparse
from paramgrid.mesh.topology import Topology

_ROUNDS = 4  # each starts on the last loop, and draws it tighter


def _paths_from(roots: Array, tails: Array, heads: Array, lengths: Array, size: int) -> tuple[Array, Array]:
    """Each node's distance from the nearest root, and the node before it on the way."""
    from scipy.sparse.csgraph import dijkstra

    graph = sparse(lengths, tails, heads, (size, size))
    return dijkstra(graph, directed=False, indices=roots, min_only=True, return_predecessors=True)[:2]


def _left_over(topology: Topology, edges: Array, loop_lengths: Array) -> Array:
    """Those of `edges` that a spanning tree of the faces, across the longest loops first, does not need."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    n_faces = len(topology.faces)
    # A face beyond each rim closes it, so that a loop around a mere hole does not count.
    fan = topology.fans[1]
    face, side = np.divmod(topology.boundary, 3)
    starts = fan[face, (side + 1) % 3]
    rim = components(starts, fan[face, (side + 2) % 3], topology.fans[0])[1][starts]
    beside = np.empty((len(topology.valence), 2), int)
    beside[topology.edge_of[topology.pairs[0]]] = np.column_stack(topology.pairs) // 3
    beside[topology.edge_of[topology.boundary]] = np.column_stack([face, n_faces + rim])
    # Each edge is a node between its two faces, since two faces may share several edges.
    edges = edges[np.argsort(-loop_lengths[edges])]
    first = n_faces + topology.fans[0]
    nodes, size = first + np.arange(len(edges)), first + len(edges)
    weights = np.r_[np.ones(len(edges)), 2 + np.arange(len(edges))]
    graph = sparse(weights, np.r_[nodes, nodes], beside[edges].T.ravel(), (size, size))
    tree = minimum_spanning_tree(graph).tocoo()
    return edges[np.bincount(np.r_[tree.row, tree.col], minlength=size)[nodes] < 2]


def handle_loop(points: Array, topology: Topology) -> Array:
    """The vertices of a short loop around or through a handle. The manifold must have one."""
    size, fan = topology.fans  # sheets that touch at a vertex are apart here
    vertex = topology.fan_vertices()
    face, side = np.divmod(topology.half_edge_of, 3)
    tails, heads = fan[face, (side + 1) % 3], fan[face, (side + 2) % 3]
    lengths = norm(points[vertex[tails]] - points[vertex[heads]]) + 1e-9
    piece = components(tails, heads, size)[1]
    roots = np.unique(piece, return_index=True)[1]
    loops = []
    for _ in range(_ROUNDS):
        distance, before = _paths_from(roots, tails, heads, lengths, size)
        off_tree = np.flatnonzero((before[tails] != heads) & (before[heads] != tails))
        around = distance[tails] + distance[heads] + lengths
        closing = _left_over(topology, off_tree, around)
        edge = closing[around[closing].argmin()]
        one, other = [tails[edge]], [heads[edge]]
        while one[-1] != other[-1]:
            further = one if distance[one[-1]] >= distance[other[-1]] else other
            further.append(before[further[-1]])
        loops.append(vertex[one + other[-2::-1]])
        roots[piece[tails[edge]]] = tails[edge]
    return min(loops, key=len)

"""Places on the sphere for the parts of a mesh that its working copy lacked."""

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse, components, diagonal, norm, reciprocal, sparse, unit
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.geometry import HEAD, TAIL
from paramgrid.mesh.sphere_folds import opened_at
from paramgrid.mesh.topology import members, touching
from paramgrid.registration.filling import harmonic_fill

_LEAD = 4  # the weight of a step along a path, for each ring of its tube
_LEAST_ROOM = 1e-9  # for each triangle, on the unit sphere; with less, single precision flattens some
_WIDENINGS = 4


def _separate_paths(tails: Array, heads: Array, starts: Array, ends: Array, n: int) -> tuple[Array, Array]:
    """The steps of the most paths that share no vertex: the greatest flow, if a vertex passes one unit."""
    from scipy.sparse.csgraph import maximum_flow

    every, source, sink = np.arange(n), 2 * n, 2 * n + 1  # vertex v is entered at node v, and left at n + v
    rows = np.r_[every, n + tails, np.full(len(starts), source), n + ends]
    columns = np.r_[n + every, heads, starts, np.full(len(ends), sink)]
    flow = maximum_flow(sparse(np.ones(1, np.int32), rows, columns, (sink + 1, sink + 1)), source, sink).flow
    steps = flow[n:source][:, :n].tocoo()
    return steps.row[steps.data > 0], steps.col[steps.data > 0]


def _weights(graph: Sparse, free: Array) -> Sparse:
    """(free, N) of each vertex's neighbours. Those along a few paths from tip to foot hold a tube open."""
    from scipy.sparse.csgraph import dijkstra

    n, edges = graph.shape[0], graph.tocoo()
    feet = np.setdiff1d(edges.row, free)
    ring = dijkstra(graph, indices=feet, min_only=True, unweighted=True)
    tails, heads = edges.row[ring[edges.row] > 0], edges.col[ring[edges.row] > 0]
    tube = components(tails[ring[heads] > 0], heads[ring[heads] > 0], n)[1]
    farthest_first = free[np.argsort(-ring[free], kind="stable")]
    tips = farthest_first[np.unique(tube[farthest_first], return_index=True)[1]]
    led, leader = _separate_paths(tails, heads, np.union1d(tips, heads[np.isin(tails, tips)]), feet, n)
    length = np.zeros(n)
    length[tube[tips]] = ring[tips]
    weights = sparse(np.ones(1), tails, heads, (n, n)) + sparse(
        _LEAD * length[tube[led]], led, leader, (n, n)
    )
    return diagonal(reciprocal(weights[free].sum(axis=1))) @ weights[free]


def _cramped(directions: Array, faces: Array) -> Array:
    """The vertices of those tubes, of these `faces`, that have too little room within their feet."""
    tube = components(faces[:, TAIL], faces[:, HEAD], len(directions))[1][faces[:, 0]]
    room = np.abs(np.bincount(tube, np.linalg.det(directions[faces]) / 2))
    return np.unique(faces[(room < _LEAST_ROOM * np.bincount(tube))[tube]])


def with_tubes(directions: Array, points: Array, faces: Array, left_out: Array) -> Array:
    """With each tube of `left_out` vertices laid within its own foot, ring inside ring.

    Each vertex is a weighted mean of its neighbours, which by Tutte's theorem flips nothing within a convex
    foot. With equal weights the rings would shrink to nothing. A foot that is too small joins its tube.
    """
    from scipy.sparse.linalg import splu

    directions, free = directions.copy(), np.intersect1d(left_out, faces)
    for _ in range(_WIDENINGS if len(free) else 0):
        near = faces[touching(members(free, len(points)), faces)]
        weights = _weights(edge_graph(points, near), free)
        system = (diagonal(np.ones(len(free))) - weights[:, free]).tocsc()
        directions[free] = unit(
            directions[free] + splu(system).solve(weights @ directions - directions[free])
        )
        if not len(cramped := _cramped(directions, near)):
            break
        free = np.union1d(free, cramped)
    return directions


def with_fins(directions: Array, faces: Array, loose: Array, height: float) -> Array:
    """With the `loose` vertices, which only cut triangles have, on top, and if possible unflipped."""
    if not loose.any():
        return directions
    filled = harmonic_fill(directions, ~loose, faces)[0]
    directions = np.where(loose[:, None], filled * reciprocal(norm(filled))[:, None], directions)
    return opened_at(directions, faces, loose, height)

"""Places on the sphere for the parts of a mesh that its working copy lacked."""

import numpy as np

from paramgrid.linalg.arrays import Array, components, diagonal, norm, reciprocal, sparse, unit
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.sphere_folds import opened_at
from paramgrid.mesh.topology import members, touching
from paramgrid.registration.filling import harmonic_fill


def with_tubes(directions: Array, points: Array, faces: Array, left_out: Array) -> Array:
    """With each tube of `left_out` vertices laid within its own foot, ring inside ring.

    Each vertex is a weighted mean of its neighbours, which by Tutte's theorem flips nothing within a convex
    foot. With equal weights the rings would shrink to nothing, so the neighbour towards the foot has most.
    """
    from scipy.sparse.csgraph import dijkstra
    from scipy.sparse.linalg import splu

    n = len(points)
    near = faces[touching(members(left_out, n), faces)]
    if not len(near):
        return directions
    rows, graph = np.intersect1d(left_out, near), edge_graph(points, near)
    feet = np.setdiff1d(near, rows)
    before = dijkstra(graph, indices=feet, min_only=True, return_predecessors=True)[1]
    rings = dijkstra(graph, indices=feet, min_only=True, unweighted=True)
    rows = rows[np.isfinite(rings[rows])]
    within = graph[rows][:, rows].tocoo()
    tube, length = components(within.row, within.col, len(rows))[1], np.zeros(len(rows))
    np.maximum.at(length, tube, rings[rows])
    weights = (1.0 * (graph > 0) + sparse(2 * length[tube], rows, before[rows], (n, n)))[rows]
    weights = diagonal(reciprocal(weights.sum(axis=1))) @ weights
    system = (diagonal(np.ones(len(rows))) - weights[:, rows]).tocsc()
    directions = directions.copy()
    directions[rows] = unit(directions[rows] + splu(system).solve(weights @ directions - directions[rows]))
    return directions


def with_fins(directions: Array, faces: Array, loose: Array, height: float) -> Array:
    """With the `loose` vertices, which only cut triangles have, on top, and if possible unflipped."""
    if not loose.any():
        return directions
    filled = harmonic_fill(directions, ~loose, faces)[0]
    directions = np.where(loose[:, None], filled * reciprocal(norm(filled))[:, None], directions)
    return opened_at(directions, faces, loose, height)

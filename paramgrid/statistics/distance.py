"""Distances along the surface between the nodes of a grid."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from paramgrid.grid.grid import Grid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, norm, sparse

_DETOUR = 1.028  # the most by which paths in sixteen directions exceed a straight line


def straightened(paths: Array, chords: Array) -> Array:
    """Geodesic distances, from the lengths of paths and of chords between their ends. Exact on a plane."""
    return np.maximum(chords, paths / _DETOUR)


class NodeDistances:
    """Shortest paths by chords of up to two cells, which are within a few per cent of geodesics."""

    def __init__(self, grid: Grid) -> None:
        cells, self._positions, n = grid.lattice.cells, grid.positions, grid.lattice.n_nodes
        touching = sparse(np.ones(1), cells[:, :, None], cells[:, None, :], (n, n))
        self._mean = diagonal(1 / touching.sum(axis=1)) @ touching
        self.graph: Sparse = touching @ touching
        rows = np.repeat(np.arange(n), np.diff(self.graph.indptr))
        self.graph.data = (
            np.sqrt(sum((axis[rows] - axis[self.graph.indices]) ** 2 for axis in self._positions.T)) + 1e-12
        )

    def around(self, node: int) -> Array:
        """The nodes within two cells, itself included."""
        return self.graph.indices[self.graph.indptr[node] : self.graph.indptr[node + 1]]

    def from_nodes(self, nodes: Array, within: Array | None = None) -> Array:
        """(len(nodes), all nodes), or only through and to the sorted nodes `within`.

        Inf where unconnected.
        """
        if within is None:
            return dijkstra(self.graph, indices=nodes)
        return dijkstra(self.graph[within][:, within], indices=np.searchsorted(within, nodes))

    def smooth_from(self, node: int, point: Array) -> Array:
        """(nodes,) from a `point` beside `node`, without the lattice's grain. Other pieces are very far."""
        graph = self.graph.copy()
        graph.data[graph.indptr[node] : graph.indptr[node + 1]] = (
            norm(self._positions[self.around(node)] - point) + 1e-12
        )
        distances = straightened(dijkstra(graph, indices=node), norm(self._positions - point))
        apart = ~np.isfinite(distances)
        distances[apart] = 2 * distances[~apart].max() + norm(self._positions[apart] - self._positions[node])
        for _ in range(4):
            distances = self._mean @ distances
        return distances

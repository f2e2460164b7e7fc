"""Array types, and the few sparse constructions that every floor needs."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from paramgrid.linalg.jit import kernel

Array: TypeAlias = NDArray[Any]
FloatArray: TypeAlias = NDArray[np.floating]
IntArray: TypeAlias = NDArray[np.integer]
BoolArray: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = sp.csr_array


def sparse(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """A matrix from entries that broadcast against each other; repeated entries add up."""
    values, rows, columns = (a.ravel() for a in np.broadcast_arrays(values, rows, columns))
    return sp.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def diagonal(values: Array) -> Sparse:
    """The matrix with `values` on its diagonal."""
    index = np.arange(len(values) + 1, dtype=np.int32)
    return sp.csr_array((values, index[:-1], index), shape=(len(values), len(values)))


def weighted_rows(weights: Array, columns: Array, width: int) -> Sparse:
    """The matrix whose row i holds `weights[i]` in `columns[i]`; both are (rows, k)."""
    rows, k = columns.shape
    starts = np.arange(0, rows * k + 1, k, dtype=np.int32)
    values = np.broadcast_to(weights, columns.shape).astype(float).ravel()
    return sp.csr_array((values, columns.astype(np.int32).ravel(), starts), shape=(rows, width))


def selection(index: Array, width: int) -> Sparse:
    """The matrix S with S @ x == x[index]."""
    return weighted_rows(np.ones(1), index[:, None], width)


@kernel
def _laplacian_rows(first: Array, second: Array, weights: Array, size: int) -> tuple[Array, Array, Array]:
    ends = np.zeros(size + 1, np.int64)
    for edge in range(len(first)):
        ends[first[edge] + 1] += 1
        ends[second[edge] + 1] += 1
    ends = np.cumsum(ends)
    edges = np.empty(2 * len(first), np.int32)
    for edge in range(len(first)):
        for node in (first[edge], second[edge]):
            edges[ends[node]] = edge
            ends[node] += 1
    indptr, slot = np.zeros(size + 1, np.int32), np.full(size, -1, np.int32)
    indices, data = np.empty(len(edges) + size, np.int32), np.empty(len(edges) + size)
    used = 0
    for node in range(size):
        own = used
        slot[node], indices[own], data[own] = own, node, 0.0
        used += 1
        for edge in edges[ends[node - 1] if node else 0 : ends[node]]:
            other = first[edge] + second[edge] - node
            if slot[other] < own:
                slot[other], indices[used], data[used] = used, other, 0.0
                used += 1
            if other != node:
                data[slot[other]] -= weights[edge]
                data[own] += weights[edge]
        for i in range(own + 1, used):  # rows are short: an insertion sort
            column, value, j = indices[i], data[i], i
            while j > own and indices[j - 1] > column:
                indices[j], data[j] = indices[j - 1], data[j - 1]
                j -= 1
            indices[j], data[j] = column, value
        indptr[node + 1] = used
    return data[:used].copy(), indices[:used].copy(), indptr


def graph_laplacian(first: Array, second: Array, weights: Array, size: int) -> Sparse:
    """The matrix of the energy Σ weight · (x[first] − x[second])². Zero weights keep their place."""
    first, second = (nodes.astype(np.int32, order="C").ravel() for nodes in (first, second))
    rows = _laplacian_rows(first, second, weights.astype(float, order="C").ravel(), size)
    return sp.csr_array(rows, shape=(size, size))


def components(first: Array, second: Array, size: int) -> tuple[int, Array]:
    """How many connected components the graph with these edges has, and each node's."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(sparse(np.ones(1), first, second, (size, size)), directed=False)


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(a: Array) -> Array:
    """Lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """Directions along the last axis."""
    return a / norm(a)[..., None]


def reciprocal(a: Array) -> Array:
    """1 / a, and 0 where a is 0."""
    return np.divide(1.0, a, out=np.zeros(np.shape(a)), where=a != 0)


def weighted_quantile(values: Array, weights: Array, share: Any) -> Any:
    """The value below which lies `share` (a number or an array) of the weight."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(share, below / weights.sum(), values[order])

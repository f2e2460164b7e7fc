"""Array types, and the few sparse constructions that every floor needs."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from paramgrid.compiled.kinds import Floats, Index, Ints, Out
from paramgrid.compiled.loops import kernel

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


def scaled_rows(weights: Array, matrix: Sparse) -> Sparse:
    """diagonal(weights) @ matrix, several times as quickly."""
    data = np.repeat(weights, np.diff(matrix.indptr)) * matrix.data
    result = sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    result.eliminate_zeros()
    return result


def some_columns(matrix: Sparse, kept: Array) -> Sparse:
    """The columns where `kept` is True."""
    data, place = matrix.data * kept[matrix.indices], np.maximum(np.cumsum(kept, dtype=np.int32) - 1, 0)
    result = sp.csr_array(
        (data, place[matrix.indices], matrix.indptr.copy()), shape=(matrix.shape[0], kept.sum())
    )
    result.eliminate_zeros()
    return result


def padded(matrix: Sparse, shape: tuple[int, int]) -> Sparse:
    """With more rows and columns, of zeros. It shares the entries of `matrix`."""
    starts = np.pad(matrix.indptr, (0, shape[0] - matrix.shape[0]), "edge")
    return sp.csr_array((matrix.data, matrix.indices, starts), shape=shape)


def weighted_rows(weights: Array, columns: Array, width: int) -> Sparse:
    """The matrix whose row i holds `weights[i]` in `columns[i]`; both are (rows, k)."""
    rows, k = columns.shape
    starts = np.arange(0, rows * k + 1, k, dtype=np.int32)
    values = np.broadcast_to(weights, columns.shape).astype(float).ravel()
    return sp.csr_array((values, columns.astype(np.int32).ravel(), starts), shape=(rows, width))


def largest_in_rows(matrix: Sparse) -> Array:
    """`matrix.argmax(axis=1)` for entries that are not negative. SciPy's is a loop in Python.

    >>> largest_in_rows(sp.csr_array([[0, 2.0, 2.0], [0, 0, 0], [1, 0, 3.0]]))
    array([1, 0, 2])
    """
    matrix, found = matrix.tocsr(), np.zeros(matrix.shape[0], int)
    if len(filled := np.flatnonzero(sizes := np.diff(matrix.indptr))):
        tops = np.maximum.reduceat(matrix.data, starts := matrix.indptr[filled])
        columns = np.where(matrix.data == np.repeat(tops, sizes[filled]), matrix.indices, matrix.shape[1])
        found[filled] = np.minimum.reduceat(columns, starts) * (tops > 0)
    return found


def selection(index: Array, width: int) -> Sparse:
    """The matrix S with S @ x == x[index]."""
    return weighted_rows(np.ones(1), index[:, None], width)


@kernel
def _laplacian_rows(
    first: Index,
    second: Index,
    weights: Floats,
    indptr: Out[Index],
    indices: Out[Index],
    data: Out[Floats],
    ends: Out[Ints],
    edges: Out[Index],
    slot: Out[Index],
) -> int:
    for edge in range(len(first)):
        ends[first[edge] + 1] += 1
        ends[second[edge] + 1] += 1
    for node in range(len(slot)):
        ends[node + 1] += ends[node]
    for end in range(2 * len(first)):
        node = second[end >> 1] if end & 1 else first[end >> 1]
        edges[ends[node]] = end >> 1
        ends[node] += 1
    used = 0
    for node in range(len(slot)):
        own = used
        slot[node], indices[own], data[own] = own, node, 0.0
        used += 1
        for at in range(ends[node - 1] if node else 0, ends[node]):
            other = first[edges[at]] + second[edges[at]] - node
            if slot[other] < own:
                slot[other], indices[used], data[used] = used, other, 0.0
                used += 1
            if other != node:
                data[slot[other]] -= weights[edges[at]]
                data[own] += weights[edges[at]]
        for i in range(own + 1, used):  # rows are short: an insertion sort
            column, value, j = indices[i], data[i], i
            while j > own and indices[j - 1] > column:
                indices[j], data[j] = indices[j - 1], data[j - 1]
                j -= 1
            indices[j], data[j] = column, value
        indptr[node + 1] = used
    return used


def graph_laplacian(first: Array, second: Array, weights: Array, size: int) -> Sparse:
    """The matrix of the energy Σ weight · (x[first] − x[second])². Zero weights keep their place."""
    if not first.size == second.size == weights.size:
        raise ValueError("each edge must have two ends and a weight")
    indptr, most = np.zeros(size + 1, np.int32), 2 * first.size + size
    indices, data = np.empty(most, np.int32), np.empty(most)
    scratch = np.zeros(size + 1, int), np.empty(2 * first.size, np.int32), np.full(size, -1, np.int32)
    used = _laplacian_rows(first.ravel(), second.ravel(), weights.ravel(), indptr, indices, data, *scratch)
    return sp.csr_array((data[:used].copy(), indices[:used].copy(), indptr), shape=(size, size))


@kernel
def _label(first: Ints, second: Ints, label: Out[Index]) -> int:
    """Union and find: each node points to a lower one of its component, or to itself."""
    for edge in range(len(first)):
        a, b = first[edge], second[edge]
        while label[a] != label[b]:
            if label[a] < label[b]:
                a, b = b, a
            higher, label[a] = label[a], label[b]
            a = higher
    total = 0
    for node in range(len(label)):
        is_root = label[node] == node
        label[node] = total if is_root else label[label[node]]
        total += is_root
    return total


def components(first: Array, second: Array, size: int) -> tuple[int, Array]:
    """How many connected components the graph with these edges has, and each node's."""
    if first.size != second.size:
        raise ValueError("each edge must have two ends")
    label = np.arange(size, dtype=np.int32)
    return _label(first.ravel(), second.ravel(), label), label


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

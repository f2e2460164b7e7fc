"""Nested dissection: an elimination order that keeps the Cholesky factor of a surface's matrix sparse.

It is written here because splu's own order fills less, but takes longer (scripts/benchmarks/solvers.py).

A level of a breadth-first search separates a graph in two (George and Liu 1978). Each part is ordered
before its separator, recursively, and each separator becomes one dense block of the factor.
"""

import numpy as np

from paramgrid.compiled.kinds import Index, Out
from paramgrid.compiled.loops import kernel, part
from paramgrid.linalg.arrays import Array

_LEAF = 10  # parts this small are eliminated as one dense block


@part
def _search(
    indptr: Array, indices: Array, order: Array, first: int, last: int, root: int, level: Array, queue: Array
) -> None:
    """Fill `queue` with the part `order[first:last]` in breadth-first order, and `level` with the depths.

    Nodes outside the part have levels that are not negative, and so count as visited. An empty level
    lies between components, where it is a separator that costs nothing.
    """
    for at in range(first, last):
        level[order[at]] = -1
    head = tail = 0
    depth = -2
    size, unseen = last - first, first
    while tail < size:
        if tail > 0:
            while level[order[unseen]] >= 0:
                unseen += 1
            root = order[unseen]
        level[root] = depth + 2
        queue[tail] = root
        tail += 1
        while head < tail:
            node = np.uint32(queue[head])
            head += 1
            depth = level[node]
            for entry in range(np.uint32(indptr[node]), np.uint32(indptr[node + 1])):
                other = np.uint32(indices[entry])
                if level[other] < 0:
                    level[other] = depth + 1
                    queue[tail] = other
                    tail += 1


@part
def _best_level(queue: Array, level: Array, size: int) -> tuple[float, int, int]:
    """The cost of the cheapest separating level, and where it begins and ends in `queue`."""
    best, best_begin, best_end = np.inf, 0, size
    begin = 0
    while begin < size:
        end = begin
        while end < size and level[queue[end]] == level[queue[begin]]:
            end += 1
        stop = begin if begin > 0 and level[queue[begin]] > level[queue[begin - 1]] + 1 else end
        if begin > 0 and stop < size:
            cost = (stop - begin + 0.5) / (float(begin) * (size - stop))
            if begin < size // 6 or size - stop < size // 6:
                cost *= size  # lopsided cuts make the tree deep: a last resort
            if cost < best:
                best, best_begin, best_end = cost, begin, stop
        begin = end
    return best, best_begin, best_end


@part
def _trim(indptr: Array, indices: Array, queue: Array, level: Array, begin: int, end: int) -> int:
    """Move to the front of a level its nodes that do not touch the next, and so separate nothing."""
    for at in range(begin, end):
        node, needed = queue[at], False
        for entry in range(indptr[node], indptr[node + 1]):
            needed |= level[indices[entry]] == level[node] + 1
        if not needed:
            queue[at], queue[begin] = queue[begin], node
            begin += 1
    return begin


@kernel
def _dissect(
    indptr: Index, indices: Index, order: Out[Index], ends: Out[Index], level: Out[Index], queue: Out[Index]
) -> None:
    """Where a part begins, `ends` holds its end; negated, if it is a separator."""
    first = 0
    while first < len(order):
        last = ends[first]
        size = last - first
        best, left, right = np.inf, 0, 0
        root = order[first]
        for _ in range(3 if size > 2000 else 2 if size > 40 else 1 if size > _LEAF else 0):
            _search(indptr, indices, order, first, last, root, level, queue)
            cost, begin, end = _best_level(queue, level, size)
            root = queue[size - 1]
            if cost < best:
                best, left, right = cost, _trim(indptr, indices, queue, level, begin, end), size - end
                # The right part is stored from its far end, a good root for its own search.
                for i in range(size):
                    taken = i if i < left else size - 1 - i + left if i < left + right else i - right
                    order[first + i] = queue[taken]
        if left == 0:
            first = last if last > 0 else -last
            continue
        ends[first], ends[first + left] = first + left, first + left + right
        if left + right < size:
            ends[first + left + right] = -last


def dissect(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The elimination order of a symmetric pattern, and the places where blocks begin, with the end."""
    size = len(indptr) - 1
    order, (ends, level, queue) = np.arange(size, dtype=np.int32), np.zeros((3, size), np.int32)
    ends[:1] = size
    _dissect(indptr, indices, order, ends, level, queue)
    return order, np.r_[np.flatnonzero(ends), size]

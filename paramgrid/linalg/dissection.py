"""Nested dissection: an elimination order that keeps the Cholesky factor of a surface's matrix sparse.

It is written here because splu's own order fills less, but takes longer (scripts/benchmarks/solvers.py).

A level of a breadth-first search separates a graph in two (George and Liu 1978). Each part is ordered
before its separator, recursively, and each separator becomes one dense block of the factor.
"""

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.linalg.jit import kernel

_LEAF = 10  # parts this small are eliminated as one dense block


@kernel
def _search(indptr: Array, indices: Array, part: Array, root: int, level: Array, queue: Array) -> None:
    """Fill `queue` with `part` in breadth-first order, and `level` with each node's depth.

    Nodes outside the part have levels that are not negative, and so count as visited. An empty level
    lies between components, where it is a separator that costs nothing.
    """
    for node in part:
        level[node] = -1
    head = tail = unseen = 0
    depth = -2
    while tail < len(part):
        if tail > 0:
            while level[part[unseen]] >= 0:
                unseen += 1
            root = part[unseen]
        level[root] = depth + 2
        queue[tail] = root
        tail += 1
        while head < tail:
            node = queue[head]
            head += 1
            depth = level[node]
            for entry in range(indptr[node], indptr[node + 1]):
                other = indices[entry]
                if level[other] < 0:
                    level[other] = depth + 1
                    queue[tail] = other
                    tail += 1


@kernel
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
            if min(begin, size - stop) < size // 6:
                cost *= size  # lopsided cuts make the tree deep: a last resort
            if cost < best:
                best, best_begin, best_end = cost, begin, stop
        begin = end
    return best, best_begin, best_end


@kernel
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
def dissect(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The elimination order of a symmetric pattern, and a flag at each place where a block begins."""
    n = len(indptr) - 1
    order = np.arange(n).astype(np.int32)
    level = np.zeros(n, np.int32)
    queue = np.empty(n, np.int32)
    begins = np.zeros(n + 1, np.bool_)
    begins[n] = True
    pending = [(0, n)]
    while pending:
        first, last = pending.pop()
        size = last - first
        begins[first] = True
        if size <= _LEAF:
            continue
        part = order[first:last]
        best, left, right = np.inf, 0, 0
        root = part[0]
        for _ in range(3 if size > 2000 else 2 if size > 40 else 1):
            _search(indptr, indices, part, root, level, queue)
            cost, begin, end = _best_level(queue, level, size)
            root = queue[size - 1]
            if cost < best:
                best, left, right = cost, _trim(indptr, indices, queue, level, begin, end), size - end
                begin = left
                # The right part is stored from its far end, a good root for its own search.
                for i in range(left):
                    part[i] = queue[i]
                for i in range(right):
                    part[left + i] = queue[size - 1 - i]
                for i in range(end - begin):
                    part[left + right + i] = queue[begin + i]
        if left > 0:
            begins[first + left + right] = True
            pending.append((first, first + left))
            pending.append((first + left, first + left + right))
    return order, begins

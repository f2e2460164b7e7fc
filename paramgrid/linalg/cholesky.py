"""Multifrontal Cholesky factorization of sparse symmetric positive definite matrices (Liu 1992).

It is written here because SciPy's splu and qdldl take about twice as long (scripts/benchmarks/solvers.py).
CHOLMOD has no wheel under a permissive licence. Nearly every command spends its time here.

The factor U, with A = UᵀU in the elimination order, is stored by blocks. A block is a run of consecutive
rows with one list of columns: its own, then those of later blocks that it touches. The diagonal is
stored inverted.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.linalg.dissection import dissect
from paramgrid.linalg.jit import kernel
from paramgrid.threads import run_in_parallel

_PANEL, _STRIP = 48, 192  # rows that one matrix product treats: of a block, and of its update
_BLAS_FROM = 12  # rows of a block from which a matrix product beats our own loop
_THREADS_FROM = 1_000_000  # entries of the factor
_BLOCK_FROM = 6  # right-hand sides from which they are solved together
_DEFINITE, _NOT_DEFINITE, _OUTSIDE_PATTERN = 0, 1, 2  # what `_factor` returns


class Pattern(NamedTuple):
    """Where a factor has entries. It serves every matrix with the same pattern, or a part of it."""

    order: Array  # the unknown eliminated at each place
    place: Array  # the place of each unknown
    starts: Array  # block b holds the places starts[b]:starts[b + 1]
    column_starts: Array
    columns: Array
    value_starts: Array
    children: Array  # how many earlier blocks pass their update to each block


@kernel
def _block_columns(
    indptr: Array, indices: Array, order: Array, place: Array, starts: Array
) -> tuple[Array, Array, Array]:
    """Each block's columns, unsorted, and its number of children."""
    blocks = len(starts) - 1
    column_starts = np.zeros(blocks + 1, np.int64)
    columns = np.empty(4 * len(order), np.int32)
    children = np.zeros(blocks, np.int32)
    seen = np.full(len(order), -1, np.int32)
    waiting = np.empty(blocks, np.int32)
    lowest = np.empty(blocks, np.int32)
    top = used = 0
    for block in range(blocks):
        first, last = starts[block], starts[block + 1]
        if used + len(order) > len(columns):
            columns = np.concatenate((columns, columns))
        for row in range(first, last):
            columns[used] = row
            used += 1
        for row in range(first, last):
            for entry in range(indptr[order[row]], indptr[order[row] + 1]):
                column = place[indices[entry]]
                if column >= last and seen[column] != block:
                    seen[column] = block
                    columns[used] = column
                    used += 1
        # Take waiting updates from the stack, down to the deepest one that touches this block.
        while top > 0 and lowest[top - 1] < last:
            top -= 1
            children[block] += 1
            for entry in range(column_starts[waiting[top]], column_starts[waiting[top] + 1]):
                column = columns[entry]
                if column >= last and seen[column] != block:
                    seen[column] = block
                    columns[used] = column
                    used += 1
        column_starts[block + 1] = used
        low = lowest[top - 1] if top > 0 else len(order)
        for entry in range(column_starts[block] + last - first, used):
            low = min(low, columns[entry])
        waiting[top], lowest[top] = block, low
        top += 1
    return column_starts, columns[:used], children


def analyse(matrix: Sparse) -> Pattern:
    """Order a symmetric matrix and find the pattern of its factor."""
    indptr, indices = _int32_indices(matrix)
    order, begins = dissect(indptr, indices)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    starts = np.flatnonzero(begins)
    column_starts, columns, children = _block_columns(indptr, indices, order, place, starts)
    widths = np.diff(column_starts)
    offset = np.repeat(np.arange(len(widths)) * len(order), widths)
    columns = (np.sort(columns + offset) - offset).astype(np.int32)
    value_starts = np.concatenate([[0], np.cumsum(np.diff(starts) * widths)])
    return Pattern(order, place, starts, column_starts, columns, value_starts, children)


@kernel
def _subtract_rows(target: Array, rows: Array, count: int, column: int) -> None:
    """target −= Σ rows[p, column] · rows[p, column:], over p < count."""
    p = 0
    while p + 4 <= count:
        a, b, c, d = rows[p, column:], rows[p + 1, column:], rows[p + 2, column:], rows[p + 3, column:]
        wa, wb, wc, wd = a[0], b[0], c[0], d[0]
        for j in range(len(target)):
            target[j] -= wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
        p += 4
    while p < count:
        a = rows[p, column:]
        wa = a[0]
        for j in range(len(target)):
            target[j] -= wa * a[j]
        p += 1


@kernel
def _eliminate(rows: Array, update: Array) -> bool:
    """Turn `rows` into rows of the factor, and subtract their outer products from `update`."""
    k, rest = len(rows), len(update)
    for i in range(k):
        done = i - i % _PANEL
        if i == done > 0:  # a matrix product brings the whole panel up to date with the rows above it
            above = rows[:i, i:].copy()
            rows[i : i + _PANEL, i:] -= np.dot(above[:, : min(_PANEL, k - i)].copy().T, above)
        row = rows[i, i:]
        _subtract_rows(row, rows[done:], i - done, i)
        if not row[0] > 0:
            return False
        scale = 1 / np.sqrt(row[0])
        for j in range(len(row)):
            row[j] *= scale
        row[0] = scale
    if k < _BLAS_FROM or rest == 0:
        for i in range(rest):
            _subtract_rows(update[i, i:], rows, k, k + i)
    else:
        tail = rows[:, k:].T.copy()
        for first in range(0, rest, _STRIP):  # only the upper triangle is ever read
            product = np.dot(tail[first : first + _STRIP], tail[first:].T)
            for i in range(len(product)):
                target = update[first + i, first:]
                for j in range(len(target)):
                    target[j] -= product[i, j]
    return True


@kernel
def _factor(
    matrix: tuple[Array, Array, Array],
    pattern: Pattern,
    values: Array,
    span: tuple[int, int],
    waiting: tuple[tuple[int, Array], tuple[int, Array]],
) -> tuple[int, Array]:
    """Fill the `values` of a `span` of blocks, given the blocks and updates that are `waiting` before it.

    Returns 0, or 1 if the matrix is not definite, or 2 if it leaves the pattern; and the last block's update.
    """
    indptr, indices, data = matrix
    order, place, starts, column_starts, all_columns, value_starts, children = pattern
    local = np.zeros(len(order), np.int32)
    stack = [waiting[0], waiting[1]]
    for block in range(span[0], span[1]):
        columns = all_columns[column_starts[block] : column_starts[block + 1]]
        k, m = starts[block + 1] - starts[block], len(columns)
        rows = values[value_starts[block] : value_starts[block + 1]].reshape((k, m))
        update = np.zeros((m - k, m - k))
        for j in range(m):
            local[columns[j]] = j
        for i in range(k):
            for entry in range(indptr[order[columns[i]]], indptr[order[columns[i]] + 1]):
                column = place[indices[entry]]
                if column >= columns[i]:
                    if local[column] >= m or columns[local[column]] != column:
                        return 2, update
                    rows[i, local[column]] += data[entry]
        for _ in range(children[block]):
            child, passed = stack.pop()
            theirs = all_columns[column_starts[child + 1] - len(passed) : column_starts[child + 1]]
            for i in range(len(theirs)):
                row = local[theirs[i]]
                target, shift = (rows[row], 0) if row < k else (update[row - k], k)
                for j in range(i, len(theirs)):
                    target[local[theirs[j]] - shift] += passed[i, j]
        if not _eliminate(rows, update):
            return 1, update
        stack.append((block, update))
    return 0, stack[-1][1]


@kernel
def _solve_one(pattern: Pattern, values: Array, x: Array) -> None:
    _, _, starts, column_starts, all_columns, value_starts, children = pattern
    work = np.empty(len(x))
    for sweep in range(2 * len(children)):
        forward = sweep < len(children)
        block = sweep if forward else 2 * len(children) - 1 - sweep
        columns = all_columns[column_starts[block] : column_starts[block + 1]]
        k, m, base = starts[block + 1] - starts[block], len(columns), value_starts[block]
        for j in range(m):
            work[j] = x[columns[j]]
        for step in range(k):
            i = step if forward else k - 1 - step
            row, later = values[base + i * m + i + 1 : base + (i + 1) * m], work[i + 1 : m]
            known = work[i]
            if forward:
                known *= values[base + i * m + i]
                for j in range(len(row)):
                    later[j] -= row[j] * known
            else:
                for j in range(len(row)):
                    known -= row[j] * later[j]
                known *= values[base + i * m + i]
            work[i] = known
        for j in range(m if forward else k):
            x[columns[j]] = work[j]


@kernel
def _solve_many(pattern: Pattern, values: Array, x: Array) -> None:
    _, _, starts, column_starts, all_columns, value_starts, children = pattern
    total = np.empty(x.shape[1], x.dtype)
    for sweep in range(2 * len(children)):
        forward = sweep < len(children)
        block = sweep if forward else 2 * len(children) - 1 - sweep
        columns = all_columns[column_starts[block] : column_starts[block + 1]]
        k, m, base = starts[block + 1] - starts[block], len(columns), value_starts[block]
        for step in range(m if forward else k):
            # Row i of x loses a combination of other rows, gathered four at a time.
            i = step if forward else k - 1 - step
            p, end = (0, min(i, k)) if forward else (i + 1, m)
            at, stride = (base + i, m) if forward else (base + i * m, 1)
            own = x[columns[i]]
            for r in range(len(total)):
                total[r] = own[r]
            while p + 4 <= end:
                a, b, c, d = x[columns[p]], x[columns[p + 1]], x[columns[p + 2]], x[columns[p + 3]]
                wa, wb = values[at + p * stride], values[at + (p + 1) * stride]
                wc, wd = values[at + (p + 2) * stride], values[at + (p + 3) * stride]
                for r in range(len(total)):
                    total[r] -= wa * a[r] + wb * b[r] + wc * c[r] + wd * d[r]
                p += 4
            while p < end:
                a, wa = x[columns[p]], values[at + p * stride]
                for r in range(len(total)):
                    total[r] -= wa * a[r]
                p += 1
            scale = values[base + i * m + i] if i < k else 1.0
            for r in range(len(total)):
                own[r] = total[r] * scale


def _int32_indices(matrix: Sparse) -> tuple[Array, Array]:
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)


class Cholesky:
    """A factorized matrix. Pass the `pattern` of an earlier one to skip the analysis.

    >>> import scipy.sparse as sp
    >>> Cholesky(sp.csr_array([[2.0, 1.0], [1.0, 2.0]])).solve(np.array([3.0, 3.0]))
    array([1., 1.])
    """

    def __init__(self, matrix: Sparse, pattern: Pattern | None = None) -> None:
        matrix = matrix.tocsr()
        self.pattern = pattern or analyse(matrix)
        status = self._fill(matrix)
        if status == _OUTSIDE_PATTERN:  # an entry that was exactly zero when the pattern was found
            self.pattern = analyse(abs(matrix) + abs(matrix).T)
            status = self._fill(matrix)
        if status != _DEFINITE:
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def _fill(self, matrix: Sparse) -> int:
        self.values = np.zeros(self.pattern.value_starts[-1])
        entries = (*_int32_indices(matrix), matrix.data.astype(float, copy=False))
        factor = partial(_factor, entries, self.pattern, self.values)
        no_updates = ((0, np.zeros((0, 0))),) * 2
        children = self.pattern.children
        last = len(children) - 1
        waiting = np.cumsum(1 - children)  # how many updates are on the stack after each block
        has_two_sides = children[last] == 2 and waiting[last] == 1
        if len(self.values) < _THREADS_FROM or not has_two_sides:
            return factor((0, last + 1), no_updates)[0]
        # The two sides of the first separator do not touch, so each can have a thread.
        middle = int(np.flatnonzero(waiting[:last] == 1)[-1]) + 1
        (left_status, left_update), (right_status, right_update) = run_in_parallel(
            lambda span: factor(span, no_updates), [(0, middle), (middle, last)]
        )
        if (status := max(left_status, right_status)) != _DEFINITE:
            return status
        return factor((last, last + 1), ((middle - 1, left_update), (last - 1, right_update)))[0]

    def solve(self, right: Array) -> Array:
        """x with A x = `right`, which is (n,) or (n, columns)."""
        x = np.take(np.asarray(right, float).reshape(len(right), -1), self.pattern.order, axis=0)
        if x.shape[1] >= _BLOCK_FROM:
            _solve_many(self.pattern, self.values, x)
        else:
            x = np.asfortranarray(x)
            solve_in_place = partial(_solve_one, self.pattern, self.values)
            if len(self.values) < _THREADS_FROM:
                for column in x.T:
                    solve_in_place(column)
            else:
                run_in_parallel(solve_in_place, x.T)
        return np.take(x, self.pattern.place, axis=0).reshape(right.shape)

"""Multifrontal Cholesky factorization of sparse symmetric positive definite matrices (Liu 1992).

It is written here because SciPy's splu and qdldl take several times as long (scripts/benchmarks/solvers.py).
CHOLMOD has no wheel under a permissive licence. Nearly every command spends its time here.

`pattern` tells how the factor is stored. Its diagonal is stored inverted.
"""

import math

import numpy as np

from paramgrid.compiled.kinds import Floats, Floats2, Index, Ints, Out
from paramgrid.compiled.loops import kernel, part
from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.linalg.pattern import Pattern, analyse
from paramgrid.threads import run_in_parallel

_BLAS_FROM = 40  # rows of a block from which a matrix product beats our own loop
_THREADS_FROM = 1_000_000  # entries of the factor
_BLOCK_FROM = 6  # right-hand sides from which they are solved together
_DEFINITE, _NOT_DEFINITE, _OUTSIDE_PATTERN = 0, 1, 2  # what `_factor` returns


@part
def _subtract_rows(
    target: Array, at: int, length: int, rows: Array, first: int, stop: int, width: int
) -> None:
    """target[at:] −= Σ rows[p] · rows[p:], for `length` entries, over p in range(first, stop, width)."""
    to, p, step = np.uint64(at), np.uint64(first), np.uint64(width)
    while p + step + step + step < np.uint64(stop):
        q = p + step
        r = q + step
        s = r + step
        a, b, c, d = rows[p], rows[q], rows[r], rows[s]
        for j in range(np.uint64(length)):
            target[to + j] -= a * rows[p + j] + b * rows[q + j] + c * rows[r + j] + d * rows[s + j]
        p = s + step
    while p < np.uint64(stop):
        a = rows[p]
        for j in range(np.uint64(length)):
            target[to + j] -= a * rows[p + j]
        p += step


@kernel
def _factor(
    indptr: Index,
    indices: Index,
    data: Floats,
    pattern: Pattern,
    first: int,
    stop: int,
    values: Out[Floats],
    stack: Out[Floats],
    local: Out[Ints],
) -> int:
    """Fill the `values` of some blocks. A large block's own part of its update is left to the caller."""
    order, place, starts, column_starts, columns, value_starts, below, tops = pattern
    for block in range(first, stop):
        own, base, update = column_starts[block], value_starts[block], tops[block]
        k, m = starts[block + 1] - starts[block], column_starts[block + 1] - own
        rest = m - k
        for j in range(np.uint64(update), np.uint64(update + rest * rest)):
            stack[j] = 0.0
        for j in range(m):
            local[columns[own + j]] = j
        for i in range(k):
            row = columns[own + i]
            for entry in range(indptr[order[row]], indptr[order[row] + 1]):
                column = place[indices[entry]]
                if column >= row:
                    if local[column] >= m or columns[own + local[column]] != column:
                        return _OUTSIDE_PATTERN
                    values[base + i * m + local[column]] += data[entry]
        child = block - 1
        while child > below[block]:
            theirs = column_starts[child] + starts[child + 1] - starts[child]
            size = column_starts[child + 1] - theirs
            for i in range(size):
                row, passed = local[columns[theirs + i]], tops[below[child] + 1] + i * size
                target = values if row < k else stack
                at = base + row * m if row < k else update + (row - k) * rest - k
                for j in range(i, size):
                    column = np.uint32(columns[np.uint64(theirs + j)])
                    target[np.uint64(at + local[column])] += stack[np.uint64(passed + j)]
            child = below[child]
        for i in range(m if k < _BLAS_FROM else k):  # only the upper triangle is ever read
            target = values if i < k else stack
            at = base + i * m + i if i < k else update + (i - k) * (rest + 1)
            _subtract_rows(target, at, m - i, values, base + i, base + (i if i < k else k) * m, m)
            if i < k:
                if not values[at] > 0:
                    return _NOT_DEFINITE
                scale = 1 / math.sqrt(values[at])
                for j in range(np.uint64(at), np.uint64(at + m - i)):
                    values[j] *= scale
                values[at] = scale
        down = tops[below[block] + 1]  # into the place of the updates that it took
        for i in range(rest if down < update else 0):
            for j in range(i * rest + i, i * rest + rest):
                stack[np.uint64(down + j)] = stack[np.uint64(update + j)]
    return _DEFINITE


@kernel
def _solve_one(pattern: Pattern, values: Floats, x: Out[Floats], work: Out[Floats]) -> None:
    _, _, starts, column_starts, columns, value_starts, below, _ = pattern
    for sweep in range(2 * len(below)):
        forward = sweep < len(below)
        block = sweep if forward else 2 * len(below) - 1 - sweep
        own, k = np.uint64(column_starts[block]), starts[block + 1] - starts[block]
        m = column_starts[block + 1] - column_starts[block]
        for j in range(np.uint64(m)):
            work[j] = x[np.uint32(columns[own + j])]
        for step in range(k):
            i = step if forward else k - 1 - step
            row, known = np.uint64(value_starts[block] + i * m), work[i]
            if forward:
                known *= values[row + np.uint64(i)]
                for j in range(np.uint64(i + 1), np.uint64(m)):
                    work[j] -= values[row + j] * known
            else:
                for j in range(np.uint64(i + 1), np.uint64(m)):
                    known -= values[row + j] * work[j]
                known *= values[row + np.uint64(i)]
            work[i] = known
        for j in range(np.uint64(m if forward else k)):
            x[np.uint32(columns[own + j])] = work[j]


@kernel
def _solve_many(pattern: Pattern, values: Floats, x: Out[Floats2], total: Out[Floats]) -> None:
    _, _, starts, column_starts, all_columns, value_starts, below, _ = pattern
    for sweep in range(2 * len(below)):
        forward = sweep < len(below)
        block = sweep if forward else 2 * len(below) - 1 - sweep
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


class Cholesky:
    """A factorized matrix. Pass the `pattern` of an earlier one to skip the analysis.

    >>> import scipy.sparse as sp
    >>> Cholesky(sp.csr_array([[2.0, 1.0], [1.0, 2.0]])).solve(np.array([3.0, 3.0]))
    array([1., 1.])
    """

    def __init__(self, matrix: Sparse, pattern: Pattern | None = None) -> None:
        matrix = matrix.tocsr()
        size = len(pattern.order) if pattern else matrix.shape[0]
        if matrix.shape != (size, size):  # the loops check no index
            raise ValueError(f"the matrix must be {size} × {size}, not {matrix.shape}")
        self.pattern = pattern or analyse(matrix)
        status = self._fill(matrix)
        if status == _OUTSIDE_PATTERN:  # an entry that was exactly zero when the pattern was found
            self.pattern = analyse(abs(matrix) + abs(matrix).T)
            status = self._fill(matrix)
        if status != _DEFINITE:
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def _fill(self, matrix: Sparse) -> int:
        pattern, values = self.pattern, np.zeros(self.pattern.value_starts[-1])
        self.values, heights = values, np.diff(pattern.starts)
        rests = np.diff(pattern.column_starts) - heights
        indptr, indices = (index.astype(np.int32, copy=False) for index in (matrix.indptr, matrix.indices))

        def factor(first: int, stop: int, stack: Array) -> int:
            local = np.zeros(len(pattern.order), int)
            large = first + np.flatnonzero(heights[first:stop] >= _BLAS_FROM)
            for end in [*(large + 1).tolist(), stop]:
                if status := _factor(indptr, indices, matrix.data, pattern, first, end, values, stack, local):
                    return status
                if first < end and (k := heights[end - 1]) >= _BLAS_FROM:
                    rows = values[pattern.value_starts[end - 1] : pattern.value_starts[end]].reshape(k, -1)
                    product = (rows[:, k:].T @ rows[:, k:]).ravel()
                    stack[pattern.tops[end] - len(product) : pattern.tops[end]] -= product
                first = end
            return _DEFINITE

        last, stack = len(heights) - 1, np.empty((pattern.tops[:-1] + rests**2).max())
        middle = int(pattern.below[last - 1]) + 1 if last else 0
        if len(values) < _THREADS_FROM or not middle or pattern.below[middle - 1] >= 0:
            return factor(0, last + 1, stack)
        # Before the last block, two updates wait. What led to them does not touch, so each can have a thread.
        left = np.empty_like(stack)
        if status := max(
            run_in_parallel(lambda job: factor(*job), [(0, middle, left), (middle, last, stack)])
        ):
            return status
        stack[: pattern.tops[middle]] = left[: pattern.tops[middle]]
        return factor(last, last + 1, stack)

    def solve(self, right: Array) -> Array:
        """x with A x = `right`, which is (n,) or (n, columns)."""
        x = np.take(np.asarray(right, float).reshape(len(right), -1), self.pattern.order, axis=0)
        if x.shape[1] >= _BLOCK_FROM:
            _solve_many(self.pattern, self.values, x, np.empty(x.shape[1]))
        else:
            x = np.asfortranarray(x)
            spread = run_in_parallel if len(self.values) >= _THREADS_FROM else map
            list(spread(lambda column: _solve_one(self.pattern, self.values, column, np.empty(len(x))), x.T))
        return np.take(x, self.pattern.place, axis=0).reshape(right.shape)

"""A Cholesky factor without its negligible entries.

The factor of a short time step decays quickly away from its diagonal, so most of it is below round-off.
"""

import numpy as np
import scipy.sparse as sp

from paramgrid.linalg.arrays import Array
from paramgrid.linalg.cholesky import Cholesky, Pattern
from paramgrid.linalg.jit import kernel
from paramgrid.threads import run_in_parallel


@kernel
def _kept(pattern: Pattern, values: Array, negligible: float) -> tuple[Array, Array, Array, Array]:
    _, _, starts, column_starts, all_columns, value_starts, children = pattern
    inverse = np.empty(starts[-1])
    indptr, indices, data = (
        np.zeros(len(inverse) + 1, np.int32),
        np.empty(len(values), np.int32),
        np.empty(len(values)),
    )
    used = 0
    for block in range(len(children)):
        columns = all_columns[column_starts[block] : column_starts[block + 1]]
        for i in range(starts[block + 1] - starts[block]):
            row = values[value_starts[block] + i * len(columns) :]
            for j in range(i + 1, len(columns)):
                if abs(row[j] * row[i]) > negligible:
                    indices[used], data[used] = columns[j], row[j] * row[i]
                    used += 1
            inverse[columns[i]], indptr[columns[i] + 1] = row[i] ** 2, used
    return data[:used], indices[:used], indptr, inverse


@kernel
def _substitute(starts: Array, columns: Array, weights: Array, inverse: Array, x: Array) -> None:
    for row in range(len(x)):
        known = x[row]
        for at in range(starts[row], starts[row + 1]):
            x[columns[np.uint32(at)]] -= weights[np.uint32(at)] * known
    for row in range(len(x) - 1, -1, -1):
        total = x[row] * inverse[row]
        for at in range(starts[row], starts[row + 1]):
            total -= weights[np.uint32(at)] * x[columns[np.uint32(at)]]
        x[row] = total


class ThinFactor:
    """A = Vᵀ D V in the elimination `order`, where V is the identity plus `upper`, and 1 / D is `inverse`."""

    def __init__(self, factor: Cholesky, negligible: float) -> None:
        *rows, self.inverse = _kept(factor.pattern, factor.values, negligible)
        self.upper = sp.csr_array(tuple(rows), shape=(len(self.inverse),) * 2)
        self.order, self._place = factor.pattern.order, factor.pattern.place

    def solve(self, right: Array) -> Array:
        """x with A x = `right`, which is (n, columns); each column by itself."""
        rows = self.upper.indptr, self.upper.indices.view(np.uint32), self.upper.data, self.inverse

        def solve_column(column: Array) -> Array:
            x = np.take(column, self.order)
            _substitute(*rows, x)
            return np.take(x, self._place)

        return np.column_stack(run_in_parallel(solve_column, right.T))

"""A Cholesky factor without its negligible entries.

The factor of a short time step decays quickly away from its diagonal, so most of it is below round-off.
"""

import numpy as np
import scipy.sparse as sp

from paramgrid.compiled.kinds import Floats, Index, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import Pattern


@kernel
def _keep(
    pattern: Pattern,
    values: Floats,
    negligible: float,
    indptr: Out[Index],
    indices: Out[Index],
    data: Out[Floats],
    inverse: Out[Floats],
) -> int:
    _, _, starts, column_starts, columns, value_starts, _, _ = pattern
    used = 0
    for block in range(len(starts) - 1):
        own = column_starts[block]
        width = column_starts[block + 1] - own
        for i in range(starts[block + 1] - starts[block]):
            row = value_starts[block] + i * width
            scale = values[row + i]
            for j in range(i + 1, width):
                weight = values[np.uint64(row + j)] * scale
                indices[np.uint64(used)], data[np.uint64(used)] = columns[np.uint64(own + j)], weight
                used += abs(weight) > negligible
            inverse[starts[block] + i], indptr[starts[block] + i + 1] = scale * scale, used
    return used


class ThinFactor:
    """A = Vᵀ D V in the elimination `order`, where V is the identity plus `upper`, and 1 / D is `inverse`."""

    def __init__(self, factor: Cholesky, negligible: float) -> None:
        size, data = len(factor.pattern.order), np.empty(len(factor.values))
        indptr, indices, self.inverse = (
            np.zeros(size + 1, np.int32),
            np.empty(len(data), np.int32),
            np.empty(size),
        )
        used = _keep(factor.pattern, factor.values, negligible, indptr, indices, data, self.inverse)
        self.upper = sp.csr_array((data[:used], indices[:used], indptr), shape=(size, size))
        self.order = factor.pattern.order

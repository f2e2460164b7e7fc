"""Arrays and matrices in single precision, laid out for `LANES` frames at once."""

from typing import NamedTuple

import numpy as np

from paramgrid.compiled.kinds import Singles, Unsigned
from paramgrid.linalg.arrays import Array, Sparse

LANES = 32
FLOOR = 1e-25  # added to every sum, which keeps values from becoming subnormal, and so slow
_CACHE_LINE = 64  # bytes


class Rows(NamedTuple):
    """A CSR matrix, in the types that the sweeps take."""

    starts: Unsigned
    columns: Unsigned
    weights: Singles


def rows_of(matrix: Sparse) -> Rows:
    matrix = matrix.tocsr()
    return Rows(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)
    )


def frames(rows: int) -> Array:
    """(rows, LANES) zeros, with each row on a cache line of its own."""
    raw = np.zeros(rows * LANES + _CACHE_LINE // np.float32().itemsize, np.float32)
    start = (-raw.ctypes.data % _CACHE_LINE) // raw.itemsize
    return raw[start : start + rows * LANES].reshape(rows, LANES)

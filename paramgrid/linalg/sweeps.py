"""Sparse products and triangular solves in single precision, for `LANES` frames at once."""

from collections.abc import Callable
from functools import cache
from typing import Any

from paramgrid.compiled.kinds import Out, Singles, Singles2
from paramgrid.compiled.loops import kernel, prepare, run_as_python
from paramgrid.errors import warn
from paramgrid.linalg.arrays import Array
from paramgrid.linalg.lanes import FLOOR, LANES, Rows, frames


@kernel
def _plain_sweep(
    matrix: Rows,
    x: Singles2,
    out: Out[Singles2],
    back: bool,
    old: Out[Singles2],
    beyond: float,
    total: Out[Singles2],
    share: float,
    sums: Out[Singles],
) -> None:
    starts, columns, weights = matrix
    for count in range(len(starts) - 1):
        row = len(starts) - 2 - count if back else count
        for k in range(LANES):
            sums[k] = FLOOR
        for at in range(starts[row], starts[row + 1]):
            weight, column = weights[at], columns[at]
            for k in range(LANES):
                sums[k] += weight * x[column, k]
        for k in range(LANES):
            out[row, k] = sums[k]
        for k in range(LANES if back else 0):
            old[row, k] = sums[k] + beyond * (sums[k] - old[row, k])
            total[row, k] += share * old[row, k]


def _sweep_without_vectors(*arguments: Any) -> None:
    _plain_sweep(*arguments, frames(1)[0])  # type: ignore[call-arg]


@cache
def chosen_sweep() -> Callable[..., None]:
    """The vector type rests on Numba's internals, which a new version may change."""
    if run_as_python():
        return _sweep_without_vectors
    try:
        from paramgrid.linalg.vectors import vector_sweep

        prepare(vector_sweep)
    except MemoryError:
        raise
    except Exception as error:
        warn(
            f"this version of Numba cannot compile our vector loop ({type(error).__name__}), so long series "
            "are smoothed by a slower one, with the same result"
        )
        return _sweep_without_vectors
    return vector_sweep


def sweep(matrix: Rows, x: Array, out: Array) -> None:
    """out = matrix @ x, row after row. Where `out` is part of `x`, later rows see the new values."""
    chosen_sweep()(matrix, x, out, False, out, 0.0, out, 0.0)


def sweep_back(matrix: Rows, x: Array, old: Array, beyond: float, total: Array, share: float) -> None:
    """x = matrix @ x in place, from the last row up.

    In the same pass, old = x + beyond · (x − old), and total gains share · old.
    """
    chosen_sweep()(matrix, x, x, True, old, beyond, total, share)

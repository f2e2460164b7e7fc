"""Sparse products and triangular solves in single precision, for `LANES` frames at once.

Numba keeps a sum over an array's row in memory, since rows might overlap. The vector type here stays in
registers, and LLVM spreads it over whatever vector instructions the processor has. Type and loop must share a
file: Numba renews a cached loop only when its own file changes.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.linalg.jit import kernel

LANES = 32
_CACHE_LINE = 64  # bytes
_FLOOR = 1e-25  # added to every sum, which keeps values from becoming subnormal, and so slow

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row], source_etype=_VECTOR)


@intrinsic
def _filled(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _Lanes()(types.float32), lambda context, builder, signature, given: _repeated(builder, given[0])


@intrinsic
def _add_row(_: Any, total: Any, weight: Any, array: Any, row: Any) -> Any:
    """`total` + `weight` · `array[row]`."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = builder.load(_row(context, builder, array, *given[2:]), align=4, typ=_VECTOR)
        product = builder.fmul(_repeated(builder, given[1]), values, flags=_FUSED)
        return builder.fadd(given[0], product, flags=_FUSED)

    return total(total, types.float32, array, types.intp), code


@intrinsic
def _store_sum(_: Any, array: Any, row: Any, first: Any, second: Any) -> Any:
    """`array[row]` = `first` + `second`."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(builder.fadd(*given[2:]), _row(context, builder, array, *given[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, first, second), code


class Rows(NamedTuple):
    """A CSR matrix, in the types that the sweeps take."""

    starts: Array
    columns: Array
    weights: Array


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


@kernel
def _sweep(matrix: Rows, x: Array, out: Array, back: bool, old: Array, beyond: float) -> None:
    starts, columns, weights = matrix
    for count in range(len(starts) - 1):
        row = len(starts) - 2 - count if back else count
        even, odd = _filled(_FLOOR), _filled(0.0)  # two sums, so that one need not wait for the other
        at, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        while at + np.uint64(1) < end:
            even = _add_row(even, weights[at], x, columns[at])
            odd = _add_row(odd, weights[at + np.uint64(1)], x, columns[at + np.uint64(1)])
            at += np.uint64(2)
        if at < end:
            even = _add_row(even, weights[at], x, columns[at])
        _store_sum(out, row, even, odd)
        if back:
            _store_sum(
                old,
                row,
                _add_row(_filled(0.0), 1 + beyond, x, row),
                _add_row(_filled(0.0), -beyond, old, row),
            )


def sweep(matrix: Rows, x: Array, out: Array) -> None:
    """out = matrix @ x, row after row. Where `out` is part of `x`, later rows see the new values."""
    _sweep(matrix, x, out, False, out, 0.0)


def sweep_back(matrix: Rows, x: Array, old: Array, beyond: float) -> None:
    """x = matrix @ x in place, from the last row up; and in the same pass, old = x + beyond · (x − old)."""
    _sweep(matrix, x, x, True, old, beyond)

"""The loop of `sweeps`, on a vector type of our own.

Numba keeps a sum over an array's row in memory, since rows might overlap. The vector type here stays in
registers, and LLVM spreads it over whatever vector instructions the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from paramgrid.compiled.kinds import Out, Singles2
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.lanes import FLOOR, LANES, Rows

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


@kernel
def vector_sweep(
    matrix: Rows,
    x: Singles2,
    out: Out[Singles2],
    back: bool,
    old: Out[Singles2],
    beyond: float,
    total: Out[Singles2],
    share: float,
) -> None:
    starts, columns, weights = matrix
    zero = _filled(0.0)
    for count in range(len(starts) - 1):
        row = len(starts) - 2 - count if back else count
        even, odd = _filled(FLOOR), zero  # two sums, so that one need not wait for the other
        at, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        while at + np.uint64(1) < end:
            even = _add_row(even, weights[at], x, columns[at])
            odd = _add_row(odd, weights[at + np.uint64(1)], x, columns[at + np.uint64(1)])
            at += np.uint64(2)
        if at < end:
            even = _add_row(even, weights[at], x, columns[at])
        _store_sum(out, row, even, odd)
        if back:
            _store_sum(old, row, _add_row(zero, 1 + beyond, x, row), _add_row(zero, -beyond, old, row))
            if share:
                _store_sum(total, row, _add_row(zero, 1.0, total, row), _add_row(zero, share, old, row))

"""Smoothing around missing data, by normalised convolution.

Missing vertices are given no weight. Values times weights are smoothed, and divided by the smoothed weights.
So a constant stays constant, the kernel keeps its width, and one factorization serves every column.
"""

from collections.abc import Callable

import numpy as np

from paramgrid.linalg.arrays import Array

_SPARSE = 0.25  # under this smoothed weight, the quotient magnifies errors enough to leave the data's range
_LONE = 1e-9


def distinct_columns(flags: Array) -> tuple[Array, Array]:
    """One column of each kind in the boolean matrix `flags`, and the kind of every column."""
    if (flags == flags[:, :1]).all():
        return np.zeros(1, int), np.zeros(flags.shape[1], int)
    packed = np.ascontiguousarray(np.packbits(flags, axis=0).T)
    _, first, kind = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return first, kind


def smooth_around_gaps(flow: Callable[[Array], Array], values: Array, known: Array, covered: Array) -> Array:
    """`flow` applied to (N, k) `values` where `known`. Entries that are not known come out arbitrary."""
    filled = np.where(known, values, 0.0)
    gappy = np.flatnonzero((~known[covered]).any(axis=0))
    if len(gappy) == 0:
        return flow(filled)
    first, kind = distinct_columns(known[:, gappy])
    both = flow(np.hstack([filled, known[:, gappy[first]]]))
    result, weights = both[:, : values.shape[1]], both[:, values.shape[1] :]
    for index, weight in enumerate(weights.T):
        columns, valid = gappy[kind == index], known[:, gappy[first[index]]] & covered
        part = result[:, columns] / np.maximum(weight, _LONE)[:, None]
        if (thin := valid & (weight < _SPARSE)).any():
            data = filled[valid][:, columns]
            bounded = np.clip(part[thin], data.min(axis=0), data.max(axis=0))
            part[thin] = np.where(weight[thin, None] > _LONE, bounded, filled[thin][:, columns])
        result[:, columns] = part
    return result

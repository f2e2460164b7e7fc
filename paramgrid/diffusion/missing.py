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


def _divide(result: Array, weight: Array, filled: Array, valid: Array) -> None:
    """Divide by the smoothed (N,) `weight`, in place."""
    touched = np.flatnonzero(valid & (np.abs(weight - 1) > 1e-15))
    result[touched] /= np.maximum(weight[touched], _LONE)[:, None]
    if (thin := valid & (weight < _SPARSE)).any():
        bounded = np.clip(result[thin], filled[valid].min(axis=0), filled[valid].max(axis=0))
        result[thin] = np.where(weight[thin, None] > _LONE, bounded, filled[thin])


class AroundGaps:
    """A `flow` of (N, k) values on the `covered` vertices, made to ignore those that are not known."""

    def __init__(self, flow: Callable[[Array], Array], covered: Array) -> None:
        self._flow, self.covered = flow, covered
        self._last = np.zeros(0, bool), np.zeros(0)  # gaps, and their weights: a series mostly keeps them

    def __call__(self, filled: Array, known: Array) -> Array:
        """`filled` is 0 where not `known`, which may be one column for all. There the result is arbitrary."""
        gappy = np.flatnonzero((~known[self.covered]).any(axis=0))
        if len(gappy) == 0:
            return self._flow(filled)
        if known.shape[1] == 1 and filled.shape[1] > 1:
            gaps, weight = self._last
            if not np.array_equal(gaps, known):
                weight = self._flow(known.astype(float))[:, 0]
                self._last = known, weight
            result = self._flow(filled)
            _divide(result, weight, filled, known[:, 0] & self.covered)
            return result
        first, kind = distinct_columns(known[:, gappy])
        flowed = self._flow(np.hstack([filled, known[:, gappy[first]]]))
        result, weights = flowed[:, : filled.shape[1]], flowed[:, filled.shape[1] :]
        for index, weight in enumerate(weights.T):
            columns = gappy[kind == index]
            part = result[:, columns]
            _divide(part, weight, filled[:, columns], known[:, gappy[first[index]]] & self.covered)
            result[:, columns] = part
        return result

"""Numbers that smoothing would turn into wrong ones: label keys, and zeros that stand for no data."""

from __future__ import annotations

import numpy as np

from paramgrid.diffusion.settings import SmoothSettings
from paramgrid.diffusion.smoother import Smoother, time_of
from paramgrid.errors import warn
from paramgrid.io.labels import look_like_keys
from paramgrid.linalg.arrays import Array, components
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.mesh.topology import members
from paramgrid.smoothing.plan import Plan

_SMALLEST_WALL = 0.02  # of the vertices, in one patch. A medial wall has 5 to 10% of a hemisphere's
_MOST_ZEROS = 0.2  # of the vertices. A map with more is a thresholded one, or a region's
_MOST_ZEROS_IN_SERIES = 0.9  # since a scan may cover only a slab
_SERIES = 8  # so many columns make a series, and stand for the rest of one


class DataCheck:
    """Sees the data of one surface before it is smoothed, a block of columns at a time, and then warns.

    The blocks have a row for each of `vertices`, or for all. Only what is within the (N,) `mask` counts.
    """

    def __init__(
        self, surface: Surface, mask: Array, settings: SmoothSettings, vertices: Array | None = None
    ) -> None:
        self._surface, self._mask, self._settings = surface, mask, settings
        self._vertices = np.arange(len(mask)) if vertices is None else vertices
        self._zero_rows = np.flatnonzero(mask[self._vertices])  # 0 or NaN in every column so far
        self._sample: Array | None = None  # a few columns on all vertices, with NaN outside the mask

    def see(self, block: Array) -> None:
        block = block.reshape(len(block), -1)
        if self._sample is None:
            few = block[:, :: max(1, block.shape[1] // _SERIES)][:, :_SERIES]
            self._sample = np.full((len(self._mask), few.shape[1]), np.nan)
            self._sample[self._vertices] = few
            self._sample[~self._mask] = np.nan
        for columns in (block[:, :1], block):  # the first rules out most rows, at little cost
            self._zero_rows = self._zero_rows[~(np.abs(columns[self._zero_rows]) > 0).any(axis=1)]

    def warn(self, name: object) -> None:
        if self._sample is None or not time_of(self._settings):
            return
        if look_like_keys(self._sample, self._surface.faces):
            warn(
                f"{name} holds whole numbers that look like labels, and an average of labels means nothing; "
                "to carry labels to another mesh, use paramgrid resample --labels"
            )
        elif not self._settings.zeros_missing and (zeros := self._zero_wall(self._sample)):
            warn(
                f"{name} is 0 at {zeros} vertices{' in every column' * (self._sample.shape[1] > 1)}, as in a "
                "medial wall with no data, and smoothing mixes these zeros into the cortex around them; "
                "leave them out with `mask` or `zeros_missing`"
            )

    def _zero_wall(self, sample: Array) -> int:
        """How many vertices are always 0, if they make a patch amid data that seldom is; else 0."""
        zero = members(self._vertices[self._zero_rows], len(sample)) & (sample == 0).any(axis=1)
        is_series = sample.shape[1] == _SERIES
        most = _MOST_ZEROS_IN_SERIES if is_series else _MOST_ZEROS
        if not _SMALLEST_WALL * len(zero) <= zero.sum() <= most * self._mask.sum():
            return 0
        rest = sample[~zero[:, None] & np.isfinite(sample)]
        if np.isin(rest, (0, 1)).all() or (rest == 0).mean() > _MOST_ZEROS:  # a mask, or sparse maps
            return 0
        if not is_series and rest.min() < 0 < rest.max() and abs(rest.mean()) < rest.std():
            return 0  # 0 is an ordinary value, as of curvature
        faces = self._surface.faces[zero[self._surface.faces].all(axis=1)]
        _, patch = components(faces[:, :2].ravel(), faces[:, 1:].ravel(), len(zero))
        return int(zero.sum()) if np.bincount(patch).max() >= _SMALLEST_WALL * len(zero) else 0


def warn_of_data(name: object, values: Array, plan: Plan, smoother: Smoother) -> None:
    """A `DataCheck` of (N,) or (N, columns) `values` that are all at hand."""
    check, masks = DataCheck(as_surface(plan.only.surface), smoother.mask, plan.settings), plan.only.mask
    has_own_masks = masks is not None and masks.ndim == 2 and masks.shape == values.shape
    check.see(np.where(np.asarray(masks), values, np.nan) if has_own_masks else values)
    check.warn(name)

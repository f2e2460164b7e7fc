"""Gaussian smoothing among the voxels of one structure."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.width import heat_time

_BOX_VALUES = 4_000_000
_LONGEST = 1024  # voxels along a side of a structure


class VoxelSmoother:
    """For (Q, 3) `voxels` of an image with this `affine`. Other voxels, and NaN, give nothing."""

    def __init__(self, voxels: Array, affine: Array | None, fwhm: float) -> None:
        if affine is None or np.ptp(voxels, axis=0).max() >= _LONGEST:
            raise InputError("the voxels have no valid place in a volume, so they cannot be smoothed")
        sizes = norm(affine[:3, :3].T)
        if not (
            sizes.all()
            and np.allclose(affine[:3, :3].T @ affine[:3, :3] / np.outer(sizes, sizes), np.eye(3), atol=1e-3)
        ):
            raise InputError("the volume's axes are not at right angles; resample it, or leave it unsmoothed")
        self._shape = np.ptp(voxels, axis=0) + 1
        self._index = np.ravel_multi_index(tuple((voxels - voxels.min(axis=0)).T), self._shape)
        lines = (size * np.arange(n) for size, n in zip(sizes, self._shape, strict=True))
        kernels = (np.exp(-((x[:, None] - x) ** 2) / (4 * heat_time(fwhm))) for x in lines)
        self._kernels = [np.where(kernel > 1e-9, kernel, 0) for kernel in kernels]

    def _blurred(self, values: Array) -> Array:
        box = np.zeros((self._shape.prod(), values.shape[1]), values.dtype)
        box[self._index] = values
        for axis, kernel in enumerate(self._kernels):
            box = kernel.astype(box.dtype) @ box.reshape(self._shape[:axis].prod(), len(kernel), -1)
        return box.reshape(-1, values.shape[1])[self._index]

    def __call__(self, values: Array, zeros_missing: bool = False) -> Array:
        result, width = np.empty_like(values), max(1, _BOX_VALUES // int(self._shape.prod()))
        for start in range(0, values.shape[1], width):
            block = values[:, start : start + width]
            finite = np.isfinite(block)
            known = finite & (block != 0) if zeros_missing else finite
            weights = self._blurred((known[:, :1] if known.all() else known).astype(values.dtype))
            smoothed = self._blurred(np.where(known, block, 0)) / np.where(known, weights, 1)
            result[:, start : start + width] = np.where(known, smoothed, np.where(finite, 0, np.nan))
        return result

"""Smoothing of a CIFTI matrix: each cortex along its surface, and voxels within their structure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.diffusion.smoother import Smoother, factorize, new_tally, smooth_rows
from paramgrid.diffusion.voxels import VoxelSmoother
from paramgrid.errors import InputError, note, require_positive, warn
from paramgrid.io.data import data_facts
from paramgrid.io.metadata import VoxelMask
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import as_surface
from paramgrid.smoothing.plan import Plan
from paramgrid.smoothing.suspect import DataCheck
from paramgrid.threads import run_in_parallel

if TYPE_CHECKING:  # it loads nibabel, which smoothing an array does not need
    from paramgrid.io.formats.cifti import Layout, Part

_BLOCK_VALUES = 36_000_000  # 144 MB: a hemisphere of one HCP run


def _voxels_inside(part: Part, mask: VoxelMask) -> Array:
    """(Q, columns) for the voxels of `part`. Those that the mask does not list are outside."""
    row_of = {tuple(voxel): row for row, voxel in enumerate(mask.indices.tolist())}
    rows = np.array([row_of.get(tuple(voxel), -1) for voxel in part.places.tolist()])
    return mask.inside[rows] & (rows >= 0)[:, None]


def pieces(layout: Layout, columns: Array) -> Iterator[tuple[Part, int, Array]]:
    """Of bounded size, to smooth in turn: a part, the place among `columns` where it starts, and its own."""
    for part in layout.parts:
        width, start = max(1, _BLOCK_VALUES // len(part.places)), 0
        while start < len(columns):
            # What lies between the chosen columns is read too, so it counts.
            ahead = columns[start : start + width]
            spans = np.maximum.accumulate(ahead) - np.minimum.accumulate(ahead)
            yield part, start, (chosen := ahead[spans < width])
            start += len(chosen)


class CiftiSmoother:
    """Carries out a `plan` once, with its `smoothers`. Each side's tally tells what was done there."""

    def __init__(self, plan: Plan, smoothers: Mapping[str, Smoother]) -> None:
        assert plan.layout is not None
        layout, mask, volume_fwhm = plan.layout, plan.mask, plan.settings.volume_fwhm
        self.layout, self.smoothers = layout, smoothers
        self.tallies = {side: new_tally(smoother) for side, smoother in smoothers.items()}
        self._checks = {
            side: DataCheck(
                as_surface(part.surface), smoothers[side].mask, plan.settings, layout.surfaces[side].places
            )
            for side, part in plan.parts.items()
        }
        self._volume_fwhm = volume_fwhm and require_positive("the volume's FWHM", volume_fwhm)
        self._zeros_missing = plan.settings.zeros_missing
        self._masks = {side: part.mask for side, part in plan.parts.items()}
        self._voxel_mask = data_facts(mask).voxels if mask is not None and volume_fwhm else None
        if self._voxel_mask and layout.affine is not None:
            affine = self._voxel_mask.affine
            if affine is None or not np.allclose(affine, layout.affine, atol=1e-3):
                raise InputError(
                    "the voxels of the mask are in another volume than the data's; "
                    "resample it with wb_command -cifti-resample"
                )
        self.voxels = sum(len(part.places) for part in layout.parts if not part.n_vertices)
        if untouched := [
            part.name for part in layout.parts if part.n_vertices and part.name not in smoothers
        ]:
            warn(f"no surface was given for {' and '.join(untouched)}, which is passed through unsmoothed")
        if self.voxels and volume_fwhm and mask is not None and self._voxel_mask is None:
            note("The mask has no voxels, so all voxels were smoothed.")
        if self.voxels and volume_fwhm is None:
            warn(f"{self.voxels} subcortical voxels are passed through unsmoothed; see `volume_fwhm`")

    def _smoothed(
        self, part: Part, block: Array, columns: Array, progress: Callable[[float], object]
    ) -> Array:
        if part.n_vertices and part.name in self.smoothers:
            mask, smoother, sides = self._masks[part.name], self.smoothers[part.name], len(self.smoothers)
            where = mask[part.places][:, columns] if mask is not None and mask.ndim == 2 else None
            tally = self.tallies[part.name]
            self._checks[part.name].see(block if where is None else np.where(where, block, np.nan))
            return smooth_rows(smoother, part.places, block, where, lambda n: progress(n / sides), tally)
        if not part.n_vertices and self._volume_fwhm:
            smooth = VoxelSmoother(part.places, self.layout.affine, self._volume_fwhm)
            if self._voxel_mask is None:
                return smooth(block, self._zeros_missing)
            inside = _voxels_inside(part, self._voxel_mask)
            inside = inside if inside.shape[1] == 1 else inside[:, columns]
            return np.where(inside, smooth(np.where(inside, block, np.nan), self._zeros_missing), 0)
        return block

    def blocks(
        self, read: Callable[[slice, Array], Array], columns: Array, progress: Callable[[float], object]
    ) -> Iterator[tuple[slice, int, Array]]:
        """The result for each of the `pieces`, in their order: its rows, its first column, and its values."""
        if not self._zeros_missing and all(mask is None or mask.ndim == 1 for mask in self._masks.values()):
            run_in_parallel(factorize, self.smoothers.values())  # side by side, while the first block is read
        for part, start, chosen in pieces(self.layout, columns):
            yield part.rows, start, self._smoothed(part, read(part.rows, chosen), chosen, progress)
        for side, check in self._checks.items():
            check.warn(f"the data of {side}")

"""The one place that works out on which surfaces, within which masks and by which method data is smoothed.

`paramgrid.smooth`, the command in memory and streamed, `batch` and `study` all begin with `plan`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from paramgrid.diffusion.settings import Method, SmoothSettings
from paramgrid.diffusion.smoother import Smoother, smoother_with, time_of
from paramgrid.errors import NOT_LABELS, InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grid.choice import method_for
from paramgrid.io.data import Data
from paramgrid.io.hemispheres.cifti import for_whole_map
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import as_surface, facts, group_ratio, joined, sides
from paramgrid.smoothing.structures import Source, masks_by_side, matched, on_side
from paramgrid.threads import run_in_parallel

if TYPE_CHECKING:
    from paramgrid.io.formats.cifti import Layout


@dataclass(frozen=True, eq=False)
class Part:
    """One surface, with its (N,) or (N, columns) mask and its (N,) corrected areas."""

    surface: Source
    mask: Array | None
    areas: Array | None


@dataclass(frozen=True, eq=False)
class Plan:
    """CIFTI has a `layout`, a part for each structure, and in `mask` its voxels too. Other data has one part.

    `reason` says why the method is not the one that was asked for, if so.
    """

    settings: SmoothSettings
    parts: Mapping[str, Part]
    layout: Layout | None = None
    mask: Data | None = None
    reason: str = ""

    def smoothers(
        self, make: Callable[[Source, SmoothSettings, Array | None, Array | None], Smoother] = smoother_with
    ) -> dict[str, Smoother]:
        """One for each part. Each has chosen the grid or the mesh, and factorizes on its first use."""

        def set_up(part: Part) -> Smoother:
            mask = part.mask
            if self.layout and mask is not None and mask.ndim == 2:  # each block of columns brings its own
                mask = np.asarray(mask.any(axis=1))
            return make(part.surface, self.settings, mask, part.areas)

        return dict(zip(self.parts, run_in_parallel(set_up, self.parts.values()), strict=True))

    @property
    def only(self) -> Part:
        (part,) = self.parts.values()
        return part

    @property
    def group_area_ratios(self) -> tuple[float, ...]:
        """For each hemisphere that is scaled to its group's mean area, that area over its own."""
        scaled = [part for part in self.parts.values() if part.areas is None]
        meshes = [] if self.settings.ignore_group_area else [as_surface(part.surface) for part in scaled]
        return tuple(filter(None, (group_ratio(side) for mesh in meshes for side in sides(mesh) or [mesh])))


def one_surface(sources: Sequence[Source]) -> Source:
    """The only one, or a left and a right one as one mesh."""
    return sources[0] if len(sources) == 1 else joined(*map(as_surface, sources))


def checked(settings: SmoothSettings) -> SmoothSettings:
    """With the method that the metric leaves. It refuses a bad width, so call it before reading files."""
    time_of(settings)
    return replace(settings, method=cast(Method, method_for(settings.method, settings.metric)))


def plan(
    sources: Sequence[Source],
    settings: SmoothSettings,
    mask: Data | None = None,
    areas: Data | None = None,
    *,
    layout: Layout | None = None,
    listed: Array | None = None,
) -> Plan:
    """For one surface, or a left and a right one.

    `layout` is that of a CIFTI matrix. Other data has a row a vertex, and values only where `listed`.
    """
    settings = checked(settings)
    if layout is not None:
        return _for_cifti(sources, settings, *for_whole_map(layout, sources, mask, areas))
    if settings.volume_fwhm is not None:
        raise InputError("`volume_fwhm` is for the voxels of CIFTI data, with a result that is CIFTI too")
    source = one_surface(sources)
    inside, corrected = (None if given is None else given.on(source).values for given in (mask, areas))
    if listed is not None:
        if inside is None and isinstance(source, FlatMap) and facts(source.surface).is_joined:
            inside = source.mask  # or the map, and with it the glue, would not be used
        inside = listed if inside is None else (inside.T & listed).T
    return Plan(settings, {"Surface": Part(source, inside, corrected)})


def _for_cifti(
    sources: Sequence[Source], settings: SmoothSettings, layout: Layout, mask: Data | None, areas: Data | None
) -> Plan:
    if layout.kind == "LABELS":
        raise InputError(NOT_LABELS)
    surfaces = matched(layout, sources)
    sizes = {side: as_surface(surface).n_vertices for side, surface in surfaces.items()}
    masks = masks_by_side(layout, surfaces, mask)
    parts = {
        side: Part(surface, masks[side], on_side(areas, side, sizes, "the areas"))
        for side, surface in surfaces.items()
    }
    if settings.method == "auto" and layout.kind == "SERIES":
        return Plan(replace(settings, method="mesh"), parts, layout, mask, "a time series is quicker there")
    return Plan(settings, parts, layout, mask)

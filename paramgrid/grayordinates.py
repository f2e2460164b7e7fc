"""Smoothing of a CIFTI matrix: each cortex along its surface, and voxels within their structure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.diffusion.smoother import Smoother, smooth_rows
from paramgrid.diffusion.voxels import VoxelSmoother
from paramgrid.errors import InputError, note, require_positive, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import LEFT, RIGHT, Data, VoxelMask, matching_structure, squeezed
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, as_surface, check_count, check_sides, joined, vertex_values
from paramgrid.mesh.topology import members
from paramgrid.threads import run_in_parallel

if TYPE_CHECKING:  # it loads nibabel, which smoothing an array does not need
    from paramgrid.io.formats.cifti import Layout, Part

_BLOCK_VALUES = 36_000_000  # 144 MB: a hemisphere of one HCP run

SERIES_REASON = "a time series is quicker there"

Source = Surface | FlatMap


def _split(surface: Surface, left: int) -> list[Source]:
    ours = (surface.faces < left).all(axis=1)
    if (surface.faces[~ours] < left).any():
        raise InputError(
            "the surface has the vertices of both hemispheres, but not the left ones first and apart"
        )
    return [
        Surface(surface.vertices[:left], surface.faces[ours]),
        Surface(surface.vertices[left:], surface.faces[~ours] - left),
    ]


def _structure_of(surface: Surface, sizes: Mapping[str, int]) -> str:
    """Which of the data's structures, with these numbers of vertices, a lone surface is."""
    tag = surface.metadata.get("structure")
    if tag in sizes:
        return str(tag)
    fitting = [name for name, size in sizes.items() if size == surface.n_vertices] or [*sizes]
    if structure := matching_structure(tag, fitting):
        return structure
    sided = ("Left", "Right")
    if len(fitting) == 1:
        if tag and tag.endswith(sided) and fitting[0].endswith(sided):
            raise InputError(f"the data holds only {' and '.join(sizes)}, but the surface is {tag}")
        return fitting[0]
    if set(fitting) == {LEFT, RIGHT}:
        raise InputError("the data holds both hemispheres; give both surfaces, or name this one lh.* or rh.*")
    raise InputError(
        f"the data holds {' and '.join(fitting)}; say which the surface is with wb_command -set-structure"
    )


def matched(layout: Layout, surfaces: Sequence[Source]) -> dict[str, Source]:
    """The surface of each structure that is to be smoothed, from a left and a right one, or from one."""
    sizes = {name: part.n_vertices or 0 for name, part in layout.surfaces.items()}
    pair = [sizes[side] for side in layout.cortices]
    if len(surfaces) == 1 and len(pair) == 2 and as_surface(surfaces[0]).n_vertices == sum(pair):
        surfaces = _split(as_surface(surfaces[0]), pair[0])
    if len(surfaces) == 1:
        found = {_structure_of(as_surface(surfaces[0]), sizes): surfaces[0]}
    else:
        check_sides(*map(as_surface, surfaces))
        found = {}
        for side, surface in zip((LEFT, RIGHT), surfaces, strict=True):
            mesh = as_surface(surface)
            if (tag := mesh.metadata.get("structure")) in sizes and not tag.endswith(
                side.removeprefix("Cortex")
            ):
                raise InputError(f"the surface for {side} is {tag}; give the left one, then the right")
            fitting = [name for name, size in sizes.items() if size == mesh.n_vertices]
            structure = tag if tag in sizes else matching_structure(side, fitting)
            if structure := structure or matching_structure(side, sizes):
                found[structure] = surface
        if not found:
            raise InputError(
                f"the data holds {' and '.join(sizes)}, not a left and a right; give one surface"
            )
    for name, surface in found.items():
        check_count(sizes[name], as_surface(surface).n_vertices, f"the mesh of the data's {name}")
    return found


def _on_side(given: Data | None, side: str, sizes: dict[str, int], name: str) -> Array | None:
    """A hemisphere's part of a mask or of areas."""
    if given is None:
        return None
    if given.metadata.get("sparse") and len(given.values) < sum(sizes.values()):
        given = Data(squeezed(np.pad(given.columns, [(0, sum(sizes.values()) - len(given.values)), (0, 0)])))
    if len(sizes) == 2 and "sides" not in given.metadata:
        check_count(len(given.values), sum(sizes.values()), name, "it must hold both hemispheres, left first")
        given = Data(given.values, metadata={"sides": sizes})
    return vertex_values(given.side(side).values, sizes[side], name)


def _voxels_inside(part: Part, mask: VoxelMask) -> Array:
    """(Q, columns) for the voxels of `part`. Those that the mask does not list are outside."""
    row_of = {tuple(voxel): row for row, voxel in enumerate(mask.indices.tolist())}
    rows = np.array([row_of.get(tuple(voxel), -1) for voxel in part.places.tolist()])
    return mask.inside[rows] & (rows >= 0)[:, None]


def one_surface(sources: Sequence[Source]) -> Source:
    """The only one, or a left and a right one as one mesh."""
    return sources[0] if len(sources) == 1 else joined(*map(as_surface, sources))


def is_series(layout: Layout) -> bool:
    return layout.kind == "SERIES"


def masks_by_side(layout: Layout, surfaces: Mapping[str, Source], mask: Data | None) -> dict[str, Array]:
    """(N,) or (N, frames) for each hemisphere: the vertices that the file lists, within `mask`."""
    sizes, masks = {side: as_surface(surface).n_vertices for side, surface in surfaces.items()}, {}
    for side, size in sizes.items():
        masks[side] = members(layout.surfaces[side].places, size)
        if (given := _on_side(mask, side, sizes, "the mask")) is not None:
            if given.ndim == 2 and given.shape[1] != layout.frames:
                raise InputError(f"the mask has {given.shape[1]} columns; give one, or {layout.frames}")
            masks[side] = (given.T & masks[side]).T
    return masks


class CiftiSmoother:
    """`smoothers` serve the hemispheres that have a surface. `untouched` names what is passed through.

    `make` gives a smoother from a surface, a mask, corrected areas and a method.
    """

    def __init__(
        self,
        layout: Layout,
        surfaces: Sequence[Source],
        make: Callable[[Source, Array | None, Array | None, str], Smoother],
        *,
        method: str,
        mask: Data | None,
        areas: Data | None,
        volume_fwhm: float | None,
        zeros_missing: bool,
    ) -> None:
        if layout.kind == "LABELS":
            raise InputError(
                "this is a parcellation, and labels cannot be averaged; did you mean it as the `mask`?"
            )
        self.layout, self.surfaces = layout, matched(layout, surfaces)
        self._volume_fwhm = volume_fwhm and require_positive("the volume's FWHM", volume_fwhm)
        self._zeros_missing = zeros_missing
        sizes = {side: as_surface(surface).n_vertices for side, surface in self.surfaces.items()}
        masks = masks_by_side(layout, self.surfaces, mask)
        self._column_masks = {side: inside for side, inside in masks.items() if inside.ndim == 2}
        self._voxel_mask = mask.metadata.get("voxels") if mask is not None and volume_fwhm else None
        if self._voxel_mask and layout.affine is not None:
            affine = self._voxel_mask.affine
            if affine is None or not np.allclose(affine, layout.affine, atol=1e-3):
                raise InputError(
                    "the voxels of the mask are in another volume than the data's; "
                    "resample it with wb_command -cifti-resample"
                )
        method = "mesh" if method == "auto" and is_series(layout) else method

        def set_up(side: str) -> Smoother:
            inside = masks[side] if masks[side].ndim == 1 else np.asarray(masks[side].any(axis=1))
            return make(self.surfaces[side], inside, _on_side(areas, side, sizes, "the areas"), method)

        self.smoothers = dict(zip(self.surfaces, run_in_parallel(set_up, self.surfaces), strict=True))
        self.voxels = sum(len(part.places) for part in layout.parts if not part.n_vertices)
        self.untouched = [
            part.name for part in layout.parts if part.n_vertices and part.name not in self.smoothers
        ]
        if self.untouched:
            warn(
                f"no surface was given for {' and '.join(self.untouched)}, which is passed through unsmoothed"
            )
        if self.voxels and volume_fwhm and mask is not None and self._voxel_mask is None:
            note("The mask has no voxels, so all voxels were smoothed.")
        if self.voxels and volume_fwhm is None:
            warn(f"{self.voxels} subcortical voxels are passed through unsmoothed; see `volume_fwhm`")

    def _smoothed(
        self, part: Part, block: Array, columns: Array, progress: Callable[[float], object]
    ) -> Array:
        if part.n_vertices and part.name in self.smoothers:
            where = (
                self._column_masks[part.name][part.places][:, columns]
                if part.name in self._column_masks
                else None
            )
            smoother, sides = self.smoothers[part.name], len(self.smoothers)
            return smooth_rows(smoother, part.places, block, where, lambda n: progress(n / sides))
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
        """The result in pieces of bounded size: their rows, their first column, and their values."""
        for part in self.layout.parts:
            width, start = max(1, _BLOCK_VALUES // len(part.places)), 0
            while start < len(columns):
                # What lies between the chosen columns is read too, so it counts.
                ahead = columns[start : start + width]
                spans = np.maximum.accumulate(ahead) - np.minimum.accumulate(ahead)
                chosen = ahead[spans < width]
                yield part.rows, start, self._smoothed(part, read(part.rows, chosen), chosen, progress)
                start += len(chosen)

"""The job of `paramgrid smooth`: one pass in memory, or a stream for CIFTI."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from paramgrid.diffusion.smoother import Smoother
from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grayordinates import (
    SERIES_REASON,
    CiftiSmoother,
    Source,
    is_series,
    masks_by_side,
    matched,
    one_surface,
)
from paramgrid.grid.choice import Chooser, method_for
from paramgrid.grid.resolution import Detail
from paramgrid.io.data import Data
from paramgrid.io.disk.files import PathLike, naming_file, reading, suffix, together
from paramgrid.io.dispatch import kind_of, provenance, read_data
from paramgrid.io.hemispheres.cifti import BOTH, for_whole_map
from paramgrid.io.hemispheres.pairs import Pair, pair_of
from paramgrid.io.hemispheres.sides import read_whole_masks
from paramgrid.io.masks import note_mask
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.surface import as_surface, group_ratio, sides
from paramgrid.mesh.width import heat_fwhm, heat_time
from paramgrid.workflows.base import Method
from paramgrid.workflows.inputs import (
    check_data_name,
    check_masked,
    check_paths,
    data_on,
    load,
    mapped,
    read_maskable,
    save_values,
)
from paramgrid.workflows.pictures import Smoothed, draw_smoothed
from paramgrid.workflows.smooth.options import SmoothOptions, SmoothReport, chosen_columns
from paramgrid.workflows.workspace import ALONE, Workspace


def _sorted_out(options: SmoothOptions, workspace: Workspace) -> tuple[SmoothOptions, list[Source]]:
    """The options and the surfaces. After a whole brain, two more files are its left and its right data."""
    first = load(workspace, read_maskable, options.surface)
    if not options.right:
        return options, [first]
    if "sides" in as_surface(first).metadata:
        return replace(options, right=None, data=Pair(options.right, options.data)), [first]
    return options, [first, load(workspace, read_maskable, options.right)]


def _check_masked(options: SmoothOptions, sources: Sequence[Source], mask: Array | None) -> None:
    """`mask` covers all the `sources`, left first."""
    start = 0
    for path, source in zip(filter(None, (options.surface, options.right)), sources, strict=True):
        stop = start + as_surface(source).n_vertices
        check_masked(path, source, None if mask is None else mask[start:stop])
        start = stop


def _is_streamed(options: SmoothOptions) -> bool:
    if pair_of(options.data):
        return False
    with reading(options.data) as file:
        return kind_of(file) == "cifti" and suffix(options.output) == ".nii"


def _smoother(
    options: SmoothOptions,
    workspace: Workspace,
    surface: Source,
    mask: Array | None,
    areas: Array | None,
    method: str,
) -> Smoother:
    def make() -> Smoother:
        return Smoother(
            mapped(workspace, surface, None, rough=True) if method == "grid" else surface,
            fwhm=options.fwhm,
            sigma=options.sigma,
            time=options.time,
            mask=mask,
            method=method,
            metric=options.metric,
            grid=options.grid,
            tolerance=options.tolerance,
            steps=options.steps,
            perona_malik=options.perona_malik,
            edge_scale=options.edge_scale,
            conductance=options.conductance,
            refresh=options.refresh,
            zeros_missing=options.zeros_missing,
            areas=areas,
            ignore_group_area=options.ignore_group_area,
        )

    settings = replace(options, data="", output="", plot=None, columns=None)
    return workspace.shared(make, "smoother", surface, mask, areas, method, settings)


def _report(
    options: SmoothOptions,
    sources: Iterable[Source],
    smoothers: Sequence[Smoother],
    columns: int,
    vertices: int,
) -> SmoothReport:
    first, method = smoothers[0], " and ".join(dict.fromkeys(smoother.method for smoother in smoothers))
    scaled = options.corrected_areas is None and not options.ignore_group_area
    meshes = [side for mesh in map(as_surface, sources) for side in sides(mesh) or [mesh]]
    ratios = [group_ratio(mesh) for mesh in meshes] if scaled else []
    report = SmoothReport(
        output=str(options.output),
        method=method,
        reason="; ".join(dict.fromkeys(smoother.reason for smoother in smoothers)),
        grid=options.grid if "grid" in method else None,
        metric=options.metric if "grid" in method else None,
        fwhm=round(first.fwhm, 9),
        sigma=(2 * first.time) ** 0.5,
        time=first.time,
        steps=first.steps,
        columns=columns,
        vertices=vertices,
        group_area_ratios=tuple(ratio for ratio in ratios if ratio) or None,
    )
    if not options.perona_malik:
        return report
    scales = tuple(scale for smoother in smoothers for scale in smoother.edge_scales)
    return replace(
        report,
        filter="perona-malik",
        conductance=options.conductance,
        edge_scale=scales[0] if len(scales) == 1 else scales or None,
        edge_scale_given=options.edge_scale is not None,
        refreshes=tuple(times for smoother in smoothers for times in smoother.refreshes),
    )


def _record(report: SmoothReport) -> dict[str, object]:
    """What an output file says of how it was made."""
    names = "method", "grid", "metric", "fwhm", "filter", "conductance", "group_area_ratios"
    return {"command": "smooth"} | {name: getattr(report, name) for name in names}


def _in_memory(options: SmoothOptions, sources: list[Source], workspace: Workspace) -> SmoothReport:
    source = one_surface(sources)
    mesh, given = as_surface(source), data_on(source, options.data)
    total = given.columns.shape[1]
    with naming_file(options.data):
        chosen = chosen_columns(options.columns, given.names, total)
    given = given if options.columns is None else given.with_columns(chosen)
    check_data_name(options.output, source, len(chosen), labels=False)
    inside = read_whole_masks(options.mask, mesh) if options.mask else None
    if inside is not None and inside.ndim == 2:
        if inside.shape[1] != total:
            raise InputError(
                f"{options.mask}: the mask has {inside.shape[1]} columns; give one, "
                f"or one for each of the data's {total}"
            )
        inside = inside[:, chosen]
    if (listed := given.metadata.get("listed")) is not None:
        if inside is None and isinstance(source, FlatMap) and "sides" in mesh.metadata:
            inside = source.mask  # or the map, and with it the glue, would not be used
        inside = listed if inside is None else (inside.T & listed).T
    _check_masked(options, sources, inside)
    areas = data_on(source, options.corrected_areas).values if options.corrected_areas else None
    with naming_file(f"{options.surface} and {options.right}" if options.right else options.surface):
        smoother = _smoother(options, workspace, source, inside, areas, options.method)
    with workspace.progress(len(chosen), "column") as progress:
        result = replace(given, values=smoother(given.values, progress=progress))
    report = _report(options, sources, [smoother], len(chosen), mesh.n_vertices)
    scale = list(report.edge_scale) if isinstance(report.edge_scale, tuple) else report.edge_scale
    save_values(options.output, result, mesh, **_record(report), edge_scale=scale)
    if options.plot:
        shown = Smoothed(mesh, smoother.mask, given.columns[:, 0], result.columns[:, 0])
        draw_smoothed(options.plot, {"Surface": shown}, smoother.fwhm, given.names)
    return report


def _mask_for_cifti(path: PathLike | None, sources: Sequence[Source]) -> Data | None:
    if path is None:
        return None
    if suffix(path) == ".label" or pair_of(path):
        return Data(read_whole_masks(path, one_surface(sources)))
    mask = read_data(path)
    inside = mask.as_mask()
    note_mask(path, mask, inside)
    return replace(mask, values=inside, labels=None)


def _check_sides_masked(options: SmoothOptions, sources: list[Source], matrix: CiftiSmoother) -> None:
    masks = {side: smoother.mask for side, smoother in matrix.smoothers.items()}
    if len(masks) > len(sources):  # one mesh holds both hemispheres
        check_masked(options.surface, sources[0], np.concatenate([*masks.values()]))
        return
    for side, surface in matrix.surfaces.items():
        path = options.right if options.right and surface is sources[1] else options.surface
        check_masked(path, surface, masks[side])


def _streamed(options: SmoothOptions, sources: list[Source], workspace: Workspace) -> SmoothReport:
    from paramgrid.io.formats import cifti

    with reading(options.data) as path:
        file = cifti.CiftiFile(path)
    layout, mask = file.layout, _mask_for_cifti(options.mask, sources)
    areas = None
    if given := options.corrected_areas:
        areas = data_on(one_surface(sources), given) if pair_of(given) else read_data(given)
    kind = cifti.output_kind(options.output, layout)
    with naming_file(options.data):
        chosen = chosen_columns(options.columns, layout.names, layout.frames)
        layout, mask, areas = for_whole_map(layout, sources, mask, areas)
        matrix = CiftiSmoother(
            layout,
            sources,
            partial(_smoother, options, workspace),
            method=options.method,
            mask=mask,
            areas=areas,
            volume_fwhm=options.volume_fwhm,
            zeros_missing=options.zeros_missing,
        )
        smoothers = list(matrix.smoothers.values())
        _check_sides_masked(options, sources, matrix)
        vertices = sum(len(layout.surfaces[side].places) for side in matrix.smoothers)
        record = _record(_report(options, matrix.surfaces.values(), smoothers, len(chosen), vertices))
        made = provenance(**record, volume_fwhm=options.volume_fwhm)
        header = layout.output_header(chosen, kind == ".dscalar.nii", made)
    drawn = {
        side: Smoothed(as_surface(matrix.surfaces[side]), smoother.mask, *np.zeros((2, len(smoother.mask))))
        for side, smoother in matrix.smoothers.items()
    }
    with (
        cifti.creating(options.output, header, kind, layout.rows, len(chosen)) as output,
        workspace.progress(len(chosen), "column") as progress,
        naming_file(options.data),
        ThreadPoolExecutor(1) as writer,
    ):
        written = writer.submit(lambda: None)
        for rows, start, block in matrix.blocks(file.read, chosen, progress):
            written.result()
            written = writer.submit(output.write, rows, start, block)  # while the next block is smoothed
            for side, shown in drawn.items():
                part = layout.surfaces[side]
                if options.plot and (rows, start) == (part.rows, 0):
                    shown.before[part.places] = file.read(rows, chosen[:1])[:, 0]
                    shown.after[part.places] = block[:, 0]
            del block  # so that it is freed once it is written
        written.result()
    if options.plot:
        draw_smoothed(options.plot, drawn, smoothers[0].fwhm, layout.names[chosen[0] :])
    report = _report(options, matrix.surfaces.values(), smoothers, len(chosen), vertices)
    return replace(
        report,
        reason=SERIES_REASON if options.method == "auto" and is_series(layout) else report.reason,
        structures=tuple(file.layout.cortices if BOTH in matrix.smoothers else matrix.smoothers),
        voxels=matrix.voxels,
        volume_fwhm=options.volume_fwhm,
    )


def against_grid(options: SmoothOptions, workspace: Workspace) -> str:
    """Why `smooth_files` would use the mesh for these, or nothing. The data's values are not read."""
    fwhm = heat_fwhm(heat_time(options.fwhm, sigma=options.sigma, time=options.time))
    options, sources = _sorted_out(options, workspace)
    parts: list[tuple[Source, Array | None]]
    if suffix(options.data) == ".nii" and _is_streamed(options):
        from paramgrid.io.formats.cifti import CiftiFile

        with reading(options.data) as file:
            layout = CiftiFile(file).layout
        if is_series(layout):
            return SERIES_REASON
        layout, given, _ = for_whole_map(layout, sources, _mask_for_cifti(options.mask, sources), None)
        surfaces = matched(layout, sources)
        masks = masks_by_side(layout, surfaces, given)
        parts = [(surfaces[side], masks[side]) for side in surfaces]
    else:
        source = one_surface(sources)
        parts = [(source, read_whole_masks(options.mask, source) if options.mask else None)]
    for source, mask in parts:
        inside = None if mask is None else mask.reshape(len(mask), -1).any(axis=1)
        chooser = Chooser(source, inside, "auto", options.grid, rough=True)
        choice = chooser.choose(Detail(fwhm, like_the_mesh=True))
        if choice.method == "mesh":
            return choice.reason
    return ""


@together()
def smooth_files(options: SmoothOptions, workspace: Workspace = ALONE) -> SmoothReport:
    """Smooth data along a surface by heat flow. CIFTI files are streamed, a block of frames at a time.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    SmoothReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> pg.write_data("x.mgh", blob.vertices)
    >>> options = SmoothOptions(surface="blob.surf.gii", data="x.mgh", output="y.mgh", fwhm=8, method="mesh")
    >>> print(smooth_files(options))
    Smoothed 3 columns by FWHM 8 mm, on the mesh (as asked).
    Wrote y.mgh
    """
    heat_time(options.fwhm, sigma=options.sigma, time=options.time)
    options = replace(options, method=cast(Method, method_for(options.method, options.metric)))
    inputs = options.surface, options.right, options.data, options.mask, options.corrected_areas
    check_paths([options.output], options.plot, inputs, html=True)
    options, sources = _sorted_out(options, workspace)
    if options.corrected_areas is None:
        for source in sources:
            warn_if_unanatomical(as_surface(source))
    if _is_streamed(options):
        return _streamed(options, sources, workspace)
    if options.volume_fwhm is not None:
        raise InputError("`volume_fwhm` is for the voxels of a CIFTI file, written as CIFTI")
    return _in_memory(options, sources, workspace)

"""The job of `paramgrid smooth`: one pass in memory, or a stream for CIFTI."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from paramgrid.diffusion.settings import settings_among
from paramgrid.errors import InputError
from paramgrid.io import formats
from paramgrid.io.disk.ahead import Disk
from paramgrid.io.disk.files import naming_file, suffix, together
from paramgrid.io.dispatch import provenance
from paramgrid.io.hemispheres.cifti import BOTH
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.nearest import spread_sources
from paramgrid.mesh.surface import as_surface
from paramgrid.smoothing.grayordinates import CiftiSmoother, pieces
from paramgrid.smoothing.plan import Plan, checked, one_surface
from paramgrid.smoothing.structures import Source
from paramgrid.smoothing.suspect import warn_of_data
from paramgrid.workflows.inputs import check_name_on_mesh, check_paths, data_on, save_values
from paramgrid.workflows.pictures import Smoothed, draw_smoothed
from paramgrid.workflows.scattered import warn_of_scattered
from paramgrid.workflows.smooth.options import SmoothOptions
from paramgrid.workflows.smooth.planning import (
    chosen_columns,
    is_streamed,
    plan_in_memory,
    plan_streamed,
    shared_smoothers,
    with_surfaces,
)
from paramgrid.workflows.smooth.report import SmoothReport, record_of, report_of
from paramgrid.workflows.workspace import ALONE, Workspace


def _warn_of_surfaces(options: SmoothOptions, sources: list[Source]) -> None:
    if options.corrected_areas is None:
        for source in sources:
            warn_if_unanatomical(as_surface(source))


def _in_memory(options: SmoothOptions, sources: list[Source], workspace: Workspace) -> SmoothReport:
    given = data_on(one_surface(sources), options.data)
    planned, chosen = plan_in_memory(options, sources, given)
    mesh, given = as_surface(planned.only.surface), given.with_columns(chosen) if options.columns else given
    check_name_on_mesh(options.output, mesh, len(chosen), labels=False, like=given)
    (smoother,) = shared_smoothers(options, planned, workspace).values()
    warn_of_data(options.data, given.values, planned, smoother)
    if options.spread:
        given = replace(given, values=spread_sources(given.values, mesh, smoother.mask))
    with workspace.progress(len(chosen), "column") as progress:
        result = replace(given, values=smoother(given.values, progress=progress))
    warn_of_scattered(options.data, given.values, mesh.faces, result.values, smoother.mask, options.spread)
    report = report_of(options.output, planned, smoother, [smoother], len(chosen), mesh.n_vertices)
    scale = list(report.edge_scale) if isinstance(report.edge_scale, tuple) else report.edge_scale
    save_values(options.output, result, mesh, **record_of(report), edge_scale=scale)
    if options.plot:
        shown = Smoothed(mesh, smoother.mask, given.columns[:, 0], result.columns[:, 0])
        draw_smoothed(options.plot, {"Surface": shown}, smoother.fwhm, given.names)
    return report


def _streamed(options: SmoothOptions, sources: list[Source], workspace: Workspace) -> SmoothReport:
    if options.spread:
        raise InputError(f"{options.data}: `spread` is for files such as .stc, and not for CIFTI")
    planned, file = plan_streamed(options, sources)
    kind = formats.cifti.output_kind(options.output, file.layout)
    with naming_file(options.data):
        chosen = chosen_columns(options.columns, file.layout.names, file.layout.frames)
    assert planned.layout is not None
    with Disk(partial(file.read, part.rows, own) for part, _, own in pieces(planned.layout, chosen)) as disk:
        _warn_of_surfaces(options, sources)
        return _stream(options, planned, file, kind, chosen, disk, workspace)


def _stream(
    options: SmoothOptions,
    planned: Plan,
    file: formats.cifti.CiftiFile,
    kind: str,
    chosen: Array,
    disk: Disk[Array],
    workspace: Workspace,
) -> SmoothReport:
    with naming_file(options.data):
        matrix = CiftiSmoother(planned, shared_smoothers(options, planned, workspace))
    layout, first = matrix.layout, next(iter(matrix.smoothers.values()))

    def report() -> SmoothReport:
        vertices = sum(len(layout.surfaces[side].places) for side in planned.parts)
        return report_of(options.output, planned, first, [*matrix.tallies.values()], len(chosen), vertices)

    with naming_file(options.data):
        made = provenance(**record_of(report()), volume_fwhm=options.volume_fwhm)
        header = layout.output_header(chosen, kind == ".dscalar.nii", made)
    drawn = {
        side: Smoothed(as_surface(planned.parts[side].surface), own.mask, *np.zeros((2, len(own.mask))))
        for side, own in matrix.smoothers.items()
    }
    with (
        formats.cifti.creating(options.output, header, kind, layout.rows, len(chosen)) as output,
        workspace.progress(len(chosen), "column") as progress,
        naming_file(options.data),
        disk,  # which must be done before the file is closed
    ):
        for rows, start, block in matrix.blocks(lambda *_: disk.next_block(), chosen, progress):
            disk.write(partial(output.write, rows, start, block))
            for side, shown in drawn.items():
                part = layout.surfaces[side]
                if options.plot and (rows, start) == (part.rows, 0):
                    shown.before[part.places] = file.read(rows, chosen[:1])[:, 0]
                    shown.after[part.places] = block[:, 0]
            del block  # so that it is freed once it is written
        disk.wait()
    if options.plot:
        draw_smoothed(options.plot, drawn, first.fwhm, layout.names[chosen[0] :])
    structures = tuple(file.layout.cortices if BOTH in planned.parts else planned.parts)
    return replace(report(), structures=structures, voxels=matrix.voxels)


def against_grid(options: SmoothOptions, workspace: Workspace) -> str:
    """Why `smooth_files` would use the mesh for these, or nothing. Only CIFTI data is read, for its mask."""
    options, sources = with_surfaces(options, workspace)
    maybe_cifti = suffix(options.data) == ".nii"
    if maybe_cifti and is_streamed(options):
        planned = plan_streamed(options, sources)[0]
    else:
        data = data_on(one_surface(sources), options.data) if maybe_cifti else None
        planned = plan_in_memory(options, sources, data)[0]
    if planned.reason:
        return planned.reason
    smoothers = shared_smoothers(options, planned, workspace).values()
    return next((smoother.reason for smoother in smoothers if smoother.method == "mesh"), "")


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
    checked(settings_among(vars(options)))
    inputs = options.surface, options.right, options.data, options.mask, options.corrected_areas
    check_paths([options.output], options.plot, inputs, html=True)
    options, sources = with_surfaces(options, workspace)
    if is_streamed(options):
        return _streamed(options, sources, workspace)
    _warn_of_surfaces(options, sources)
    return _in_memory(options, sources, workspace)

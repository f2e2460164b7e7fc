"""The job of `paramgrid resample`."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.coordinates import frame_name
from paramgrid.io.data import data_facts, with_data_metadata
from paramgrid.io.disk.files import naming_file, suffix, together
from paramgrid.io.dispatch import holds_surface, provenance, read_data
from paramgrid.io.hemispheres.pairs import files_of, pair_of
from paramgrid.io.hemispheres.places import read_whole_points, write_whole_points
from paramgrid.io.hemispheres.sides import read_shape, refuse_one_side, write_shape
from paramgrid.io.labels import as_parcellation
from paramgrid.io.places import holds_places, read_points
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, facts, with_metadata
from paramgrid.registration.warp import Warp
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import check_paths, data_on, ends_in, save_figure, save_values
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.resample.route import warp_for
from paramgrid.workflows.workspace import ALONE, Workspace

_MUCH_COARSER = 3  # source vertices for each of the target's, beyond which interpolation leaves some unread

_NAMES_FOR_LABELS = (".label.gii", ".label.gii.gz", ".annot", ".dlabel.nii")


@dataclass(frozen=True, kw_only=True)
class ResampleReport(Report):
    """What `resample_files` did.

    Attributes
    ----------
    output
        What was written.
    inverse
        Whether it went to the subject.
    carried
        What, such as "3 columns".
    frame
        For points, curves and surfaces, the frame of their coordinates.
    onto
        The sphere of the mesh that took the atlas's place, if any.
    """

    output: str
    inverse: bool
    carried: str
    frame: str | None = None
    onto: str | None = None

    def __str__(self) -> str:
        frame = f"Coordinates: {self.frame}.\n" if self.frame else ""
        target = "subject" if self.inverse else f"mesh of {self.onto}" if self.onto else "atlas"
        return f"Carried {self.carried} to the {target}.\n{frame}Wrote {self.output}"


def _carry_points(options: ResampleOptions, warp: Warp, source: Surface, target: Surface) -> str:
    if options.method == "sum":
        raise InputError(f"{options.data}: points and curves cannot be summed; leave out `method`")
    points = read_whole_points(
        options.data, source, partial(read_points, unlabelled=True, c_ras=options.c_ras)
    )
    with naming_file(options.data):
        moved = warp.points(points.places, inverse=options.inverse)
    write_whole_points(options.output, replace(points, places=moved), target, options.c_ras)
    if options.plot:
        from paramgrid.plot.maps import curves_figure

        names = np.array(points.labels)
        groups = [moved[names == name] for name in dict.fromkeys(points.labels)]
        save_figure(options.plot, curves_figure(target, groups, joined=points.heading == "curve"))
    return count(len(moved), "point")


def _is_surface(options: ResampleOptions) -> bool:
    """Whether to carry a surface. A file with data too gives those, unless the output is a .surf.gii."""
    first = files_of([options.data])[0]
    if not holds_surface(first):
        return False
    if ends_in(options.output, ".surf.gii", ".surf.gii.gz"):
        return True
    try:
        read_data(first)
    except InputError:
        return True
    return False


def _carry_surface(options: ResampleOptions, warp: Warp, source: Surface, target: Surface) -> None:
    for name, given in (
        ("method", options.method != "interpolate"),
        ("labels", options.labels),
        ("c_ras", options.c_ras),
    ):
        if given:
            raise InputError(
                f"{options.data}: this is a surface, which is interpolated in its own coordinates; "
                f"leave out `{name}`"
            )
    if ends_in(str(options.output).removesuffix(".gz"), ".func.gii", ".shape.gii", ".label.gii"):
        raise InputError(
            f"{options.output}: this name is for data, and {options.data} is a surface; write .surf.gii"
        )
    surface = read_shape(options.data)
    if not pair_of(options.data):
        refuse_one_side(options.data, source, surface.n_vertices)
    with naming_file(options.data):
        result = warp.resample_surface(surface, inverse=options.inverse)
    if warp.missing is not None and not options.inverse:
        warn("the subject lacks a part of the atlas, and its cut face stands in for that")
    made = provenance(command="resample", method="inverse" if options.inverse else "forward")
    write_shape(options.output, with_metadata(result, provenance=made), target)
    if options.plot:
        from paramgrid.plot.maps import values_figure

        save_figure(
            options.plot, values_figure(result, {"Resampled": result.vertex_areas}, "vertex area, mm²")
        )


def _hint_if_coarser(source: FlatMap, target: FlatMap) -> None:
    ratio = (source.square_of >= 0).sum() / (target.square_of >= 0).sum()
    if ratio > _MUCH_COARSER:
        warn(
            f"the target has one vertex for every {ratio:.1f} of the source, so interpolation skips some "
            'values; `method="average"` uses them all'
        )


def _carry_values(options: ResampleOptions, warp: Warp, source: FlatMap, target: FlatMap) -> str:
    mesh, inverse, method = target.surface, options.inverse, options.method
    hint = (
        "those are the subject's; leave out `inverse`" if inverse else "those are the atlas's; add `inverse`"
    )
    sizes = [mesh.n_vertices, *facts(mesh).side_sizes]
    given = data_on(source, options.data, labels=None, hints=dict.fromkeys(sizes, hint))
    values: Array
    with naming_file(options.data):
        if options.labels and given.labels is None and ends_in(options.output, *_NAMES_FOR_LABELS):
            given = as_parcellation(given)
        if options.labels or given.labels is not None:
            given, blank = given.with_blank_label()
            values = warp.resample_labels(given.values, inverse=inverse, outside=blank, method=method)
        else:
            values = warp.resample(given.values, inverse=inverse, method=method)
            if method == "interpolate":
                _hint_if_coarser(source, target)
    lacking = np.zeros(len(values), bool) if inverse or warp.missing is None else warp.missing & target.mask
    if lacking.any():
        warn(f"{count(int(lacking.sum()), 'vertex', 'vertices')} have no partner, and are missing")
    empty = int(np.isnan(values[~lacking]).sum() * len(values) / values.size)
    if empty and np.isfinite(given.values).all():
        warn(f"{count(empty, 'vertex', 'vertices')} fell in a hole of the other mask, and came out as NaN")
    result = given.on_other_mesh(values, facts(mesh).structure)
    if (own_mesh := data_facts(given).gifti_mesh) is not None:
        shape = mesh
        with suppress(InputError):  # with other triangles than the warp's, the target's own shape must serve
            shape = warp.resample_surface(own_mesh, inverse=inverse)
        result = with_data_metadata(result, gifti_mesh=shape)
    if suffix(options.output) == ".nii":
        result = with_data_metadata(result, listed=target.mask)
    direction = "inverse" if inverse else "forward"
    save_values(options.output, result, mesh, command="resample", method=direction, resampling=method)
    if options.plot:
        from paramgrid.plot.maps import values_figure

        shown = result.colors() if result.labels else np.where(target.mask, result.columns[:, 0], np.nan)
        unit = given.names[0] if given.names else "value"
        save_figure(options.plot, values_figure(mesh, {"Resampled": shown}, unit))
    columns = count(result.columns.shape[1], "column")
    return columns if given.labels is None else f"{columns} of labels"


@together()
def resample_files(options: ResampleOptions, workspace: Workspace = ALONE) -> ResampleReport:
    """Carry data, labels, points, curves or a surface through a warp, or between spheres.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    ResampleReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> sheet = pg.mesh.gallery.rectangle(40, 40, 2)
    >>> curves = {"a": [0, 15], "b": [215, 380], "c": [260, 330]}
    >>> pg.save_warp("w.npz", pg.register(sheet, sheet, curves, curves))
    >>> pg.write_data("x.mgh", sheet.vertices)
    >>> resample_files(ResampleOptions(warp="w.npz", data="x.mgh", output="y.mgh")).carried
    '3 columns'
    """
    spheres = options.from_sphere, options.onto, options.atlas_sphere
    check_paths(
        [options.output],
        options.plot,
        [options.warp, options.data, *spheres, options.mask, options.onto_mask],
    )
    warp = warp_for(options, workspace)
    source, target = (warp.atlas, warp.subject) if options.inverse else (warp.subject, warp.atlas)
    if holds_places(files_of([options.data])[0]):
        carried = _carry_points(options, warp, source.surface, target.surface)
        frame = frame_name(target.surface, options.c_ras)
    elif _is_surface(options):
        _carry_surface(options, warp, source.surface, target.surface)
        carried, frame = "a surface", f"those of {options.data}"
    else:
        carried, frame = _carry_values(options, warp, source, target), None
    return ResampleReport(
        output=str(options.output),
        inverse=options.inverse,
        carried=carried,
        frame=frame,
        onto=str(options.onto) if options.onto else None,
    )

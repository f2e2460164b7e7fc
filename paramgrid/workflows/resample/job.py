"""The job of `paramgrid resample`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.io.coordinates import frame_name
from paramgrid.io.disk.files import naming_file, suffix, together
from paramgrid.io.dispatch import data_writer, holds_surface, provenance, read_data, surface_writer
from paramgrid.io.hemispheres.pairs import files_of, pair_of
from paramgrid.io.hemispheres.places import read_whole_points, write_whole_points
from paramgrid.io.hemispheres.sides import halves_for, read_shape, refuse_one_side, write_shape
from paramgrid.io.places import check_places_name, holds_places, read_points
from paramgrid.mesh.surface import Surface, with_metadata
from paramgrid.registration.warp import Warp
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import check_paths, ends_in, save_figure
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.resample.region import carry_region, is_region
from paramgrid.workflows.resample.route import warp_for
from paramgrid.workflows.resample.values import NAMES_FOR_LABELS, carry_values
from paramgrid.workflows.workspace import ALONE, Workspace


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
    if pair_of(options.output, output=True):
        halves_for(options.output, target)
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


def _check_name(options: ResampleOptions, kind: str) -> None:
    """Refuse a name that cannot take this kind of input on any mesh. The rest is checked with the warp."""
    for file in files_of([options.output], output=True):
        if kind == "points":
            check_places_name(file)
        elif kind == "surface":
            surface_writer(file)
        elif suffix(file) != ".label" or ends_in(file, ".gz"):
            data_writer(file, 1, labels=ends_in(file, *NAMES_FOR_LABELS))
        elif kind != "region":
            raise InputError(f"{file}: only a .label file gives one; write .label.gii, .annot or .func.gii")


def _kind_of_input(options: ResampleOptions) -> Literal["points", "surface", "region", "values"]:
    first = files_of([options.data])[0]
    if holds_places(first):
        return "points"
    return "surface" if _is_surface(options) else "region" if is_region(first) else "values"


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
    kind = _kind_of_input(options)
    _check_name(options, kind)
    if options.spread and (kind != "values" or options.method == "sum"):
        raise InputError("`spread` is for values at scattered vertices, and does not keep their sum")
    warp = warp_for(options, workspace)
    source, target = (warp.atlas, warp.subject) if options.inverse else (warp.subject, warp.atlas)
    if kind == "points":
        carried = _carry_points(options, warp, source.surface, target.surface)
        frame = frame_name(target.surface, options.c_ras)
    elif kind == "surface":
        _carry_surface(options, warp, source.surface, target.surface)
        carried, frame = "a surface", f"those of {options.data}"
    else:
        carry = carry_region if kind == "region" else carry_values
        carried, frame = carry(options, warp, source, target), None
    return ResampleReport(
        output=str(options.output),
        inverse=options.inverse,
        carried=carried,
        frame=frame,
        onto=str(options.onto) if options.onto else None,
    )

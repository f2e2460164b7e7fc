"""The job of `paramgrid resample`."""

from dataclasses import dataclass, replace

import numpy as np

from paramgrid.errors import count, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.coordinates import frame_name
from paramgrid.io.files import naming_file, together
from paramgrid.io.places import holds_places, read_points, write_points
from paramgrid.io.warps import load_warp
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.registration.warp import Warp
from paramgrid.workflows.base import InputPath, OutputPath, Report
from paramgrid.workflows.inputs import check_paths, data_on, load, save_figure, save_values
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class ResampleOptions:
    """The options of `resample_files`.

    Parameters
    ----------
    warp
        A saved warp.
    data
        Values, labels, points or curves on its subject.
    output
        The file to write, in the format that its name asks for.
    inverse
        From the atlas to the subject.
    labels
        Never average the values, though the file has no table of labels.
    c_ras
        Coordinates of points are the scanner's, not the FreeSurfer surface's.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    warp: InputPath
    data: InputPath
    output: OutputPath
    inverse: bool = False
    labels: bool = False
    c_ras: bool = False
    plot: OutputPath | None = None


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
        For points and curves, the frame of their coordinates.
    """

    output: str
    inverse: bool
    carried: str
    frame: str | None = None

    def __str__(self) -> str:
        frame = f"Coordinates: {self.frame}.\n" if self.frame else ""
        target = "subject" if self.inverse else "atlas"
        return f"Carried {self.carried} to the {target}.\n{frame}Wrote {self.output}"


def _carry_points(options: ResampleOptions, warp: Warp, source: Surface, target: Surface) -> str:
    points = read_points(options.data, source, unlabelled=True, c_ras=options.c_ras)
    with naming_file(options.data):
        moved = warp.points(points.places, inverse=options.inverse)
    write_points(options.output, replace(points, places=moved), target, options.c_ras)
    if options.plot:
        from paramgrid.plot.maps import curves_figure

        names = np.array(points.labels)
        groups = [moved[names == name] for name in dict.fromkeys(points.labels)]
        save_figure(options.plot, curves_figure(target, groups, joined=points.heading == "curve"))
    return count(len(moved), "point")


def _carry_values(options: ResampleOptions, warp: Warp, source: Surface, target: FlatMap) -> str:
    mesh, inverse = target.surface, options.inverse
    hint = (
        "those are the subject's; leave out `inverse`" if inverse else "those are the atlas's; add `inverse`"
    )
    given = data_on(source, options.data, labels=None, hints={mesh.n_vertices: hint})
    values: Array
    with naming_file(options.data):
        if options.labels or given.labels is not None:
            given, blank = given.with_blank_label()
            values = warp.resample_labels(given.values, inverse=inverse, outside=blank)
        else:
            values = warp.resample(given.values, inverse=inverse)
    empty = int(np.isnan(values).sum() * len(values) / values.size)
    if empty and np.isfinite(given.values).all():
        warn(f"{count(empty, 'vertex', 'vertices')} fell in a hole of the other mask, and came out as NaN")
    result = given.on_other_mesh(values, mesh.metadata.get("structure"))
    save_values(options.output, result, mesh, command="resample", method="inverse" if inverse else "forward")
    if options.plot:
        from paramgrid.plot.maps import values_figure

        shown = result.colors() if result.labels else np.where(target.mask, result.columns[:, 0], np.nan)
        unit = given.names[0] if given.names else "value"
        save_figure(options.plot, values_figure(mesh, {"Resampled": shown}, unit))
    columns = count(result.columns.shape[1], "column")
    return columns if given.labels is None else f"{columns} of labels"


@together()
def resample_files(options: ResampleOptions, workspace: Workspace = ALONE) -> ResampleReport:
    """Carry data, labels, points or curves through a warp.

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
    check_paths([options.output], options.plot, [options.warp, options.data])
    warp = load(workspace, load_warp, options.warp)
    source, target = (warp.atlas, warp.subject) if options.inverse else (warp.subject, warp.atlas)
    if holds_places(options.data):
        carried = _carry_points(options, warp, source.surface, target.surface)
        frame = frame_name(target.surface, options.c_ras)
    else:
        carried, frame = _carry_values(options, warp, source.surface, target), None
    return ResampleReport(output=str(options.output), inverse=options.inverse, carried=carried, frame=frame)

"""The job of `paramgrid landmarks`."""

from collections.abc import Mapping
from dataclasses import dataclass

from paramgrid.errors import count
from paramgrid.io.disk.files import naming_file, together
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.io.hemispheres.places import write_whole_points
from paramgrid.io.hemispheres.sides import read_shape
from paramgrid.io.places import check_places_name
from paramgrid.io.points import curves_as_points
from paramgrid.registration import desikan_curves
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import check_paths, data_on, load, save_figure
from paramgrid.workflows.landmarks.options import LandmarksOptions
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class LandmarksReport(Report):
    """What `landmarks_files` did.

    Attributes
    ----------
    output
        What was written.
    curves
        The number of points of each curve, by name.
    """

    output: str
    curves: Mapping[str, int]

    def __str__(self) -> str:
        return f"Traced {count(len(self.curves), 'border')} between parcels.\nWrote {self.output}"


@together()
def landmarks_files(options: LandmarksOptions, workspace: Workspace = ALONE) -> LandmarksReport:
    """Make landmark curves from the borders of a Desikan or DKT parcellation.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    LandmarksReport

    Examples
    --------
    >>> import paramgrid as pg, warnings
    >>> sheet = pg.mesh.gallery.rectangle(40, 40)
    >>> names = {1: pg.io.Label("precentral", (1, 0, 0, 1)), 2: pg.io.Label("postcentral", (0, 0, 1, 1))}
    >>> pg.write_surface("s.surf.gii", sheet)
    >>> pg.write_data("s.label.gii", pg.io.Data(1 + (sheet.vertices[:, 0] > 20), labels=names))
    >>> options = LandmarksOptions(surface="s.surf.gii", parcellation="s.label.gii", output="curves.csv")
    >>> with warnings.catch_warnings(action="ignore"):  # of the borders that this sheet lacks
    ...     list(landmarks_files(options).curves)
    ['precentral/postcentral']
    """
    check_paths([options.output], options.plot, [options.surface, options.parcellation])
    for file in files_of([options.output], output=True):
        check_places_name(file)
    mesh = load(workspace, read_shape, options.surface)
    labels = data_on(mesh, options.parcellation, labels=True)
    with naming_file(options.parcellation):
        curves = desikan_curves(mesh, labels)
    write_whole_points(options.output, curves_as_points(curves), mesh, options.c_ras)
    if options.plot:
        from paramgrid.plot.maps import curves_figure

        save_figure(options.plot, curves_figure(mesh, [mesh.vertices[curve] for curve in curves.values()]))
    return LandmarksReport(
        output=str(options.output), curves={name: len(curve) for name, curve in curves.items()}
    )

"""The job of `paramgrid check`."""

from dataclasses import asdict, dataclass

from paramgrid.flatten.checking import check
from paramgrid.io.disk.files import naming_file
from paramgrid.mesh.anatomy import warn_if_in_metres
from paramgrid.mesh.report import SurfaceReport
from paramgrid.mesh.surface import as_surface
from paramgrid.workflows.base import Report
from paramgrid.workflows.check.options import CheckOptions
from paramgrid.workflows.inputs import surface_and_mask
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class CheckReport(SurfaceReport, Report):
    """What `check_files` did.

    Attributes
    ----------
    surface
        The file. The other fields are those of `paramgrid.mesh.SurfaceReport`.
    """

    surface: str

    def __str__(self) -> str:
        lines, units = [self.surface], {"area": " mm²", "mean_edge": " mm"}
        for name, value in asdict(self).items():
            if name not in ("surface", "findings", "can_flatten"):
                shown = f"{value:.2f}" if isinstance(value, float) else value
                title = name.replace("non_", "non-").replace("_", " ")
                lines.append(f"  {title:<23}{'undefined' if value is None else shown}{units.get(name, '')}")
        return "\n".join([*lines, "", *self.findings])


def check_files(options: CheckOptions, workspace: Workspace = ALONE) -> CheckReport:
    """Describe a surface's topology and defects, and what they mean.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    CheckReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> check_files(CheckOptions(surface="blob.surf.gii")).genus
    0
    """
    source, inside = surface_and_mask(workspace, options.surface, options.mask)
    warn_if_in_metres(as_surface(source))
    with naming_file(options.surface):
        return CheckReport(surface=str(options.surface), **asdict(check(source, mask=inside)))

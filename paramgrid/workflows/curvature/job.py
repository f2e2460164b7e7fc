"""The job of `paramgrid curvature`."""

from dataclasses import dataclass

import numpy as np

from paramgrid.diffusion.curvature import curvature
from paramgrid.errors import InputError
from paramgrid.io.data import Data, squeezed
from paramgrid.io.disk.files import naming_file, together
from paramgrid.mesh.anatomy import warn_if_in_metres
from paramgrid.mesh.surface import as_surface
from paramgrid.mesh.width import heat_time
from paramgrid.workflows.base import Report
from paramgrid.workflows.curvature.options import CurvatureOptions
from paramgrid.workflows.inputs import (
    check_name_on_mesh,
    check_paths,
    save_values,
    surface_and_mask,
)
from paramgrid.workflows.pictures import draw_curvature
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class CurvatureReport(Report):
    """What `curvature_files` did.

    Attributes
    ----------
    output
        What was written.
    method
        "grid" or "mesh", as it ran.
    reason
        Why that method.
    columns
        The kind of curvature in each.
    fwhm
        The smoothing, in mm.
    sign
        The convention.
    """

    output: str
    method: str
    reason: str
    columns: tuple[str, ...]
    fwhm: float
    sign: str = "mean curvature is positive in sulci"

    def __str__(self) -> str:
        found = f"Found the curvature on the {self.method} ({self.reason})."
        return f"{found}\n{self.sign.capitalize()}.\nWrote {self.output}"


@together()
def curvature_files(options: CurvatureOptions, workspace: Workspace = ALONE) -> CurvatureReport:
    """Write the mean curvature (1/mm; positive in sulci) or the Gaussian curvature (1/mm²).

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    CurvatureReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> curvature_files(CurvatureOptions(surface="blob.surf.gii", output="h.mgh", method="mesh")).columns
    ('mean',)
    """
    if options.kind not in ("mean", "gaussian", "both"):
        raise InputError(f"`kind` must be mean, gaussian or both, not {options.kind!r}")
    kinds = ("mean", "gaussian") if options.kind == "both" else (options.kind,)
    heat_time(options.fwhm)
    check_paths([options.output], options.plot, [options.surface, options.mask], html=True)
    source, inside = surface_and_mask(workspace, options.surface, options.mask)
    check_name_on_mesh(options.output, as_surface(source), len(kinds), labels=False)
    warn_if_in_metres(as_surface(source))
    with naming_file(options.surface):
        found = curvature(source, mask=inside, fwhm=options.fwhm, method=options.method, grid=options.grid)
    mesh, names = as_surface(source), tuple(f"{kind.capitalize()} curvature" for kind in kinds)
    data = Data(squeezed(np.column_stack([getattr(found, kind) for kind in kinds])), names)
    save_values(options.output, data, mesh, command="curvature", method=found.method, fwhm=options.fwhm)
    if options.plot:
        draw_curvature(options.plot, mesh, inside, kinds, data.columns)
    return CurvatureReport(
        output=str(options.output), method=found.method, reason=found.reason, columns=kinds, fwhm=options.fwhm
    )

"""The job of `paramgrid spline`."""

from dataclasses import dataclass, replace

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import data_facts
from paramgrid.io.disk.files import naming_file, together
from paramgrid.io.dispatch import read_scattered
from paramgrid.io.masks import read_mask
from paramgrid.io.saved.archive import holds
from paramgrid.io.saved.bases import load_basis
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.surface import Surface, as_surface
from paramgrid.spectral import Eigenbasis, spline
from paramgrid.workflows.base import Report
from paramgrid.workflows.inputs import (
    check_name_on_mesh,
    check_paths,
    data_on,
    save_figure,
    save_values,
    surface_and_mask,
)
from paramgrid.workflows.spline.options import SplineOptions
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class SplineReport(Report):
    """What `spline_files` did.

    Attributes
    ----------
    output
        What was written.
    gamma
        The weight of smoothness.
    cross_validated
        Whether cross-validation chose it.
    modes
        How many were used; None for all.
    freedom
        The effective number of parameters.
    noise
        The estimated standard deviation of the noise.
    """

    output: str
    gamma: float
    cross_validated: bool
    modes: int | None
    freedom: float
    noise: float

    def __str__(self) -> str:
        origin = "by cross-validation" if self.cross_validated else "as asked"
        return (
            f"Fitted a spline of {self.modes or 'all'} modes, with gamma {self.gamma:.3g} ({origin}): "
            f"{self.freedom:.0f} effective parameters, and noise of about {self.noise:.3g}.\n"
            f"Wrote {self.output}"
        )


def _source(
    options: SplineOptions, workspace: Workspace
) -> tuple[Surface | FlatMap | Eigenbasis, Array | None]:
    source: Surface | FlatMap | Eigenbasis
    inside: Array | None
    if holds(options.surface, "basis"):
        source = load_basis(options.surface)
        inside = read_mask(options.mask, source) if options.mask else None
    else:
        source, inside = surface_and_mask(workspace, options.surface, options.mask)
    return load_basis(options.basis, source) if options.basis else source, inside


@together()
def spline_files(options: SplineOptions, workspace: Workspace = ALONE) -> SplineReport:
    """Smooth data, and fill its gaps, with a Laplace–Beltrami spline.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    SplineReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> pg.write_data("x.mgh", blob.vertices[:, 0])
    >>> spline_files(SplineOptions(surface="blob.surf.gii", data="x.mgh", output="y.mgh", gamma=1.0)).gamma
    1.0
    """
    check_paths([options.output], options.plot, [options.surface, options.data, options.mask, options.basis])
    source, inside = _source(options, workspace)
    mesh = as_surface(source)
    warn_if_unanatomical(mesh)
    given, vertices = read_scattered(options.data) or (data_on(mesh, options.data), None)
    check_name_on_mesh(options.output, mesh, given.columns.shape[1], labels=False, like=given)
    listed = data_facts(given).listed
    if inside is None and not isinstance(source, Eigenbasis):
        inside = listed
    values = np.where(given.values == 0, np.nan, given.values) if options.zeros_missing else given.values
    if listed is not None:
        values = np.where(listed, values.T, np.nan).T
    with naming_file(options.data):
        fit = spline(
            source,
            values,
            mask=inside,
            vertices=vertices,
            gamma=options.gamma,
            k=options.k,
            share=options.share,
        )
    result = replace(given, values=fit.values)
    save_values(
        options.output,
        result,
        mesh,
        command="spline",
        method="spline",
        gamma=fit.gamma,
        modes=fit.modes or "all",
    )
    if options.plot:
        from paramgrid.plot.maps import values_figure

        before = np.full(mesh.n_vertices, np.nan)
        rows = np.arange(mesh.n_vertices) if vertices is None else vertices.astype(int)
        before[rows] = values.reshape(len(values), -1)[:, 0]
        if inside is None:
            inside = source.covered if isinstance(source, Eigenbasis) else np.ones(mesh.n_vertices, bool)
        shown = {"Input": before, f"Spline, γ = {fit.gamma:.3g}": result.columns[:, 0]}
        shown = {title: np.where(inside, column, np.nan) for title, column in shown.items()}
        save_figure(options.plot, values_figure(mesh, shown, given.names[0] if given.names else "value"))
    return SplineReport(
        output=str(options.output),
        gamma=fit.gamma,
        cross_validated=options.gamma is None,
        modes=fit.modes,
        freedom=fit.freedom,
        noise=fit.noise,
    )

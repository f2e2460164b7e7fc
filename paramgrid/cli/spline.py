"""paramgrid spline"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from paramgrid.cli.common import Run, mask_option, output_option, paramgrid_command, plot_option, share_option

if TYPE_CHECKING:
    from paramgrid.io.data import Data
    from paramgrid.linalg.arrays import Array


def _observed(source: Any, path: str) -> "tuple[Data, Array | None]":
    """The data, and the vertex of each row if a column of that name gives it."""
    from paramgrid.cli.inputs import data_on
    from paramgrid.io.arrays import read_scattered
    from paramgrid.io.files import reading, suffix

    if suffix(path) in (".csv", ".tsv", ".txt"):
        with reading(path) as file:
            if scattered := read_scattered(file):
                return scattered
    return data_on(source, path), None


@paramgrid_command("spline")
@click.argument("surface")
@click.argument("data")
@mask_option
@click.option("--gamma", type=float, help="The weight of smoothness.  [default: by cross-validation]")
@click.option("-k", "--modes", "k", type=int, help="Use only so many modes.  [default: all]")
@share_option
@click.option("--basis", metavar="BASIS.npz", help="Or the modes of a basis saved for this surface.")
@click.option("--zeros-missing", is_flag=True, help="Zeros are gaps to be filled, as NaN is.")
@output_option("OUT", "In the format that its name asks for.")
@plot_option
def command(
    run: Run,
    surface: str,
    data: str,
    mask: str | None,
    basis: str | None,
    zeros_missing: bool,
    output: str,
    plot: str | None,
    **options: Any,
) -> None:
    """Smooth data, and fill its gaps, with a Laplace–Beltrami spline.

    DATA has a value or NaN at each vertex, or is a table with a column "vertex". SURFACE may be a basis.
    """
    import numpy as np

    from paramgrid.cli.inputs import check_paths, save_figure, save_values, surface_and_mask
    from paramgrid.io.archive import holds
    from paramgrid.io.bases import load_basis
    from paramgrid.io.dispatch import data_writer, read_mask
    from paramgrid.io.files import naming_file
    from paramgrid.mesh.anatomy import warn_if_unanatomical
    from paramgrid.mesh.surface import as_surface
    from paramgrid.spectral import Eigenbasis, spline

    check_paths([output], plot, [surface, data, mask, basis])
    source: Any
    if holds(surface, "basis"):
        source = load_basis(surface)
        inside = read_mask(mask, source) if mask else None
    else:
        source, inside = surface_and_mask(surface, mask)
    source = load_basis(basis, source) if basis else source
    mesh = as_surface(source)
    warn_if_unanatomical(mesh)
    given, vertices = _observed(mesh, data)
    data_writer(output, given.columns.shape[1], labels=False)
    if inside is None and not isinstance(source, Eigenbasis):
        inside = given.metadata.get("listed")
    values = np.where(given.values == 0, np.nan, given.values) if zeros_missing else given.values
    if (listed := given.metadata.get("listed")) is not None:
        values = np.where(listed, values.T, np.nan).T
    with naming_file(data):
        fit = spline(source, values, mask=inside, vertices=vertices, **options)
    modes = fit.modes or "all"
    made = {"command": "spline", "method": "spline", "gamma": fit.gamma, "modes": modes}
    save_values(output, replace(given, values=fit.values), mesh, **made)
    if plot:
        from paramgrid.plot.maps import values_figure

        before = np.full(mesh.n_vertices, np.nan)
        before[slice(None) if vertices is None else vertices.astype(int)] = values.reshape(len(values), -1)[
            :, 0
        ]
        if inside is None:
            inside = source.covered if isinstance(source, Eigenbasis) else np.ones(mesh.n_vertices, bool)
        shown = {"Input": before, f"Spline, γ = {fit.gamma:.3g}": fit.values.reshape(len(before), -1)[:, 0]}
        shown = {title: np.where(inside, column, np.nan) for title, column in shown.items()}
        save_figure(plot, values_figure(mesh, shown, given.names[0] if given.names else "value"))
    run.summary = {"output": output, "gamma": fit.gamma, "cross_validated": options["gamma"] is None}
    run.summary |= {"modes": fit.modes, "freedom": fit.freedom, "noise": fit.noise}
    origin = "by cross-validation" if options["gamma"] is None else "as asked"
    run.lines = [
        f"Fitted a spline of {modes} modes, with gamma {fit.gamma:.3g} ({origin}): "
        f"{fit.freedom:.0f} effective parameters, and noise of about {fit.noise:.3g}.",
        f"Wrote {output}",
    ]

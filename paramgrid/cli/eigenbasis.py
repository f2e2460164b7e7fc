"""paramgrid eigenbasis"""

from typing import Any

import click

from paramgrid.cli.common import (
    Run,
    grid_option,
    mask_option,
    output_option,
    paramgrid_command,
    plot_option,
    share_option,
)


@paramgrid_command("eigenbasis")
@click.argument("surface")
@mask_option
@click.option("-k", "--modes", "k", type=int, help="How many modes, the constant included.  [default: 200]")
@share_option
@click.option("--method", type=click.Choice(["mesh", "grid", "auto"]), default="mesh", show_default=True,
              help="Finite elements; the grid; or the grid where it resolves the last mode.")  # fmt: skip
@grid_option
@output_option("BASIS.npz|MODES.func.gii", "A saved basis, or data with one column a mode.")
@plot_option
def command(run: Run, surface: str, mask: str | None, output: str, plot: str | None, **options: Any) -> None:
    """Eigenfunctions of the Laplace–Beltrami operator."""
    from paramgrid.cli.inputs import check_paths, save_figure, save_values, surface_and_mask
    from paramgrid.errors import count
    from paramgrid.io.bases import save_basis
    from paramgrid.io.data import Data, squeezed
    from paramgrid.io.dispatch import data_writer
    from paramgrid.io.files import naming_file, suffix
    from paramgrid.spectral import eigenbasis

    check_paths([output], plot, [surface, mask])
    if suffix(output) != ".npz":
        data_writer(output, options["k"] or 200, labels=False)
    source, inside = surface_and_mask(surface, mask)
    with naming_file(surface):
        basis = eigenbasis(source, mask=inside, **options)
    values = basis.eigenvalues
    if suffix(output) == ".npz":
        save_basis(output, basis)
    else:
        names = tuple(f"Mode {number}, eigenvalue {value:.10g}" for number, value in enumerate(values, 1))
        data = Data(squeezed(basis.modes), names)
        save_values(output, data, basis.surface, command="eigenbasis", method=basis.method)
    if plot:
        from paramgrid.plot.spectra import basis_figure

        save_figure(plot, basis_figure(basis))
    run.summary = {"output": output, "method": basis.method, "reason": basis.reason, "modes": len(values)}
    run.summary |= {"vertices": basis.covered.sum(), "eigenvalues": values}
    run.lines = [
        f"Found {count(len(values), 'mode')} on the {basis.method} ({basis.reason}), "
        f"over {basis.covered.sum()} vertices. "
        f"The last has the eigenvalue {values[-1]:.4g}/mm².",
        f"Wrote {output}",
    ]

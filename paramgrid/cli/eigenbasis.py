"""paramgrid eigenbasis"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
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
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Eigenfunctions of the Laplace–Beltrami operator."""
    return workflows.eigenbasis_files(workflows.EigenbasisOptions(**options), workspace)

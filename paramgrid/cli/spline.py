"""paramgrid spline"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    mask_option,
    output_option,
    paramgrid_command,
    plot_option,
    share_option,
)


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
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Smooth data, and fill its gaps, with a Laplace–Beltrami spline.

    DATA has a value or NaN at each vertex, or is a table with a column "vertex". SURFACE may be a basis.
    """
    return workflows.spline_files(workflows.SplineOptions(**options), workspace)

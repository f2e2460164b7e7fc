"""paramgrid resample"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    c_ras_option,
    one_or_pair,
    output_option,
    paramgrid_command,
    plot_option,
)


@paramgrid_command("resample")
@click.argument("warp")
@click.argument("data")
@click.argument("right", required=False, metavar="[RIGHT_DATA]")
@click.option("--inverse", is_flag=True, help="From the atlas to the subject.")
@click.option("--method", type=click.Choice(["interpolate", "average", "sum"]), default="interpolate",
              show_default=True,
              help="average suits a coarser mesh; sum keeps totals, as of area or volume.")  # fmt: skip
@click.option("--labels", is_flag=True, help="Never average the values, though the file has no label table.")
@c_ras_option
@output_option("OUT", "In the format that its name asks for.")
@plot_option
def command(workspace: "workflows.Workspace", right: str | None, **options: Any) -> "workflows.Report":
    """Carry data, labels, points, curves or a surface through a warp."""
    options["data"] = one_or_pair(options["data"], right)
    return workflows.resample_files(workflows.ResampleOptions(**options), workspace)

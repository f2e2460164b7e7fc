"""paramgrid landmarks"""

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


@paramgrid_command("landmarks")
@click.argument("surface")
@click.argument("parcellation")
@click.argument("right", required=False, metavar="[RIGHT_PARCELLATION]")
@c_ras_option
@output_option("CURVES.csv", "The curves, as .csv, .dfc or .border.")
@plot_option
def command(workspace: "workflows.Workspace", right: str | None, **options: Any) -> "workflows.Report":
    """Make landmark curves from the borders of a Desikan or DKT parcellation (aparc)."""
    options["parcellation"] = one_or_pair(options["parcellation"], right)
    return workflows.landmarks_files(workflows.LandmarksOptions(**options), workspace)

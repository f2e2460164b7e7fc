"""paramgrid shape"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    output_option,
    paramgrid_command,
    plot_option,
)


@paramgrid_command("shape")
@click.argument("files", nargs=-1, required=True, metavar="SEGMENTATION...")
@click.option("--label", type=int, help="The structure's label, such as 18 for the left amygdala of an aseg.")
@click.option("--degree", default=20, show_default=True, help="Of the harmonics, up to 80.")
@click.option("--mirror", is_flag=True, help="Reflect structures at x > 0, to pool right with left.")
@click.option("--sphere", "spheres", multiple=True, metavar="FILE",
              help="The inputs are surfaces, with this sphere: one for all, or one each.")  # fmt: skip
@click.option("--world", is_flag=True, help="Write each surface where it lies in its own image, not aligned.")
@output_option("DIR", "For the surfaces, the template, the tables and a picture.")
@plot_option
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Corresponding surfaces and shape coefficients for a group's segmentations."""
    return workflows.shape_files(workflows.ShapeOptions(**options), workspace)

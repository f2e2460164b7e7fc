"""paramgrid curvature"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    grid_option,
    mask_option,
    masks_option,
    one_or_pair,
    output_option,
    paramgrid_command,
    plot_option,
    with_one_mask,
)


@paramgrid_command("curvature")
@click.argument("surface")
@click.argument("right", required=False, metavar="[RIGHT_SURFACE]")
@mask_option
@masks_option
@click.option("--kind", type=click.Choice(["mean", "gaussian", "both"]), default="mean", show_default=True,
              help="both writes two columns.")  # fmt: skip
@click.option("--fwhm", default=0.0, metavar="MM", help="Smooth the result by this width.")
@click.option("--method", type=click.Choice(["auto", "grid", "mesh"]), default="auto", show_default=True,
              help="The grid's fundamental forms, or quadratic fits on the mesh.")  # fmt: skip
@grid_option
@output_option("OUT", "In the format that its name asks for.")
@plot_option
def command(workspace: "workflows.Workspace", right: str | None, **options: Any) -> "workflows.Report":
    """Mean curvature (1/mm; positive in sulci) and Gaussian curvature (1/mm²)."""
    options["surface"] = one_or_pair(options["surface"], right)
    return workflows.curvature_files(workflows.CurvatureOptions(**with_one_mask(options)), workspace)

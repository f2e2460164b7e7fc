"""paramgrid flatten"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    c_ras_option,
    mask_option,
    one_or_pair,
    output_option,
    paramgrid_command,
    plot_option,
)


@paramgrid_command("flatten")
@click.argument("surface")
@click.argument("right", required=False, metavar="[RIGHT_SURFACE]")
@mask_option
@click.option("--masks", nargs=2, metavar="LEFT RIGHT", help="Or one mask for each of two hemispheres.")
@click.option("--fissure", metavar="CURVE", help="Cut a closed surface along this loop.  [default: found]")
@click.option("-p", "p", default=4.0, show_default=True, help="2 favours angles; higher powers favour areas.")
@click.option("--glue", is_flag=True, help="Glue a left and a right disc rim to rim.")
@c_ras_option
@output_option(
    "MAP.npz|FLAT.surf.gii", "A map for other commands, a flat surface for a viewer, or .dfs with u,v."
)
@plot_option
def command(
    workspace: "workflows.Workspace", masks: tuple[str, str] | None, **options: Any
) -> "workflows.Report":
    """Map a surface, or a left and a right one, onto squares, p-harmonically and without folds."""
    if masks and options["mask"]:
        raise click.UsageError("give either --mask or --masks")
    if masks:
        options["mask"] = one_or_pair(*masks)
    return workflows.flatten_files(workflows.FlattenOptions(**options), workspace)

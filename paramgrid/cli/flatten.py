"""paramgrid flatten"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    c_ras_option,
    mask_option,
    masks_option,
    output_option,
    paramgrid_command,
    plot_option,
    with_one_mask,
)


@paramgrid_command("flatten")
@click.argument("surface")
@click.argument("right", required=False, metavar="[RIGHT_SURFACE]")
@mask_option
@masks_option
@click.option("--fissure", metavar="CURVE", help="Cut a closed surface along this loop.  [default: found]")
@click.option("-p", "p", default=4.0, show_default=True, help="2 favours angles; higher powers favour areas.")
@click.option("--glue", is_flag=True, help="Glue a left and a right disc rim to rim.")
@c_ras_option
@output_option(
    "MAP.npz|FLAT.surf.gii", "A map for other commands, a flat surface for a viewer, or .dfs with u,v."
)
@plot_option
def command(workspace: "workflows.Workspace", **options: Any) -> "workflows.Report":
    """Map a surface, or a left and a right one, onto squares, p-harmonically and without folds."""
    return workflows.flatten_files(workflows.FlattenOptions(**with_one_mask(options)), workspace)

"""paramgrid patch"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    mask_option,
    output_option,
    paramgrid_command,
    plot_option,
)
from paramgrid.errors import InputError


@paramgrid_command("patch")
@click.argument("surface")
@mask_option
@click.option(
    "--label", "labels", multiple=True, metavar="NAME", help="Only this parcel of --mask. Repeatable."
)
@click.option("--through", metavar="V,V,V…", help="Or the inside of a closed curve through these vertices.")
@click.option(
    "--inside", type=int, metavar="V", help="A vertex on the side wanted.  [default: the smaller side]"
)
@output_option(
    "MASK.shape.gii|PATCH.surf.gii", "A mask on the whole surface, or the patch as a mesh of its own."
)
@plot_option
def command(workspace: "workflows.Workspace", through: str | None, **options: Any) -> "workflows.Report":
    """Cut a patch out of a surface."""
    try:
        stops = None if through is None else [int(word) for word in through.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--through takes vertex numbers, such as 12,345,678, not {through!r}") from None
    return workflows.patch_files(workflows.PatchOptions(through=stops, **options), workspace)

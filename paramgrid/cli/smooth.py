"""paramgrid smooth"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    grid_option,
    mask_option,
    masks_option,
    method_option,
    output_option,
    paramgrid_command,
    plot_option,
    with_one_mask,
)
from paramgrid.errors import InputError, count


@paramgrid_command("smooth")
@click.argument("files", nargs=-1, required=True, metavar="SURFACE [RIGHT_SURFACE] DATA [RIGHT_DATA]")
@click.option("--fwhm", type=float, metavar="MM", help="Full width of the kernel at half its height.")
@click.option("--sigma", type=float, metavar="MM", help="Or its standard deviation.")
@click.option("--time", type=float, metavar="MM²", help="Or the diffusion time.")
@click.option("--volume-fwhm", type=float, metavar="MM", help="Also smooth a CIFTI file's voxels.")
@mask_option
@masks_option
@click.option("--zeros-missing", "--fix-zeros", is_flag=True, help="Zeros give nothing, and stay 0.")
@click.option("--columns", "--column", metavar="LIST", help="Only these, from 1 or by name: 1,4-6,thickness.")
@click.option("--corrected-areas", metavar="FILE", help="Vertex areas, for a group-average surface.")
@click.option("--ignore-group-area", is_flag=True, help="Do not scale fsaverage to its group's mean area.")
@method_option
@click.option("--metric", type=click.Choice(["overlay", "differences"]), default="overlay", show_default=True,
              help="The grid's: from the triangles under each cell, or as in Joshi et al. 2009.")  # fmt: skip
@grid_option
@click.option("--tolerance", default=2e-3, show_default=True, help="Relative error allowed to time stepping.")
@click.option("--steps", type=int, help="Or a fixed number of time steps.")
@click.option("--perona-malik", is_flag=True, help="Smooth within regions, and keep the edges between them.")
@click.option("--edge-scale", type=float, metavar="X",
              help="Gradient, in units per mm, of an edge.  [default: from the data]")  # fmt: skip
@click.option("--conductance", type=click.Choice(["exponential", "rational"]), default="exponential",
              show_default=True, help="How the flow falls off at edges.")  # fmt: skip
@click.option("--refresh", type=int, metavar="STEPS",
              help="Renew the operator so often.  [default: as needed]")  # fmt: skip
@output_option(
    "OUT", "In the format that its name asks for; a name without a known suffix gives a curv file."
)
@plot_option
def command(workspace: "workflows.Workspace", files: tuple[str, ...], **options: Any) -> "workflows.Report":
    """Smooth data along a surface by heat flow."""
    if len(files) == 4:
        from paramgrid.io.hemispheres.pairs import Pair

        files = (*files[:2], Pair(*files[2:]))
    if len(files) not in (2, 3):
        raise InputError(
            "give SURFACE DATA, or LEFT RIGHT DATA, or LEFT RIGHT LEFT_DATA RIGHT_DATA; "
            f"got {count(len(files), 'file')}"
        )
    options |= {"surface": files[0], "right": files[1] if len(files) == 3 else None, "data": files[-1]}
    return workflows.smooth_files(workflows.SmoothOptions(**with_one_mask(options)), workspace)

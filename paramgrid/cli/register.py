"""paramgrid register"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    c_ras_option,
    output_option,
    paramgrid_command,
    plot_option,
)


@paramgrid_command("register")
@click.argument("subject")
@click.argument("atlas")
@click.option(
    "--landmarks", nargs=2, required=True, metavar="S_CURVES A_CURVES", help="Curves, matched by name."
)
@click.option(
    "--masks", nargs=2, metavar="S_MASK A_MASK", help="The cortex of each; else both must be closed."
)
@click.option("--penalty", type=float, help="Weight of the landmarks, in mm⁻³.  [default: cross-validated]")
@click.option("--terms", default=20, show_default=True, help="Cosines along a side; 0 solves for every node.")
@click.option("--flat", is_flag=True, help="The flat thin-plate spline, which ignores the metric.")
@c_ras_option
@output_option("WARP.npz", "The warp, for paramgrid resample.")
@plot_option
def command(
    workspace: "workflows.Workspace",
    landmarks: tuple[str, str],
    masks: tuple[str, str] | None,
    **options: Any,
) -> "workflows.Report":
    """Register one cortex to another by landmark curves."""
    options["subject_landmarks"], options["atlas_landmarks"] = landmarks
    options["subject_mask"], options["atlas_mask"] = masks or (None, None)
    return workflows.register_files(workflows.RegisterOptions(**options), workspace)

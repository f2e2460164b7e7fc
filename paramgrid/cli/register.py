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
@click.option("--atlas-sphere", metavar="SPHERE", help="The atlas's mesh on a sphere, such as lh.sphere.")
@click.option("--sphere", metavar="OUT", help="Write the subject's mesh on that sphere, as sphere.reg is.")
@click.option("--masks", nargs=2, metavar="S_MASK A_MASK", help="The cortex of each. The folding needs none.")
@click.option("--subject-mask", metavar="FILE", help="The subject's cortex alone.")
@click.option("--atlas-mask", metavar="FILE", help="The atlas's cortex alone.")
@click.option(
    "--feature",
    "features",
    type=(str, str, float),
    multiple=True,
    metavar="S_DATA A_DATA WEIGHT",
    help="A map to match beside the folding, such as myelin; try a weight of 1. May be repeated.",
)
@click.option(
    "--landmarks",
    nargs=2,
    metavar="S_CURVES A_CURVES",
    help="Curves, matched by name, in place of the folding.",
)
@click.option("--folding", is_flag=True, help="Use the folding as well as the landmarks.")
@click.option("--penalty", type=float, help="Weight of the landmarks, in mm⁻³.  [default: cross-validated]")
@click.option("--terms", default=20, show_default=True, help="The spline's cosines; 0 solves for every node.")
@click.option("--flat", is_flag=True, help="The flat thin-plate spline, which ignores the metric.")
@c_ras_option
@output_option("WARP.npz", "The warp, for paramgrid resample.")
@plot_option
def command(
    workspace: "workflows.Workspace",
    landmarks: tuple[str, str] | None,
    masks: tuple[str, str] | None,
    features: tuple[tuple[str, str, float], ...],
    **options: Any,
) -> "workflows.Report":
    """Register one cortex to another, by folding or by landmarks."""
    if masks and (options["subject_mask"] or options["atlas_mask"]):
        raise click.UsageError("give either --masks, or --subject-mask and --atlas-mask")
    if masks:
        options["subject_mask"], options["atlas_mask"] = masks
    if landmarks:
        options["subject_landmarks"], options["atlas_landmarks"] = landmarks
    if features:
        names = "subject_features", "atlas_features", "feature_weights"
        options |= zip(names, zip(*features, strict=True), strict=True)
    return workflows.register_files(workflows.RegisterOptions(**options), workspace)

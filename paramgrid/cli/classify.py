"""paramgrid classify"""

from typing import Any

import click

from paramgrid import workflows
from paramgrid.cli.common import (
    c_ras_option,
    grid_option,
    mask_option,
    masks_option,
    method_option,
    one_or_pair,
    output_option,
    paramgrid_command,
    plot_option,
    with_one_mask,
)
from paramgrid.errors import InputError


def _priors(given: str) -> Any:
    if given in ("equal", "frequency"):
        return given
    try:
        return {
            label.strip(): float(weight)
            for label, weight in (part.rsplit("=", 1) for part in given.split(","))
        }
    except ValueError as error:
        raise InputError(
            f"--priors must be equal, frequency, or such as thumb=2,index=1; not {given!r}"
        ) from error


@paramgrid_command("classify")
@click.argument("surface")
@click.argument("points")
@click.argument("right", required=False, metavar="[RIGHT_POINTS]")
@mask_option
@masks_option
@click.option("--priors", default="equal", show_default=True, help="equal, frequency, or LABEL=WEIGHT,...")
@click.option("--by-name", is_flag=True, help="Label foci by their names, and not by their classes.")
@click.option(
    "--max-distance", default=20.0, show_default=True, help="Refuse points further from the cortex."
)
@method_option
@grid_option
@click.option("--probabilities", metavar="FILE", help="Also write each class's probability, as a column.")
@click.option("--confidence-regions", metavar="FILE", help="Also write each mean's 95% region, as a column.")
@c_ras_option
@output_option("REGIONS.label.gii", "The partition, as .label.gii or .annot.")
@plot_option
def command(
    workspace: "workflows.Workspace", priors: str, right: str | None, **options: Any
) -> "workflows.Report":
    """Fit a heat kernel to each class of points, and partition the cortex."""
    options["points"] = one_or_pair(options["points"], right)
    return workflows.classify_files(
        workflows.ClassifyOptions(priors=_priors(priors), **with_one_mask(options)), workspace
    )

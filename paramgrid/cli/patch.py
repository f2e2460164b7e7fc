"""paramgrid patch"""

from typing import TYPE_CHECKING

import click

from paramgrid.cli.common import Run, mask_option, output_option, paramgrid_command, plot_option
from paramgrid.errors import InputError

if TYPE_CHECKING:
    from paramgrid.io.data import Data
    from paramgrid.linalg.arrays import Array


def _parcels(parcellation: "Data", wanted: tuple[str, ...]) -> "Array":
    import numpy as np

    table = parcellation.labels or {}
    keys = []
    for word in wanted:
        found = [key for key, label in table.items() if word.lower() in (label.name.lower(), str(key))]
        if not found:
            raise InputError(
                f"there is no label {word!r}, only {', '.join(label.name for label in table.values())}"
            )
        keys += found
    return np.isin(parcellation.columns[:, 0], keys)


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
def command(
    run: Run,
    surface: str,
    mask: str | None,
    labels: tuple[str, ...],
    through: str | None,
    inside: int | None,
    output: str,
    plot: str | None,
) -> None:
    """Cut a patch out of a surface."""
    import numpy as np

    from paramgrid.cli.inputs import check_paths, data_on, save_figure, save_values
    from paramgrid.io import Data, read_mask, read_surface, write_surface
    from paramgrid.io.files import naming_file
    from paramgrid.mesh import cut_patch

    check_paths([output], plot, [surface, mask])
    if (mask is None) == (through is None) or (labels and mask is None):
        raise InputError("give either --mask, with any --label, or --through")
    mesh, chosen, stops = read_surface(surface), None, None
    if mask:
        with naming_file(mask):
            chosen = _parcels(data_on(mesh, mask, labels=True), labels) if labels else read_mask(mask, mesh)
    elif through is not None:
        try:
            stops = [int(word) for word in through.replace(",", " ").split()]
        except ValueError:
            raise InputError(f"--through takes vertex numbers, such as 12,345,678, not {through!r}") from None
    with naming_file(mask or surface):
        patch = cut_patch(mesh, mask=chosen, through=stops, inside=inside)
    if output.lower().removesuffix(".gz").endswith((".surf.gii", ".dfs")):
        write_surface(output, patch.surface)
    else:
        save_values(output, Data(patch.mask.astype(np.float32), ("Patch",)), mesh, command="patch")
    if plot:
        from paramgrid.plot.maps import values_figure
        from paramgrid.plot.panels import GREY

        save_figure(
            plot, values_figure(mesh, {"Patch": np.where(patch.mask[:, None], (0.9, 0.5, 0.15), GREY)}, "")
        )
    run.summary = {"output": output, "vertices": len(patch.vertices), "area": patch.surface.area}
    run.lines = [f"Cut out {len(patch.vertices)} vertices, {patch.surface.area:.0f} mm².", f"Wrote {output}"]

"""paramgrid curvature"""

import click

from paramgrid.cli.common import Run, grid_option, mask_option, output_option, paramgrid_command, plot_option


@paramgrid_command("curvature")
@click.argument("surface")
@mask_option
@click.option("--kind", type=click.Choice(["mean", "gaussian", "both"]), default="mean", show_default=True,
              help="both writes two columns.")  # fmt: skip
@click.option("--fwhm", default=0.0, metavar="MM", help="Smooth the result by this width.")
@click.option("--method", type=click.Choice(["auto", "grid", "mesh"]), default="auto", show_default=True,
              help="The grid's fundamental forms, or quadratic fits on the mesh.")  # fmt: skip
@grid_option
@output_option("OUT", "In the format that its name asks for.")
@plot_option
def command(
    run: Run,
    surface: str,
    mask: str | None,
    kind: str,
    fwhm: float,
    method: str,
    grid: int,
    output: str,
    plot: str | None,
) -> None:
    """Mean curvature (1/mm; positive in sulci) and Gaussian curvature (1/mm²)."""
    import numpy as np

    from paramgrid.cli.inputs import check_paths, save_figure, save_values, surface_and_mask
    from paramgrid.diffusion import heat_time
    from paramgrid.diffusion.curvature import curvature
    from paramgrid.io.data import Data, squeezed
    from paramgrid.io.dispatch import data_writer
    from paramgrid.io.files import naming_file
    from paramgrid.mesh.surface import as_surface

    kinds = ["mean", "gaussian"] if kind == "both" else [kind]
    heat_time(fwhm)
    check_paths([output], plot, [surface, mask])
    data_writer(output, len(kinds), labels=False)
    source, inside = surface_and_mask(surface, mask)
    with naming_file(surface):
        result = curvature(source, mask=inside, fwhm=fwhm, method=method, grid=grid)
    mesh, names = as_surface(source), tuple(f"{k.capitalize()} curvature" for k in kinds)
    data = Data(squeezed(np.column_stack([getattr(result, k) for k in kinds])), names)
    save_values(output, data, mesh, command="curvature", method=result.method, fwhm=fwhm)
    if plot:
        from paramgrid.plot.maps import values_figure

        shown = {names[0]: np.where(True if inside is None else inside, data.columns[:, 0], np.nan)}
        unit = "1/mm²" if kind == "gaussian" else "1/mm"
        save_figure(plot, values_figure(mesh, shown, unit, cmap="RdBu_r", centred=True))
    run.summary = {"output": output, "method": result.method, "columns": kinds, "fwhm": fwhm}
    run.summary |= {"reason": result.reason, "sign": "mean curvature is positive in sulci"}
    run.lines = [
        f"Found the curvature on the {result.method} ({result.reason}).",
        "Mean curvature is positive in sulci.",
        f"Wrote {output}",
    ]

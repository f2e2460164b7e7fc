"""paramgrid smooth"""

import click

from paramgrid.cli.common import Run, grid_option, mask_option, output_option, paramgrid_command, plot_option
from paramgrid.errors import count


@paramgrid_command("smooth")
@click.argument("surface")
@click.argument("data")
@click.option("--fwhm", type=float, metavar="MM", help="Full width of the kernel at half its height.")
@click.option("--sigma", type=float, metavar="MM", help="Or its standard deviation.")
@click.option("--time", type=float, metavar="MM²", help="Or the diffusion time.")
@mask_option
@click.option("--method", type=click.Choice(["auto", "grid", "mesh"]), default="auto", show_default=True,
              help="auto takes the grid, or the mesh for kernels too narrow for it.")  # fmt: skip
@grid_option
@click.option("--tolerance", default=2e-3, show_default=True, help="Relative error allowed to time stepping.")
@click.option("--steps", type=int, help="Or a fixed number of time steps.")
@click.option("--perona-malik", is_flag=True, help="Smooth within regions, and keep the edges between them.")
@click.option("--edge-scale", type=float, metavar="X",
              help="The gradient, in data units per mm, that marks an edge.  [default: from the data]")  # fmt: skip
@click.option("--conductance", type=click.Choice(["exponential", "rational"]), default="exponential",
              show_default=True, help="How the flow falls off at edges.")  # fmt: skip
@click.option(
    "--refresh", type=int, metavar="STEPS", help="Renew the operator so often.  [default: as needed]"
)
@output_option("OUT", "GIFTI, MGH or MGZ by its name; any other name gives a curv file.")
@plot_option
def command(
    run: Run,
    surface: str,
    data: str,
    fwhm: float | None,
    sigma: float | None,
    time: float | None,
    mask: str | None,
    method: str,
    grid: int,
    tolerance: float,
    steps: int | None,
    perona_malik: bool,
    edge_scale: float | None,
    conductance: str,
    refresh: int | None,
    output: str,
    plot: str | None,
) -> None:
    """Smooth data along a surface by heat flow."""
    from dataclasses import replace

    import numpy as np

    from paramgrid.cli.inputs import check_paths, data_on, save_figure, save_values, surface_and_mask
    from paramgrid.diffusion import Smoother, heat_time
    from paramgrid.io.files import about
    from paramgrid.io.formats import data_writer
    from paramgrid.mesh.surface import as_surface

    width = heat_time(fwhm, sigma=sigma, time=time)
    check_paths([output], plot, [surface, data, mask])
    source, inside = surface_and_mask(surface, mask)
    mesh, given = as_surface(source), data_on(source, data)
    columns = given.columns.shape[1]
    data_writer(output, columns, labels=False)
    with about(surface):
        smoother = Smoother(
            source,
            time=width,
            mask=inside,
            method=method,
            grid=grid,
            tolerance=tolerance,
            steps=steps,
            perona_malik=perona_malik,
            edge_scale=edge_scale,
            conductance=conductance,
            refresh=refresh,
        )
    with run.progress(columns, "column") as progress:
        values = smoother(given.values, progress=progress)
    made: dict[str, object] = {
        "method": smoother.method,
        "grid": grid if smoother.method == "grid" else None,
        "fwhm": round(smoother.fwhm, 9),
    }
    if perona_malik:
        scales = smoother.edge_scales
        made |= {"filter": "perona-malik", "conductance": conductance}
        made |= {"edge_scale": scales[0] if len(scales) == 1 else scales}
    result = replace(given, values=values)
    save_values(output, result, mesh, command="smooth", **made)
    if plot:
        from paramgrid.plot.maps import values_figure

        shown = {"Input": given.columns[:, 0], f"FWHM {smoother.fwhm:.3g} mm": result.columns[:, 0]}
        shown = {title: v if inside is None else np.where(inside, v, np.nan) for title, v in shown.items()}
        save_figure(plot, values_figure(mesh, shown, given.names[0] if given.names else "value"))
    run.summary = {
        "output": output,
        **made,
        "reason": smoother.reason,
        "sigma": (2 * width) ** 0.5,
        "time": width,
    }
    run.summary |= {"steps": smoother.steps, "vertices": mesh.n_vertices, "columns": columns}
    run.lines = [
        f"Smoothed {count(columns, 'column')} by FWHM {smoother.fwhm:.4g} mm in {smoother.steps} steps, "
        f"on the {smoother.method} ({smoother.reason}).",
        f"Wrote {output}",
    ]
    if perona_malik and scales:
        run.summary["refreshes"] = smoother.refreshes
        found = " to ".join(dict.fromkeys(f"{scale:.3g}" for scale in (min(scales), max(scales))))
        run.lines.insert(
            1, f"Kept edges steeper than {found} per mm ({'as asked' if edge_scale else 'from the data'})."
        )

"""paramgrid landmarks"""

import click

from paramgrid.cli.common import Run, c_ras_option, output_option, paramgrid_command, plot_option
from paramgrid.errors import count


@paramgrid_command("landmarks")
@click.argument("surface")
@click.argument("parcellation")
@c_ras_option
@output_option("CURVES.csv", "The curves, as .csv, .dfc or .border.")
@plot_option
def command(run: Run, surface: str, parcellation: str, c_ras: bool, output: str, plot: str | None) -> None:
    """Make landmark curves from the borders of a Desikan parcellation (aparc)."""
    from paramgrid.cli.inputs import check_paths, data_on, save_figure
    from paramgrid.io.dispatch import read_surface
    from paramgrid.io.files import naming_file
    from paramgrid.io.places import check_places_name, write_curves
    from paramgrid.registration import desikan_curves

    check_paths([output], plot, [surface, parcellation])
    check_places_name(output)
    mesh = read_surface(surface)
    labels = data_on(mesh, parcellation, labels=True)
    with naming_file(parcellation):
        curves = desikan_curves(mesh, labels)
    write_curves(output, curves, mesh, c_ras=c_ras)
    if plot:
        from paramgrid.plot.maps import curves_figure

        save_figure(plot, curves_figure(mesh, [mesh.vertices[curve] for curve in curves.values()]))
    run.summary = {"output": output, "curves": {name: len(curve) for name, curve in curves.items()}}
    run.lines = [f"Traced {count(len(curves), 'border')} between parcels.", f"Wrote {output}"]

"""paramgrid flatten"""

import click

from paramgrid.cli.common import Run, c_ras_option, mask_option, output_option, paramgrid_command, plot_option
from paramgrid.errors import InputError, count


@paramgrid_command("flatten")
@click.argument("surface")
@mask_option
@click.option("--fissure", metavar="CURVE", help="Cut a closed surface along this loop.  [default: found]")
@click.option("-p", "p", default=4.0, show_default=True, help="2 favours angles; higher powers favour areas.")
@click.option("--glue", is_flag=True, help="Glue a left and a right disc rim to rim.")
@c_ras_option
@output_option(
    "MAP.npz|FLAT.surf.gii", "A map for other commands, a flat surface for a viewer, or .dfs with u,v."
)
@plot_option
def command(
    run: Run,
    surface: str,
    mask: str | None,
    fissure: str | None,
    p: float,
    glue: bool,
    c_ras: bool,
    output: str,
    plot: str | None,
) -> None:
    """Map a surface onto squares, p-harmonically and without folds."""
    from dataclasses import asdict

    from paramgrid.cli.inputs import check_paths, save_figure, surface_and_mask
    from paramgrid.flatten import flatten_surface
    from paramgrid.io import save_map, write_surface
    from paramgrid.io.dispatch import provenance
    from paramgrid.io.files import naming_file
    from paramgrid.io.maps import flat_surface, with_uv
    from paramgrid.io.places import read_fissure

    check_paths([output], plot, [surface, mask, fissure])
    as_map = output.lower().endswith(".npz")
    if not as_map and not output.lower().endswith((".gii", ".gii.gz", ".dfs")):
        raise InputError(f"{output}: end the name in .npz for a map, .surf.gii for a flat surface, or .dfs")
    source, inside = surface_and_mask(surface, mask)
    stops = read_fissure(fissure, source, c_ras) if fissure else None
    with naming_file(surface):
        flat = flatten_surface(source, mask=inside, p=p, fissure=stops, glue=glue)
    if as_map:
        save_map(output, flat)
    elif output.lower().endswith(".dfs"):
        write_surface(output, with_uv(flat))
    else:
        sheet = flat_surface(flat)
        sheet.metadata["provenance"] = provenance(command="flatten", p=p)  # type: ignore[index]
        write_surface(output, sheet)
    if plot:
        from paramgrid.plot.maps import map_figure

        save_figure(plot, map_figure(flat))
    d = flat.distortion
    run.summary = {"output": output, "squares": len(flat.squares), "glued": flat.glued, "p": p}
    run.summary |= {"iterations": flat.iterations, "converged": flat.converged} | asdict(d)
    run.lines = [
        f"Mapped {int((flat.square_of >= 0).sum())} vertices onto "
        f"{count(len(flat.squares), 'glued square' if flat.glued else 'square')} with p = {p:g}, "
        f"in {count(flat.iterations, 'step')}; {count(d.folded_triangles, 'folded triangle')}.",
        f"Area ratio: median {d.area_ratio_median:.2f}; 90% of the surface lies between "
        f"{d.area_ratio_5th:.2f} and {d.area_ratio_95th:.2f}.",
        f"Angle error: mean {d.angle_error_mean:.1f}°; 95% of it is under {d.angle_error_95th:.1f}°.",
        f"Wrote {output}",
    ]

"""paramgrid register"""

import click

from paramgrid.cli.common import Run, c_ras_option, output_option, paramgrid_command, plot_option
from paramgrid.errors import InputError, count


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
    run: Run,
    subject: str,
    atlas: str,
    landmarks: tuple[str, str],
    masks: tuple[str, str] | None,
    penalty: float | None,
    terms: int,
    flat: bool,
    c_ras: bool,
    output: str,
    plot: str | None,
) -> None:
    """Register one cortex to another by landmark curves."""
    from paramgrid.cli.inputs import check_paths, save_figure, surface_and_mask
    from paramgrid.io.files import naming_file
    from paramgrid.io.places import read_curves
    from paramgrid.io.warps import save_warp
    from paramgrid.mesh.surface import as_surface
    from paramgrid.registration import register
    from paramgrid.registration.landmarks import on_surface

    check_paths([output], plot, [subject, atlas, *landmarks, *(masks or ())])
    if not output.lower().endswith(".npz"):
        raise InputError(f"{output}: end a warp's name in .npz")
    sides = [
        surface_and_mask(path, mask, run)
        for path, mask in zip((subject, atlas), masks or (None, None), strict=True)
    ]
    curves = []
    for (source, _), path in zip(sides, landmarks, strict=True):
        with naming_file(path):
            curves.append(on_surface(as_surface(source), read_curves(path, source, c_ras=c_ras), "the"))
    with naming_file(f"{subject} onto {atlas}"):
        warp = register(
            run.mapped(*sides[0]), run.mapped(*sides[1]), curves[0], curves[1],
            subject_mask=sides[0][1], atlas_mask=sides[1][1],
            penalty=penalty, terms=terms or None, covariant=not flat,
        )  # fmt: skip
    save_warp(output, warp)
    if plot:
        from paramgrid.plot.warps import warp_figure

        save_figure(plot, warp_figure(warp))
    stages = ("before", "after", "left_out")
    errors = {name: {s: getattr(fit, s) for s in (*stages, "turned")} for name, fit in warp.curves.items()}
    mean = {stage: sum(row[stage] for row in errors.values()) / len(errors) for stage in stages}
    run.summary = {"output": output, "penalty": warp.penalty, "folded_triangles": warp.folded_triangles}
    run.summary |= {"mean": mean, "curves": errors}
    width = max(26, *map(len, errors))
    run.lines = [f"{'Error on the atlas, in mm':<{width}}  before   after  left out"]
    for name, row in [*errors.items(), ("mean", mean)]:
        cells = f"{row['before']:8.2f}{row['after']:8.2f}{row['left_out']:10.2f}"
        run.lines.append(f"{name:<{width}}{cells}{'  (turned)' if row.get('turned') else ''}")
    chosen = "" if penalty else ", by cross-validation"
    run.lines += [
        f"Penalty {warp.penalty:.3g}{chosen}; {count(warp.folded_triangles, 'folded triangle')}.",
        f"Wrote {output}",
    ]

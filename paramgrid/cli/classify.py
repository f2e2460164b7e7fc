"""paramgrid classify"""

import click

from paramgrid.cli.common import (
    Run,
    c_ras_option,
    grid_option,
    mask_option,
    method_option,
    output_option,
    paramgrid_command,
    plot_option,
)
from paramgrid.errors import InputError, count


def _priors(given: str) -> str | dict[str, float]:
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
@click.argument("points_file", metavar="POINTS")
@mask_option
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
    run: Run,
    surface: str,
    points_file: str,
    mask: str | None,
    priors: str,
    by_name: bool,
    max_distance: float,
    method: str,
    grid: int,
    probabilities: str | None,
    confidence_regions: str | None,
    c_ras: bool,
    output: str,
    plot: str | None,
) -> None:
    """Fit a heat kernel to each class of points, and partition the cortex."""
    import numpy as np

    from paramgrid.cli.inputs import check_paths, save_figure, save_values, surface_and_mask
    from paramgrid.io.coordinates import frame_name, scanner_shift
    from paramgrid.io.data import Data, labelled
    from paramgrid.io.dispatch import data_writer
    from paramgrid.io.files import naming_file, suffix
    from paramgrid.io.places import read_points
    from paramgrid.mesh.anatomy import warn_if_unanatomical
    from paramgrid.mesh.surface import as_surface
    from paramgrid.statistics import HeatKernelClassifier

    check_paths([output, probabilities, confidence_regions], plot, [surface, points_file, mask])
    data_writer(output, 1, labels=True)
    if suffix(output) not in (".gii", ".annot"):
        raise InputError(f"{output}: end the name in .label.gii or .annot, which keep the labels' names")
    if suffix(points_file) == ".dip":
        raise InputError(f"{points_file}: dipoles are in head coordinates; read and transform them in Python")
    source, inside = surface_and_mask(surface, mask)
    mesh, points = as_surface(source), read_points(points_file, source, by_name=by_name, c_ras=c_ras)
    warn_if_unanatomical(mesh)
    model = HeatKernelClassifier(
        source, mask=inside, priors=_priors(priors), grid=grid, max_distance=max_distance, method=method
    )
    with naming_file(f"{points_file} on {surface}"):
        model.fit(points.places, points.labels)
    names = tuple(model.classes_.tolist())
    regions = labelled(model.partition(), names)
    save_values(
        output,
        regions,
        mesh,
        command="classify",
        method=model.method_,
        grid=grid if model.method_ == "grid" else None,
    )
    if probabilities:
        save_values(
            probabilities, Data(np.nan_to_num(model.predict_proba()), names), mesh, command="classify"
        )
    if confidence_regions:
        columns = np.column_stack([fit.confidence_region for fit in model.fits_.values()])
        save_values(confidence_regions, Data(1.0 * columns, names), mesh, command="classify")
    if plot:
        from paramgrid.plot.classes import classes_figure

        colors = labelled(np.arange(len(names)), names).colors()
        save_figure(plot, classes_figure(model, points.places, points.labels, colors))
    fields = (
        "n_points",
        "position",
        "vertex",
        "time",
        "sigma",
        "fwhm",
        "log_likelihood",
        "confidence_radius",
    )
    classes = {name: {field: getattr(fit, field) for field in fields} for name, fit in model.fits_.items()}
    for row in classes.values():
        row["position"] = row["position"] + (scanner_shift(mesh) if c_ras else 0)
    run.summary = {
        "frame": frame_name(mesh, c_ras),
        "output": output,
        "classes": classes,
        "priors": model.priors_,
        "distances": model.distances_,
    }
    run.summary |= {
        "left_out_accuracy": model.left_out_accuracy_,
        "method": model.method_,
        "reason": model.reason_,
    }
    width = max(5, *map(len, names))
    run.lines = [
        f"{'Class':<{width}}  points  {'mean (x, y, z)':<23}  vertex  t mm²   σ mm   FWHM  95% "
        f"radius  log-likelihood"
    ]
    for name, fit in model.fits_.items():
        mean = "".join(f"{axis:7.1f} " for axis in classes[name]["position"])
        spread = f"{fit.time:7.1f}{fit.sigma:7.1f}{fit.fwhm:7.1f}{fit.confidence_radius:12.1f}"
        run.lines.append(
            f"{name:<{width}}{fit.n_points:8} {mean}{fit.vertex:8}{spread}{fit.log_likelihood:16.1f}"
        )
    far = model.distances_
    run.lines += [
        f"The {count(len(far), 'point')} lay {far.mean():.1f} mm from the cortex on average, "
        f"and {far.max():.1f} mm at "
        f"most (point {far.argmax() + 1}); --json lists each.",
        f"Fitted on the {model.method_} ({model.reason_}).",
        f"Coordinates: {run.summary['frame']}.",
        f"Leave-one-out accuracy: {model.left_out_accuracy_:.1%}",
        f"Wrote {output}",
    ]

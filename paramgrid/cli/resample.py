"""paramgrid resample"""

import click

from paramgrid.cli.common import Run, c_ras_option, output_option, paramgrid_command, plot_option
from paramgrid.errors import count, warn


@paramgrid_command("resample")
@click.argument("warp_file", metavar="WARP")
@click.argument("data")
@click.option("--inverse", is_flag=True, help="From the atlas to the subject.")
@click.option("--labels", is_flag=True, help="Never average the values, though the file has no label table.")
@c_ras_option
@output_option("OUT", "In the format that its name asks for.")
@plot_option
def command(
    run: Run,
    warp_file: str,
    data: str,
    inverse: bool,
    labels: bool,
    c_ras: bool,
    output: str,
    plot: str | None,
) -> None:
    """Carry data, labels, points or curves through a warp."""
    from dataclasses import replace

    import numpy as np

    from paramgrid.cli.inputs import check_paths, data_on, save_figure, save_values
    from paramgrid.io.coordinates import frame_name
    from paramgrid.io.files import naming_file
    from paramgrid.io.places import holds_places, read_points, write_points
    from paramgrid.io.warps import load_warp

    check_paths([output], plot, [warp_file, data])
    warp = run.load(load_warp, warp_file)
    source, target = (flat.surface for flat in warp._ends(inverse))
    if holds_places(data):
        points = read_points(data, source, unlabelled=True, c_ras=c_ras)
        with naming_file(data):
            moved = warp.points(points.places, inverse=inverse)
        write_points(output, replace(points, places=moved), target, c_ras)
        run.summary["frame"] = frame_name(target, c_ras)
        carried = count(len(moved), "point")
        if plot:
            from paramgrid.plot.maps import curves_figure

            names = np.array(points.labels)
            groups = [moved[names == name] for name in dict.fromkeys(points.labels)]
            save_figure(plot, curves_figure(target, groups, joined=points.heading == "curve"))
    else:
        other = (
            f"those are the {'subject' if inverse else 'atlas'}'s; "
            f"{'leave out' if inverse else 'add'} --inverse"
        )
        given = data_on(source, data, labels=None, hints={target.n_vertices: other})
        with naming_file(data):
            if labels or given.labels is not None:
                given, blank = given.with_blank_label()
                values = warp.resample_labels(given.values, inverse=inverse, outside=blank)
            else:
                values = warp.resample(given.values, inverse=inverse)
        if np.isfinite(given.values).all() and (
            empty := int(np.isnan(values).sum() * len(values) / values.size)
        ):
            warn(
                f"{count(empty, 'vertex', 'vertices')} fell in a hole of the other mask, and came out as NaN"
            )
        result = given.on_other_mesh(values, target.metadata.get("structure"))
        save_values(output, result, target, command="resample", method="inverse" if inverse else "forward")
        carried = count(result.columns.shape[1], "column") + " of labels" * (given.labels is not None)
        if plot:
            from paramgrid.plot.maps import values_figure

            shown = np.where(warp._ends(inverse)[1].mask, result.columns[:, 0], np.nan)
            colors = result.colors() if result.labels else shown
            save_figure(
                plot, values_figure(target, {"Resampled": colors}, given.names[0] if given.names else "value")
            )
    run.summary |= {"output": output, "inverse": inverse, "carried": carried}
    run.lines = [f"Carried {carried} to the {'subject' if inverse else 'atlas'}."]
    run.lines += [f"Coordinates: {run.summary['frame']}."] if "frame" in run.summary else []
    run.lines.append(f"Wrote {output}")

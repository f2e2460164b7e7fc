"""Two classes of simulated points on a saved map, against one smoothing on that map."""

import numpy as np
from harness import PARAMGRID, Bench, main
from smoothing import prepare

import paramgrid as pg
from paramgrid.io.places import Points, write_points
from paramgrid.io.template import DIGITS


def points(bench: Bench) -> None:
    surface, mask = prepare(bench.hcp(), bench.hcp_mask())
    pg.save_map("map.npz", flat := pg.flatten(surface))
    kernel = pg.HeatKernel(flat, mask=mask)
    masked = ["--mask", "mask.func.gii"]
    smoothing = [
        *PARAMGRID,
        "smooth",
        "map.npz",
        "noise.func.gii",
        *masked,
        "--fwhm",
        10,
        "-o",
        "ours.func.gii",
    ]
    for size in (30, 300):
        places = np.concatenate([kernel.sample(centre, 30.0, size) for centre in DIGITS.values()])
        write_points("points.csv", Points(np.repeat(list(DIGITS), size).tolist(), places))
        ours = [*PARAMGRID, "classify", "map.npz", "points.csv", *masked, "-o", "regions.label.gii"]
        bench.compare_methods(f"Classify {2 * size} points; our own smoothing of one map", ours, smoothing)


if __name__ == "__main__":
    main(points)

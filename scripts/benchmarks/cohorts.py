"""A batch on two workers against one."""

from pathlib import Path

import numpy as np
from harness import PARAMGRID, Bench, main
from smoothing import subject1

import paramgrid as pg
from paramgrid.mesh.gallery import deformed


def batch(bench: Bench) -> None:
    """Twenty simulated subjects, each with a native surface of its own."""
    white, mask = subject1(bench)
    surface, rows = pg.read_surface(white), ["surface,data,mask,fwhm,output"]
    pg.write_data("noise.mgh", np.random.default_rng(0).normal(size=surface.n_vertices))
    for seed in range(20):
        pg.write_surface(f"lh.{seed}", deformed(surface, 2.0, seed))
        rows.append(f"lh.{seed},noise.mgh,{mask},5,out/{seed}.mgh")
    Path("jobs.csv").write_text("\n".join(rows))
    two, one = ([*PARAMGRID, "batch", "jobs.csv", "--force", "--jobs", n] for n in (2, 1))
    bench.compare("Twenty jobs on two workers; on one", two, one)


if __name__ == "__main__":
    main(batch)

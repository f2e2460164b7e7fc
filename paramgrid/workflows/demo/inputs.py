"""The files that the demo of the papers' methods starts from: fsaverage5's, and simulated ones."""

from pathlib import Path

import nibabel
import numpy as np

from paramgrid.diffusion import smooth
from paramgrid.io import Data, write_curves, write_data, write_surface
from paramgrid.io.disk.files import writing
from paramgrid.io.places import Points, write_points
from paramgrid.io.template import DIGITS, fsaverage5
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.gallery import blob, deformed
from paramgrid.statistics import HeatKernel
from paramgrid.workflows.demo.sulci import template_curves


def two_regions() -> Array:
    """1 where fsaverage5's left cortex is thick, and 0 elsewhere."""
    cortex, maps = fsaverage5()
    return (smooth(cortex, maps["thickness"], fwhm=30, method="mesh") > 2.4).astype(float)


def write_inputs(folder: Path) -> None:
    (cortex, maps), rng = fsaverage5(), np.random.default_rng(0)
    write_surface(folder / "lh.white.surf.gii", cortex)
    write_surface(folder / "lh.bent.surf.gii", deformed(cortex, 12.0))
    write_curves(folder / "lh.sulci.csv", template_curves())
    noisy = maps["thickness"] + rng.normal(0, 0.5, cortex.n_vertices)
    for name, title, values in (
        ("noisy", "Thickness + simulated noise", noisy),
        (
            "gaps",
            "Thickness + simulated noise and gaps",
            np.where(rng.random(len(noisy)) < 0.3, noisy, np.nan),
        ),
        ("regions", "Simulated regions + noise", two_regions() + rng.normal(0, 0.2, len(noisy))),
    ):
        write_data(folder / f"lh.{name}.func.gii", Data(values, (title,), structure="CortexLeft"))
    kernel = HeatKernel(cortex, method="mesh")
    places = [kernel.sample(centre, 10.0, 30, seed=k) for k, centre in enumerate(DIGITS.values())]
    write_points(
        folder / "simulated-points.csv", Points(np.repeat(list(DIGITS), 30).tolist(), np.concatenate(places))
    )
    for seed in range(3):
        mask, affine = blob(seed, 0.8)
        with writing(folder / f"simulated-amygdala{seed + 1}.mgz") as file:
            nibabel.save(nibabel.MGHImage(mask.astype(np.uint8), affine), file)

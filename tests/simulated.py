"""A small simulated cohort of left hemispheres, with an atlas of its own."""

import numpy as np

from paramgrid.diffusion import smooth
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.gallery import deformed
from paramgrid.workflows.demo.cohort import write_subject


def write_cohort(folder, size):
    """The folder "atlas", and `size` subjects beside it: bent by 8 mm, with noise on their thickness."""
    template, maps = fsaverage5()
    cortex = smooth(template, 1.0 * (maps["thickness"] > 0), fwhm=8, method="mesh") > 0.6
    write_subject(folder / "atlas", template, cortex, {})
    subjects = [folder / f"simulated{seed + 1:02}" for seed in range(size)]
    for seed, subject in enumerate(subjects):
        surface = deformed(template, 8.0, seed)
        thickness = maps["thickness"] + np.random.default_rng(seed).normal(0, 0.4, template.n_vertices)
        write_subject(subject, surface, cortex, {"thickness": thickness, "area": surface.vertex_areas})
    return subjects

"""Simulated subjects in FreeSurfer's folders, made from fsaverage5's left side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from paramgrid.diffusion import smooth
from paramgrid.io import write_data, write_surface
from paramgrid.io.disk.files import writing
from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.gallery import deformed
from paramgrid.mesh.surface import Surface


def write_subject(folder: Path, surface: Surface, cortex: Array, measures: Mapping[str, Array]) -> None:
    for name in ("surf", "label"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    write_surface(folder / "surf" / "lh.white", surface)
    for name, values in measures.items():
        write_data(folder / "surf" / f"lh.{name}", values * cortex)
    rows = [f"{k} {x:.3f} {y:.3f} {z:.3f} 0" for k, (x, y, z) in enumerate(surface.vertices) if cortex[k]]
    with writing(folder / "label" / "lh.cortex.label") as file:
        file.write_text("\n".join(["#!ascii label", str(len(rows)), *rows, ""]), encoding="ascii")


def write_cohort(folder: Path, size: int) -> list[Path]:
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

"""Simulated subjects in FreeSurfer's folders, made from fsaverage5."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from paramgrid.atlas.atlas import Atlas
from paramgrid.io import write_data, write_surface
from paramgrid.io.disk.files import writing
from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array, norm, unit
from paramgrid.mesh.gallery import deformed
from paramgrid.mesh.surface import Surface

PEOPLE, THINNING = 12, 0.6  # every other one is a patient, whose cortex is so many mm thinner in one patch
_THIN_AT, _THIN_DEGREES = (-57, -20, 0), 14.0  # on the left superior temporal gyrus; its radius on the sphere
_THINNING_A_YEAR = 0.004  # mm


def write_subject(
    folder: Path, surface: Surface, cortex: Array, measures: Mapping[str, Array], side: str = "lh"
) -> None:
    for name in ("surf", "label"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    write_surface(folder / "surf" / f"{side}.white", surface)
    for name, values in measures.items():
        write_data(folder / "surf" / f"{side}.{name}", values * cortex)
    rows = [f"{k} {x:.3f} {y:.3f} {z:.3f} 0" for k, (x, y, z) in enumerate(surface.vertices) if cortex[k]]
    with writing(folder / "label" / f"{side}.cortex.label") as file:
        file.write_text("\n".join(["#!ascii label", str(len(rows)), *rows, ""]), encoding="ascii")


def write_people(folder: Path) -> None:
    """`folder/simulated/`, with both sides of twelve people, and their groups and ages in `simulated.csv`."""
    rng, atlas = np.random.default_rng(0), Atlas()
    names, is_patient = [f"s{k + 1:02}" for k in range(PEOPLE)], np.arange(PEOPLE) % 2
    ages = rng.integers(20, 70, PEOPLE)
    for side, word in (("lh", "left"), ("rh", "right")):
        template, maps = fsaverage5(side=word)
        sphere = unit(fsaverage5("sphere", word)[0].vertices)
        centre = sphere[norm(template.vertices - _THIN_AT).argmin()]
        thinned = (side == "lh") & (sphere @ centre > np.cos(np.radians(_THIN_DEGREES)))
        for k, name in enumerate(names):
            loss = THINNING * thinned * is_patient[k] + _THINNING_A_YEAR * (ages[k] - 45)
            thickness = maps["thickness"] - loss + rng.normal(0, 0.4, template.n_vertices)
            surface, measures = deformed(template, 8.0, k), {"thickness": np.maximum(thickness, 0.1)}
            write_subject(folder / "simulated" / name, surface, atlas.mask(side), measures, side)
    rows = [
        f"{name},{('control', 'patient')[kind]},{age}"
        for name, kind, age in zip(names, is_patient, ages, strict=True)
    ]
    with writing(folder / "simulated.csv") as file:
        file.write_text("\n".join(["subject,group,age", *rows, ""]), encoding="ascii")

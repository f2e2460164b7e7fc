"""Smoothing against wb_command -metric-smoothing.

The data is white noise. The error is the relative RMS distance from finite elements on the subdivided mesh.
"""

from functools import partial
from pathlib import Path

import numpy as np
from harness import PARAMGRID, Bench, Command, main

import paramgrid as pg
from paramgrid.mesh.gallery import subdivide


def errors(surface: pg.Surface, mask: np.ndarray, fwhm: float) -> list[float]:
    fine, interpolate = subdivide(surface)
    values = interpolate @ pg.read_data("noise.func.gii").values
    exact = pg.smooth(fine, values, fwhm=fwhm, mask=interpolate @ mask == 1, method="mesh")[: len(mask)]
    results = (pg.read_data(name).values for name in ("ours.func.gii", "peer.func.gii"))
    return [float(np.linalg.norm(result - exact) / np.linalg.norm(exact)) for result in results]


def workbench(fwhm: float) -> Command:
    files = ["surface.surf.gii", "noise.func.gii", fwhm, "peer.func.gii"]
    return ["wb_command", "-metric-smoothing", *files, "-fwhm", "-roi", "mask.func.gii"]


def prepare(surface_path: Path, mask_path: Path) -> tuple[pg.Surface, np.ndarray]:
    surface = pg.read_surface(surface_path)
    mask = pg.read_mask(mask_path, surface)
    pg.write_surface("surface.surf.gii", surface)
    pg.write_data("mask.func.gii", mask)
    pg.write_data("noise.func.gii", np.random.default_rng(0).normal(size=len(mask)))
    return surface, mask


def one_map(bench: Bench, name: str, surface_path: Path, mask_path: Path, widths: list[float]) -> None:
    surface, mask = prepare(surface_path, mask_path)
    for fwhm in widths:
        ours = [*PARAMGRID, "smooth", surface_path, "noise.func.gii", "--mask", mask_path, "--fwhm", fwhm]
        error = partial(errors, surface, mask, fwhm)
        bench.compare(
            f"{name}, FWHM {fwhm}; Workbench", [*ours, "-o", "ours.func.gii"], workbench(fwhm), error
        )


def subject1(bench: Bench) -> tuple[Path, Path]:
    return bench.data / "subject1/surf/lh.white", bench.data / "subject1/label/lh.aparc.annot"


def native(bench: Bench) -> None:
    one_map(bench, "One map, 149k vertices", *subject1(bench), [5, 10, 20])


def hcp(bench: Bench) -> None:
    one_map(bench, "One map, 32k vertices", bench.hcp(), bench.hcp_mask(), [5, 6, 10, 20])


if __name__ == "__main__":
    main(native, hcp)

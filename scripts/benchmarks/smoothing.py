"""Smoothing against wb_command -metric-smoothing and nilearn.

The data is white noise. The error is the relative RMS distance from finite elements on the subdivided mesh.
"""

from functools import partial
from pathlib import Path

import numpy as np
from harness import PARAMGRID, Bench, Command, main, python

import paramgrid as pg
from paramgrid.mesh.gallery import subdivide

_NILEARN = """import os
from nilearn import image, surface
noise = surface.SurfaceImage({"left": "surface.surf.gii"}, {"left": "noise.func.gii"})
image.smooth_img(noise, 10).data.to_filename("peer_hemi-L.func.gii")
os.replace("peer_hemi-L.func.gii", "peer.func.gii")"""


def errors(surface: pg.Surface, mask: np.ndarray, fwhm: float, kind: str = "func.gii") -> list[float]:
    """Of the first column."""
    fine, interpolate = subdivide(surface)
    noise, *results = (
        np.nan_to_num(pg.read_data(f"{name}.{kind}").on(surface).columns[:, 0])
        for name in ("noise", "ours", "peer")
    )
    exact = pg.smooth(fine, interpolate @ noise, fwhm=fwhm, mask=interpolate @ mask == 1, method="mesh")[
        : len(mask)
    ]
    return [float(np.linalg.norm(result - exact) / np.linalg.norm(exact)) for result in results]


def workbench(fwhm: float, masked: bool = True) -> Command:
    files = ["surface.surf.gii", "noise.func.gii", fwhm, "peer.func.gii"]
    return ["wb_command", "-metric-smoothing", *files, "-fwhm", *["-roi", "mask.func.gii"] * masked]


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
        bench.compare_methods(
            f"{name}, FWHM {fwhm}; Workbench", [*ours, "-o", "ours.func.gii"], workbench(fwhm), error
        )


def subject1(bench: Bench) -> tuple[Path, Path]:
    return bench.data / "subject1/surf/lh.white", bench.data / "subject1/label/lh.aparc.annot"


def native(bench: Bench) -> None:
    one_map(bench, "One map, 149k vertices", *subject1(bench), [5, 10, 20])


def unmasked(bench: Bench) -> None:
    """Another person, with a smaller mesh."""
    white = bench.data.parent / "subjects/oasis1/surf/lh.white"
    pg.write_data("all.func.gii", np.ones(pg.read_surface(white).n_vertices))
    surface, mask = prepare(white, Path("all.func.gii"))
    for fwhm in (10, 20):
        ours = [*PARAMGRID, "smooth", white, "noise.func.gii", "--fwhm", fwhm, "-o", "ours.func.gii"]
        case = f"One map, 107k vertices, no mask, FWHM {fwhm}; Workbench"
        bench.compare_methods(case, ours, workbench(fwhm, False), partial(errors, surface, mask, fwhm))


def saved_map(bench: Bench) -> None:
    surface_path, mask_path = subject1(bench)
    surface, mask = prepare(surface_path, mask_path)
    pg.save_map("map.npz", pg.flatten(surface))
    ours = [*PARAMGRID, "smooth", "map.npz", "noise.func.gii", "--mask", mask_path, "--fwhm", 10]
    ours += ["-o", "ours.func.gii"]
    case = "One map, 149k vertices, FWHM 10, from a saved map; Workbench"
    bench.compare_methods(case, ours, workbench(10), partial(errors, surface, mask, 10))


def nilearn(bench: Bench) -> None:
    """Without a mask, which nilearn does not take."""
    pg.write_data("all.func.gii", np.ones(32492))
    surface, mask = prepare(bench.hcp(), Path("all.func.gii"))
    ours = [*PARAMGRID, "smooth", bench.hcp(), "noise.func.gii", "--fwhm", 10, "-o", "ours.func.gii"]
    bench.compare_methods(
        "One map, 32k vertices, FWHM 10; nilearn", ours, python(_NILEARN), partial(errors, surface, mask, 10)
    )


def hcp(bench: Bench) -> None:
    one_map(bench, "One map, 32k vertices", bench.hcp(), bench.hcp_mask(), [6, 10, 20])


if __name__ == "__main__":
    main(native, unmasked, saved_map, hcp, nilearn)

"""The steps of the demo. Each writes its files into a folder and returns a line for the user."""

from contextvars import Context
from functools import cached_property
from pathlib import Path

import numpy as np

from paramgrid.cohort.workers import ThisProcess
from paramgrid.diffusion import smooth
from paramgrid.diffusion.curvature import curvature
from paramgrid.flatten import FlatMap, flatten_surface
from paramgrid.io import Data, save_map, write_curves, write_data, write_surface
from paramgrid.io.data import labelled
from paramgrid.io.places import Points, write_points
from paramgrid.io.template import DIGITS, fsaverage5
from paramgrid.mesh.gallery import blob, deformed
from paramgrid.plot.classes import classes_figure
from paramgrid.plot.folds import folds_figure
from paramgrid.plot.maps import map_figure, values_figure
from paramgrid.plot.panels import color_scale, draw_square, draw_surface, panel_grid
from paramgrid.plot.shapes import group_figure
from paramgrid.plot.spectra import basis_figure
from paramgrid.plot.warps import warp_figure
from paramgrid.registration import register
from paramgrid.shape.group import shape_group
from paramgrid.spectral import eigenbasis, spline
from paramgrid.statistics import HeatKernel, HeatKernelClassifier
from paramgrid.workflows.demo.cohort import write_cohort
from paramgrid.workflows.demo.sulci import template_curves
from paramgrid.workflows.inputs import save_figure
from paramgrid.workflows.study.job import run_study
from paramgrid.workflows.study.options import StudyOptions
from paramgrid.workflows.study.report import StudyReport
from paramgrid.workflows.workspace import Workspace


class Tour:
    """What the steps share."""

    def __init__(self) -> None:
        self.cortex, self.maps = fsaverage5()

    @cached_property
    def flat(self) -> FlatMap:
        return flatten_surface(self.cortex)


def flatten_step(tour: Tour, folder: Path) -> str:
    write_surface(folder / "lh.white.surf.gii", tour.cortex)
    save_map(folder / "lh.map.npz", tour.flat)
    save_figure(folder / "flatten.png", map_figure(tour.flat))
    folds = tour.flat.distortion.folded_triangles
    return f"flatten.png: fsaverage5's left cortex on two glued squares, with {folds} folds"


def smooth_step(tour: Tour, folder: Path) -> str:
    thickness = tour.maps["thickness"]
    noisy = thickness + np.random.default_rng(0).normal(0, 0.5, len(thickness))
    result = smooth(tour.flat, noisy, fwhm=12, method="grid")
    write_data(
        folder / "lh.noisy.func.gii", Data(noisy, ("thickness + simulated noise",), structure="CortexLeft")
    )
    write_data(folder / "lh.smoothed.func.gii", Data(result, ("FWHM 12 mm",), structure="CortexLeft"))
    figure, axes = panel_grid(2, 3, height=3.0)
    scale = color_scale(noisy)
    for row, title, values in zip(
        axes, ("Thickness + simulated noise", "FWHM 12 mm"), (noisy, result), strict=True
    ):
        draw_surface(row[0], tour.cortex, values, scale=scale)
        row[0].set_title(title)
        for square in (0, 1):
            draw_square(row[1 + square], tour.flat, values, square=square, scale=scale)
            row[1 + square].set_title(f"Square {square + 1}")
    figure.colorbar(scale, ax=axes, label="mm", shrink=0.6, extend="both")
    save_figure(folder / "smooth.png", figure)
    before, after = (np.sqrt(np.mean((values - thickness) ** 2)) for values in (noisy, result))
    return f"smooth.png: the RMS error of noisy thickness falls from {before:.2f} to {after:.2f} mm"


def edges_step(tour: Tour, folder: Path) -> str:
    truth = (smooth(tour.flat, tour.maps["thickness"], fwhm=30) > 2.4).astype(float)
    noisy = truth + np.random.default_rng(0).normal(0, 0.2, len(truth))
    shown = {
        "Simulated regions + noise": noisy,
        "Isotropic": smooth(tour.flat, noisy, fwhm=20),
        "Perona–Malik": smooth(tour.flat, noisy, fwhm=20, perona_malik=True),
    }
    save_figure(folder / "edges.png", values_figure(tour.cortex, shown, "value"))
    before, blurred, kept = (np.sqrt(np.mean((values - truth) ** 2)) for values in shown.values())
    return f"edges.png: RMS error {before:.2f}; {blurred:.2f} by heat flow, {kept:.2f} by Perona–Malik"


def curvature_step(tour: Tour, folder: Path) -> str:
    shown = {"From the grid": curvature(tour.flat).mean, "FreeSurfer's curv": tour.maps["curv"]}
    figure = values_figure(tour.cortex, shown, "mean curvature, 1/mm", cmap="RdBu_r", centred=True)
    save_figure(folder / "curvature.png", figure)
    agreement = np.corrcoef(list(shown.values()))[0, 1]
    return f"curvature.png: mean curvature correlates {agreement:.2f} with FreeSurfer's"


def folding_step(tour: Tour, folder: Path) -> str:
    right, maps = fsaverage5(side="right")
    warp = register(tour.cortex, right)
    write_surface(folder / "lh.sphere.on-right.surf.gii", warp.sphere(fsaverage5("sphere", "right")[0]))
    figure = folds_figure(warp)
    figure.suptitle("fsaverage5's left hemisphere, registered to its right")
    save_figure(folder / "folding.png", figure)
    agreement = np.corrcoef(warp.resample(tour.maps["sulc"]), maps["sulc"])[0, 1]
    return f"folding.png: left onto right by folding alone; FreeSurfer's sulc then correlates {agreement:.2f}"


def register_step(tour: Tour, folder: Path) -> str:
    subject, curves = deformed(tour.cortex, 12.0), template_curves()
    warp = register(subject, tour.flat, curves, curves)
    write_curves(folder / "lh.sulci.csv", curves)
    figure = warp_figure(warp)
    figure.suptitle("A simulated subject, registered to fsaverage5")
    save_figure(folder / "register.png", figure)
    error = np.linalg.norm(warp.points(np.arange(subject.n_vertices)) - tour.cortex.vertices, axis=1).mean()
    return (
        f"register.png: by {len(curves)} sulci, "
        f"a simulated subject lands {error:.1f} mm from the truth on average"
    )


def classify_step(tour: Tour, folder: Path) -> str:
    kernel = HeatKernel(tour.flat)
    places = np.concatenate(
        [kernel.sample(centre, 10.0, 30, seed=k) for k, centre in enumerate(DIGITS.values())]
    )
    labels = np.repeat(list(DIGITS), 30).tolist()
    model = HeatKernelClassifier(tour.flat).fit(places, labels)
    write_points(folder / "simulated-points.csv", Points(labels, places))
    figure = classes_figure(model, places, labels, labelled(np.arange(2), list(DIGITS)).colors())
    figure.suptitle("Simulated points")
    save_figure(folder / "classify.png", figure)
    return (
        f"classify.png: simulated points of two digits are told apart "
        f"{model.left_out_accuracy_:.0%} of the time"
    )


def spectral_step(tour: Tour, folder: Path) -> str:
    save_figure(folder / "eigenbasis.png", basis_figure(eigenbasis(tour.cortex, 100)))
    truth, rng = tour.maps["thickness"], np.random.default_rng(0)
    seen = np.where(rng.random(len(truth)) < 0.3, truth + rng.normal(0, 0.5, len(truth)), np.nan)
    fit = spline(tour.cortex, seen)
    shown = {"Thickness + simulated noise and gaps": seen, f"Spline, γ = {fit.gamma:.2g}": fit.values}
    save_figure(folder / "spline.png", values_figure(tour.cortex, shown, "mm"))
    error = np.sqrt(np.mean((fit.values - truth) ** 2))
    return f"spline.png: a spline through 30% of the vertices errs by {error:.2f} mm; see also eigenbasis.png"


def shape_step(tour: Tour, folder: Path) -> str:
    group = shape_group([blob(seed, 0.8) for seed in range(3)])
    save_figure(folder / "shape.png", group_figure(group, [f"Simulated {k}" for k in (1, 2, 3)]))
    error = group.errors["spharm"][:, -1].mean()
    return f"shape.png: degree 20 fits three simulated amygdalae to {error:.2f} mm"


def study_step(tour: Tour, folder: Path) -> str:
    def work() -> StudyReport:
        subjects = write_cohort(folder / "subjects", 3)
        options = StudyOptions(subjects=subjects, atlas=folder / "subjects/atlas", output=folder / "study")
        return run_study(options, Workspace(), ThisProcess)

    report = Context().run(work)  # apart from the demo's other files, which get their names only at its end
    return f"study/report.html: the thickness of {len(report.subjects)} simulated subjects, on one atlas"


STEPS = (
    flatten_step,
    smooth_step,
    edges_step,
    curvature_step,
    folding_step,
    register_step,
    classify_step,
    spectral_step,
    shape_step,
    study_step,
)

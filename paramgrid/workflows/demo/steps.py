"""The steps of the demo: a command, the picture that it draws, and a sentence on what that shows."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paramgrid.errors import count
from paramgrid.io import load_warp, read_data
from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array, norm
from paramgrid.workflows.demo.cohort import PEOPLE, THINNING
from paramgrid.workflows.demo.inputs import two_regions

Summary = dict[str, Any]


class Step(NamedTuple):
    """`sentence` is given the folder and the command's summary, once that has run. `page` tells more."""

    title: str
    command: str
    result: str
    sentence: Callable[[Path, Summary], str]
    page: str = ""


def _error(path: Path, truth: Array) -> str:
    return f"{np.sqrt(np.mean((read_data(path).values - truth) ** 2)):.2f}"


def _thickness_error(path: Path) -> str:
    return _error(path, fsaverage5()[1]["thickness"])


def _found(_: Path, summary: Summary) -> str:
    return (
        f"The simulated patients are {THINNING} mm thinner in one patch of the left temporal lobe; the test, "
        f"corrected over both sides, finds {count(len(summary['clusters']), 'cluster')}."
    )


def _landmarks(folder: Path, summary: Summary) -> str:
    truth = fsaverage5()[0].vertices
    error = norm(load_warp(folder / "landmarks.npz").points(np.arange(len(truth))) - truth).mean()
    return (
        f"A spline makes a simulated subject's sulci meet the atlas's to {summary['mean']['after']:.1f} mm, "
        f"but "
        f"its error, the mean distance of all vertices from their true places, is {error:.1f} mm."
    )


MAIN_JOB = (
    Step(
        "Name the regions",
        "label simulated/s01/surf/lh.white --measure thickness --table regions.csv -o lh.aparc.annot --plot "
        "label.png",
        "label.png",
        lambda _, summary: (
            f"A simulated person's surface, and nothing else, gives {len(summary['regions'])} named regions."
        ),
    ),
    Step(
        "Bring a group onto one atlas",
        "study simulated/* --measure thickness --fwhm 10 -o study",
        "study/subjects/s01/lh.folds.png",
        lambda *_: (
            f"Both sides of {PEOPLE} simulated people are registered, resampled and smoothed; here is the "
            "first, in grey where its folds agree with the atlas's."
        ),
        "study/report.html",
    ),
    Step(
        "Test the group",
        'glm simulated.csv study --formula "group + age" --test group -o glm',
        "glm/figure.png",
        _found,
        "glm/report.html",
    ),
)

METHODS = (
    Step(
        "Register by the folding",
        "register lh.white.surf.gii --side rh --sphere lh.sphere.on-right.surf.gii -o folding.npz --plot "
        "folding.png",
        "folding.png",
        lambda _, summary: (
            "fsaverage5's left side is registered to its right, which raises the correlation of their depths "
            f"from {summary['depth_before']:.2f} to {summary['depth_after']:.2f}."
        ),
    ),
    Step(
        "Flatten (Joshi et al. 2009)",
        "flatten lh.white.surf.gii -o lh.map.npz --plot flatten.png",
        "flatten.png",
        lambda *_: (
            "fsaverage5's left cortex is cut in two and laid on two squares, which are glued edge to edge."
        ),
    ),
    Step(
        "Smooth on the grid (Joshi et al. 2009)",
        "smooth lh.white.surf.gii lh.noisy.func.gii --fwhm 12 --method grid -o lh.smoothed.func.gii --plot "
        "smooth.png",
        "smooth.png",
        lambda folder, _: (
            f"Heat flow lowers the RMS error of thickness with simulated noise from "
            f"{_thickness_error(folder / 'lh.noisy.func.gii')} to "
            f"{_thickness_error(folder / 'lh.smoothed.func.gii')} mm."
        ),
    ),
    Step(
        "Smooth and keep edges (Joshi et al. 2009)",
        "smooth lh.white.surf.gii lh.regions.func.gii --fwhm 20 --perona-malik -o lh.edges.func.gii --plot "
        "edges.png",
        "edges.png",
        lambda folder, _: (
            "Perona–Malik flow keeps the borders of two simulated regions, and lowers the RMS error from "
            f"{_error(folder / 'lh.regions.func.gii', two_regions())} to "
            f"{_error(folder / 'lh.edges.func.gii', two_regions())}."
        ),
    ),
    Step(
        "Curvature (Chung et al. 2001)",
        "curvature lh.white.surf.gii --method mesh -o lh.H.func.gii --plot curvature.png",
        "curvature.png",
        lambda folder, _: (
            "fsaverage5's mean curvature correlates "
            f"{np.corrcoef(read_data(folder / 'lh.H.func.gii').values, fsaverage5()[1]['curv'])[0, 1]:.2f} "
            f"with FreeSurfer's."
        ),
    ),
    Step(
        "Register by landmarks (Joshi et al. 2005)",
        "register lh.bent.surf.gii lh.white.surf.gii --landmarks lh.sulci.csv lh.sulci.csv -o landmarks.npz "
        "--plot register.png",
        "register.png",
        _landmarks,
    ),
    Step(
        "Classify points (Joshi et al. 2005)",
        "classify lh.white.surf.gii simulated-points.csv --coverage 0.99 -o lh.digits.label.gii --plot "
        "classify.png",
        "classify.png",
        lambda _, summary: (
            f"Simulated points of two fingers are told apart {summary['left_out_accuracy']:.0%} of the time."
        ),
    ),
    Step(
        "Eigenbasis (Qiu et al. 2006)",
        "eigenbasis lh.white.surf.gii -k 100 -o basis.npz --plot eigenbasis.png",
        "eigenbasis.png",
        lambda *_: "These modes of fsaverage5 are to its cortex what cosines are to a line.",
    ),
    Step(
        "Fill gaps (Qiu et al. 2006)",
        "spline lh.white.surf.gii lh.gaps.func.gii -o lh.spline.func.gii --plot spline.png",
        "spline.png",
        lambda folder, _: (
            "A spline through 30% of the vertices, with simulated noise, gives thickness with an RMS error "
            "of "
            f"{_thickness_error(folder / 'lh.spline.func.gii')} mm."
        ),
    ),
    Step(
        "Shapes (Chung et al. 2008)",
        "shape simulated-amygdala*.mgz -o shapes",
        "shapes/shapes.png",
        lambda *_: (
            "Three simulated amygdalae get one mesh, and series of harmonics that fit them better with each "
            "degree."
        ),
    ),
)

"""The whole brains that the Joshi scripts run on: the user's, the test data's, or fsaverage5."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from common import arguments, parser_for
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.gallery import deformed
from paramgrid.plot.inflated import Inflated
from paramgrid.registration import desikan_curves, trace_curve
from paramgrid.workflows.demo.sulci import template_curves

OASIS = "OASIS-1 (Marcus et al. 2007)"
HCP = "Human Connectome Project, WU-Minn Consortium (Van Essen et al. 2013)"
FREESURFER = "FreeSurfer's fsaverage (Fischl et al. 1999)"
NEEDED = "surf/lh.white", "surf/rh.white", "label/lh.aparc.annot", "label/rh.aparc.annot"


@dataclass(frozen=True, eq=False)
class Brain:
    """Two hemispheres, numbered left then right in `cortex` and in `curves` ("lh.…", "rh.…")."""

    name: str
    source: str
    left: pg.Surface
    right: pg.Surface
    cortex: Array
    curves: dict[str, Array]

    @cached_property
    def surface(self) -> pg.Surface:
        return pg.join_hemispheres(self.left, self.right)

    @cached_property
    def flat(self) -> pg.FlatMap:
        return pg.flatten_surface(self.surface, mask=self.cortex, glue=True)

    @cached_property
    def inflated(self) -> tuple[Inflated, Inflated]:
        return Inflated(self.left), Inflated(self.right)

    @property
    def depth(self) -> Array:
        """Positive in sulci, in standard deviations; NaN on the medial walls."""
        return np.where(self.cortex, np.concatenate([side.depth for side in self.inflated]), np.nan)

    def halves(self, values: Array) -> list[Array]:
        return np.split(values, [self.left.n_vertices])


def credit(*brains: Brain) -> str:
    return "Data: " + "; ".join(dict.fromkeys(brain.source for brain in brains))


def _both(left: dict[str, Array], right: dict[str, Array], n_left: int) -> dict[str, Array]:
    curves = {f"lh.{name}": curve for name, curve in left.items()}
    return curves | {f"rh.{name}": n_left + curve for name, curve in right.items()}


def freesurfer(folder: Path, source: str | None = None) -> Brain:
    surfaces, masks, curves = [], [], []
    for side in ("lh", "rh"):
        surface, aparc = pg.read_surface(folder / f"surf/{side}.white"), folder / f"label/{side}.aparc.annot"
        surfaces.append(surface)
        masks.append(pg.read_mask(aparc, surface))
        curves.append(desikan_curves(surface, pg.read_data(aparc)))
    name = folder.resolve().name
    return Brain(
        name, source or name, *surfaces, np.concatenate(masks), _both(*curves, surfaces[0].n_vertices)
    )


def hcp(data: Path, subject: str) -> Brain:
    """The parcels are a group's, which the HCP's own registration lays on each person."""
    parcels = pg.read_data(data / "fs_LR_32k/cvs_avg35_inMNI152.aparc.32k_fs_LR.dlabel.nii")
    surfaces, masks, curves = [], [], []
    for side, keys in zip("LR", np.split(parcels.values, 2), strict=True):
        surface = pg.read_surface(
            data / f"hcp_{subject}/{subject}.{side}.midthickness_MSMAll.32k_fs_LR.surf.gii"
        )
        surfaces.append(surface)
        masks.append(pg.read_mask(data / f"fs_LR_32k/{side}.atlasroi.32k_fs_LR.shape.gii", surface))
        curves.append(desikan_curves(surface, keys, parcels.labels))
    return Brain(
        f"HCP {subject}", HCP, *surfaces, np.concatenate(masks), _both(*curves, surfaces[0].n_vertices)
    )


def template() -> Brain:
    """Both sides of fsaverage5. The medial walls are where it has next to no thickness."""
    (left, left_maps), (right, right_maps) = fsaverage5(), fsaverage5(side="right")
    cortex = [
        pg.smooth(surface, 1.0 * (maps["thickness"] < 1), fwhm=15, method="mesh") < 0.3
        for surface, maps in ((left, left_maps), (right, right_maps))
    ]
    sulci = template_curves()
    mirror = KDTree(right.vertices).query(left.vertices * [-1, 1, 1])[1]
    mirrored = {
        name: trace_curve(right, mirror[curve[[0, len(curve) // 2, -1]]], depth=right_maps["sulc"])
        for name, curve in sulci.items()
    }
    curves = _both(sulci, mirrored, left.n_vertices)
    return Brain("fsaverage5", FREESURFER, left, right, np.concatenate(cortex), curves)


def simulated(brain: Brain, seed: int) -> Brain:
    halves = brain.halves(deformed(brain.surface, 8.0, seed).vertices)
    left, right = (
        pg.Surface(vertices, side.faces, side.metadata)
        for vertices, side in zip(halves, (brain.left, brain.right), strict=True)
    )
    return replace(brain, name=f"Simulated subject {seed}", left=left, right=right)


def brain_arguments(description: str | None, argv: Sequence[str] | None, least: int) -> argparse.Namespace:
    """The options of a script that needs `least` brains or more."""
    parser = parser_for(description, "oasis1 and fsaverage6 from `subjects` beside it, and two HCP brains")
    parser.add_argument(
        "--subjects",
        type=Path,
        nargs="+",
        metavar="DIR",
        help="your own FreeSurfer folders, each with surf/?h.white and label/?h.aparc.annot",
    )
    options = arguments(parser, argv)
    if options.subjects and options.data:
        parser.error("give --data or --subjects, not both")
    if options.subjects and len(options.subjects) < least:
        parser.error(f"--subjects needs {least} folders or more: the first is the atlas")
    if options.data and not (atlas := options.data / "../subjects/oasis1").is_dir():
        parser.error(f"--data is the test data, but there is no {atlas}; for your own brains use --subjects")
    for folder in options.subjects or []:
        if missing := [name for name in NEEDED if not (folder / name).is_file()]:
            parser.error(f"{folder}, of --subjects, has no {', '.join(missing)}")
    return options


def brains(options: argparse.Namespace) -> Iterator[Brain]:
    """Each is read when it is asked for. The first serves as the atlas."""
    if options.subjects:
        yield from map(freesurfer, options.subjects)
    elif options.data:
        subjects = options.data / "../subjects"
        yield freesurfer(subjects / "oasis1", OASIS)
        yield from (hcp(options.data, subject) for subject in ("100408", "100610"))
        yield freesurfer(subjects / "fsaverage6", FREESURFER)
    else:
        yield (atlas := template())
        yield from (simulated(atlas, seed) for seed in range(1, 2 if options.small else 5))

"""Where the main sulci run on fsaverage, and how a warp to it guides their tracing on a subject."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from paramgrid.atlas.atlas import Atlas, is_fsaverage
from paramgrid.errors import warn
from paramgrid.io.folders import SIDES
from paramgrid.io.template import fsaverage5
from paramgrid.linalg.arrays import Array, FloatArray
from paramgrid.mesh.hemispheres import PREFIXES, SIDE_NAMES
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, sides
from paramgrid.mesh.topology import Topology
from paramgrid.registration.landmarks.fundi import fundi
from paramgrid.registration.landmarks.tracing import trace_curve
from paramgrid.registration.warp import Warp


class Sulcus(NamedTuple):
    """Model-labelled `stops` on the left fsaverage, in mm; and Desikan's regions on its two `banks`."""

    stops: list[tuple[int, int, int]]
    banks: tuple[str, str] = ("", "")


SULCI = {
    "central": Sulcus([(-14, -34, 66), (-34, -22, 45), (-55, -6, 20)], ("precentral", "postcentral")),
    "precentral": Sulcus(
        [(-22, -14, 60), (-32, -10, 50), (-42, 0, 34), (-47, 5, 14)],
        ("precentral", "superiorfrontal caudalmiddlefrontal parsopercularis"),
    ),
    "postcentral": Sulcus(
        [(-24, -42, 56), (-40, -32, 39), (-55, -20, 28)], ("postcentral", "superiorparietal supramarginal")
    ),
    "superior frontal": Sulcus(
        [(-24, -2, 48), (-22, 22, 40), (-24, 40, 28)],
        ("superiorfrontal", "caudalmiddlefrontal rostralmiddlefrontal"),
    ),
    "inferior frontal": Sulcus(
        [(-38, 10, 26), (-38, 26, 22), (-38, 38, 10)],
        ("parsopercularis parstriangularis", "caudalmiddlefrontal rostralmiddlefrontal"),
    ),
    "superior temporal": Sulcus(
        [(-44, -54, 18), (-48, -36, -2), (-48, -4, -20)], ("superiortemporal", "middletemporal")
    ),
    "intraparietal": Sulcus(
        [(-32, -48, 38), (-24, -66, 34), (-28, -80, 16)],
        ("superiorparietal", "inferiorparietal supramarginal"),
    ),
    "parieto-occipital": Sulcus([(-20, -62, 16), (-16, -74, 32)], ("precuneus", "cuneus")),
    "calcarine": Sulcus([(-18, -54, 3), (-16, -76, 6), (-11, -92, 0)]),
    "cingulate": Sulcus(
        [(-12, 40, 12), (-11, 8, 42), (-15, -40, 50)],
        (
            "superiorfrontal paracentral",
            "rostralanteriorcingulate caudalanteriorcingulate posteriorcingulate precuneus",
        ),
    ),
    "collateral": Sulcus(
        [(-34, -22, -26), (-30, -46, -8), (-24, -72, -8)], ("fusiform", "lingual parahippocampal entorhinal")
    ),
}
_CUT = 0.1  # a sulcus that lacks more of its length has no end to match
_TO_BORDER = (
    8.0  # mm. A border is an average of people's own fundi, and so a better guide than the mean shape
)


@cache
def _guides(side: str) -> dict[str, Array]:
    """(G, 3) on fsaverage: each fundus, moved to the border between its banks wherever that is near."""
    from scipy.spatial import KDTree

    white, maps = fsaverage5(side=SIDE_NAMES[SIDES.index(side)])
    regions, (first, second) = Atlas().parcellation(side), Topology(white.faces, white.n_vertices).edges
    key_of = {label.name: key for key, label in (regions.labels or {}).items()}
    guides = {}
    for name, (stops, banks) in SULCI.items():
        stops_here = project(white, np.array(stops) * [1 if side == "lh" else -1, 1, 1]).vertices
        points = white.vertices[trace_curve(white, stops_here, depth=maps["curv"])]
        one, other = (np.isin(regions.values, [key_of[word] for word in bank.split()]) for bank in banks)
        if (crossed := (one[first] & other[second]) | (other[first] & one[second])).any():
            border = (white.vertices[first[crossed]] + white.vertices[second[crossed]]) / 2
            points = np.array(
                [np.interp(np.arange(0, len(points) - 0.99, 0.25), range(len(points)), x) for x in points.T]
            ).T
            gaps, nearest = KDTree(border).query(points)
            points = np.where(gaps[:, None] < _TO_BORDER, border[nearest], points)
        guides[name] = points
    return guides


def sides_on_fsaverage(atlas: Surface) -> dict[str, str]:
    """The sides of fsaverage that `atlas` is, each with the prefix of its curves; none if it is another."""
    if halves := sides(atlas):
        return dict(zip(SIDES, PREFIXES, strict=True)) if all(map(is_fsaverage, halves, SIDES)) else {}
    return next(({side: ""} for side in SIDES if is_fsaverage(atlas, side)), {})


def _named_guides(reached: dict[str, str]) -> dict[str, Array]:
    return {prefix + name: guide for side, prefix in reached.items() for name, guide in _guides(side).items()}


def sulci_of_fsaverage(mesh: Surface) -> dict[str, FloatArray]:
    """The guides already lie on it, so it needs no registration."""
    reached = sides_on_fsaverage(mesh)
    guides = {name: project(mesh, guide).vertices for name, guide in _named_guides(reached).items()}
    return fundi(mesh, guides, len(reached))


def guided_sulci(mesh: Surface, warp: Warp) -> dict[str, FloatArray]:
    """The sulci of `mesh`, whose `warp` leads to fsaverage."""
    reached = sides_on_fsaverage(warp.atlas.surface)
    theirs = _named_guides(reached)
    if warp.missing is not None:
        near = {name: project(warp.atlas.surface, guide).vertices for name, guide in theirs.items()}
        if cut := [name for name, vertices in near.items() if warp.missing[vertices].mean() > _CUT]:
            warn(f"these sulci run into the part that the subject lacks, and were left out: {', '.join(cut)}")
            theirs = {name: guide for name, guide in theirs.items() if name not in cut}
    # By way of vertices, so that a warp of the white surface serves the pial one.
    ours = project(warp.subject.surface, warp.points(np.vstack([*theirs.values()]), inverse=True)).vertices
    starts = np.cumsum([len(guide) for guide in theirs.values()])[:-1]
    return fundi(mesh, dict(zip(theirs, np.split(ours, starts), strict=True)), len(reached))

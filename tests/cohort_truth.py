"""The people with manual labels (Klein and Tourville 2012), and how near our results come to them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import paramgrid as pg

TUNED_ON = "trt01", "trt02", "trt03", "trt04", "trt05", "trt06"  # the people who set the constants

# The regions of the DKT protocol on the two banks of each sulcus. The calcarine lies within one.
BANKS = {
    "central": ("precentral", "postcentral"),
    "collateral": ("fusiform", "lingual parahippocampal entorhinal"),
    "superior frontal": ("superiorfrontal", "caudalmiddlefrontal rostralmiddlefrontal"),
    "precentral": ("precentral", "superiorfrontal caudalmiddlefrontal parsopercularis"),
    "postcentral": ("postcentral", "superiorparietal supramarginal"),
    "inferior frontal": ("parsopercularis parstriangularis", "caudalmiddlefrontal rostralmiddlefrontal"),
    "superior temporal": ("superiortemporal", "middletemporal inferiorparietal"),
    "intraparietal": ("superiorparietal", "inferiorparietal supramarginal"),
    "parieto-occipital": ("precuneus", "cuneus"),
    "cingulate": (
        "superiorfrontal paracentral medialorbitofrontal",
        "rostralanteriorcingulate caudalanteriorcingulate posteriorcingulate precuneus",
    ),
}


def hemisphere(cohort, person, side):
    """Its surface and its manual labels."""
    folder = cohort / person
    return pg.read_surface(folder / f"surf/{side}.white"), pg.read_data(folder / f"label/{side}.manual.annot")


def names_of(parcellation):
    keys, which = np.unique(parcellation.values, return_inverse=True)
    return np.array([parcellation.labels[key].name for key in keys])[which]


def from_borders(surface, manual, curves):
    """For each sulcus, its points' distances from the middles of the edges that cross its manual border."""
    names, edges = names_of(manual), surface.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    found = {}
    for name, banks in BANKS.items():
        one, other = (np.isin(names, bank.split()) for bank in banks)
        border = surface.vertices[edges[one[edges[:, 0]] & other[edges[:, 1]]]].mean(axis=1)
        found[name] = KDTree(border).query(curves[name])[0]
    return found


def dice(ours, theirs, areas):
    """For each region that `theirs` names, by area."""
    regions = set(theirs) - {"unknown", "???", "corpuscallosum"}
    pairs = {name: (ours == name, theirs == name) for name in sorted(regions)}
    return {
        name: 2 * areas[a & b].sum() / (areas[a].sum() + areas[b].sum()) for name, (a, b) in pairs.items()
    }


class Score(NamedTuple):
    """One person's mean Dice; and of each vertex with a manual label, if it is wrong and its confidences."""

    dice: float
    wrong: np.ndarray
    of_labels: np.ndarray
    of_folds: np.ndarray


def scores(warps, labels):
    """For each person of one side, from the commonest of the others' labels on the atlas."""
    keys = [np.maximum(manual.values, 0) for manual in labels]
    votes = [np.eye(36, dtype=int)[warp.resample_labels(own)] for warp, own in zip(warps, keys, strict=True)]
    found, total = [], sum(votes)
    for warp, own, vote in zip(warps, keys, votes, strict=True):
        others = (total - vote)[:, 1:]
        carried = warp.resample_labels(
            np.where(others.any(axis=1), 1 + others.argmax(axis=1), 0), inverse=True
        )
        known, sure = own > 0, pg.label_confidence(pg.io.Data(carried), warp)
        overlap = dice(carried[known], own[known], warp.subject.surface.vertex_areas[known])
        of_folds = warp.folding.confidence if warp.folding else sure  # a spline has neither, so NaN
        found.append(
            Score(np.mean([*overlap.values()]), (carried != own)[known], sure[known], of_folds[known])
        )
    return found

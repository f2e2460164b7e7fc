"""How well a registration holds at each place: a confidence, and the sulci that seem misplaced."""

from typing import NamedTuple

import numpy as np

from paramgrid.linalg.arrays import Array, dot, norm
from paramgrid.mesh.geometry import centroid
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import TO_PIXELS, patches
from paramgrid.registration.folding.pose import Pose

_DEPTH_WEIGHT, _BLUR = 0.15, 8.0  # of the depths against the fine normals; and σ, in mm
# A main sulcus is a patch of so many mm², this deep in standard deviations, with a floor this sharp. The
# medial wall and the insula are as deep, but flat.
_LEAST_SULCUS, _DEEP, _SHARP = 500.0, 0.9, 1.0
_TWO_PEOPLE = 1.5  # two people differ by this much more than one and a template
_LIKE_A_PERSON = 0.9  # an atlas that is this nearly as folded as the subject is no average


class Shift(NamedTuple):
    """A main sulcus at this (3,) `place` of the atlas, and how far from it the pose puts its partner."""

    place: Array
    distance: float


def in_words(place: Array) -> str:
    return "({:z.0f}, {:z.0f}, {:z.0f})".format(*place)


def confidence(subject: Hemisphere, atlas: Hemisphere, pose: Pose, nodes: Array) -> Array:
    """(pixels,) from 0 to 1: exp(−m), for the mean squared difference m of the folds around each pixel."""
    there = atlas.globe.at(TO_PIXELS @ nodes)
    normals, depths = (
        subject.normals[1] @ pose.rotation - there @ atlas.normals[1],
        subject.depths - there @ atlas.depths,
    )
    return np.exp(
        -np.maximum(subject.blurred(dot(normals, normals) + _DEPTH_WEIGHT * dot(depths, depths), _BLUR), 0)
    )


def furthest_shift(subject: Hemisphere, atlas: Hemisphere, pose: Pose, nodes: Array) -> Shift | None:
    """A sulcus that was taken for its neighbour matches as well as the right one, but lies a gyrus away.

    The distance is in mm, as between a person and a template of the usual size.
    """
    there = atlas.globe.at(TO_PIXELS @ nodes)
    sulci = patches(atlas.depths[:, 0] > _DEEP, atlas.areas * atlas.inside, _LEAST_SULCUS)
    offsets, shifts = there @ atlas.positions - pose(subject.positions), []
    scale = _TWO_PEOPLE if atlas.foldedness > _LIKE_A_PERSON * subject.foldedness else 1.0
    for number in range(1, sulci.max() + 1):
        theirs, met = atlas.areas * (sulci == number), subject.areas * (there @ (sulci == number))
        ours = met * subject.inside
        if centroid(atlas.depths[:, 1], theirs) > _SHARP and ours.sum() > met.sum() / 2:
            shifts.append(Shift(atlas.centre_of(theirs), float(norm(centroid(offsets, ours))) / scale))
    return max(shifts, key=lambda shift: shift.distance, default=None)

"""What the user adds to the folding: maps, masks and landmark curves."""

from collections.abc import Sequence

import numpy as np

from paramgrid.errors import InputError, require_positive, warn
from paramgrid.flatten.place import nearest_on_map
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, reciprocal, unit
from paramgrid.mesh.surface import vertex_values
from paramgrid.registration.curve_pairs import Pairs
from paramgrid.registration.feature import Feature
from paramgrid.registration.folding.elastic import Quadratic
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.matching import LEVELS, ImagePair
from paramgrid.registration.folding.net import NET

_WALLS = 0.3  # the weight of the two masks as images, so that their rims meet
_FAR_OUT = 0.5  # per cent at each end of a map that are clipped, so that a spike does not set its scale
# Of landmarks, in mm⁻³: enough to overrule the folds beside them; and the most before the descent stalls.
_PENALTY, _MOST_PENALTY = 0.1, 100.0


def _image(hemisphere: Hemisphere, values: Array, name: str) -> tuple[Array, Array]:
    """The image of (N,) `values`, and the share of each pixel at which they are known."""
    known = np.isfinite(values) & hemisphere.mask
    if not known.any() or np.ptp(values[known]) == 0:
        raise InputError(f"{name} is constant or missing all over the cortex, so there is nothing to match")
    low, high = np.percentile(values[known], [_FAR_OUT, 100 - _FAR_OUT])
    values = np.clip(values, low, high) if low < high else values
    sums, shares = hemisphere.image(np.column_stack([np.where(known, values, 0.0), known])).T
    return sums * reciprocal(shares), shares


def image_pairs(subject: Hemisphere, atlas: Hemisphere, features: Sequence[Feature]) -> list[ImagePair]:
    """One for each column of each feature."""
    pairs, sides = [], {"subject": subject, "atlas": atlas}
    for number, feature in enumerate(features, 1):
        weight = require_positive(f"the weight of feature {number}", feature.weight)
        images = []
        for whose, side in sides.items():
            name = f"the {whose}'s map of feature {number}"
            values = vertex_values(getattr(feature, whose), side.surface.n_vertices, name).astype(float)
            images.append([_image(side, column, name) for column in values.reshape(len(values), -1).T])
        if len(images[0]) != len(images[1]):
            raise InputError(
                f"feature {number} has {len(images[0])} columns on the subject, "
                f"and {len(images[1])} on the atlas"
            )
        for (ours, our_known), (theirs, their_known) in zip(*images, strict=True):
            pairs.append(ImagePair(ours, theirs, our_known, their_known, weight))
    return pairs


def medial_walls(subject: Hemisphere, atlas: Hemisphere, cut_face: Array | float) -> list[ImagePair]:
    """The two masks as images, if both leave out a medial wall. The subject's `cut_face` is none."""
    walls = ((1 - subject.inside) * (1 - cut_face), subject.areas), (1 - atlas.inside, atlas.areas)
    if not all(0.02 < np.average(wall, weights=areas) < 0.15 for wall, areas in walls):
        return []
    everywhere = np.ones_like(subject.inside)
    return [ImagePair(subject.inside, atlas.inside, everywhere, everywhere, _WALLS)]


def from_net(hemisphere: Hemisphere, positions: Array) -> Sparse:
    """(Q, nodes): from the nodes of the net to (Q, 3) `positions` on the surface."""
    points = nearest_on_map(hemisphere.flat_map, positions)[0]
    return NET.interpolation(points.square, points.uv)


def in_best_direction(subject: Hemisphere, atlas: Hemisphere, pairs: Pairs, nodes: Array) -> Pairs:
    """With each of the subject's curves running as the atlas's does, when its net lies at `nodes`."""
    ours, theirs = from_net(subject, pairs.subject) @ nodes, from_net(atlas, pairs.atlas) @ atlas.nodes
    return pairs.best_direction(*(dot(x - theirs, x - theirs) for x in (ours, ours[pairs.reversal])))


def usable_penalty(asked: float | None) -> float:
    if asked is not None and asked > _MOST_PENALTY:
        warn(f"the penalty was lowered to {_MOST_PENALTY:g}: with more, the folding could not be matched")
    return min(asked or _PENALTY, _MOST_PENALTY)


def landmark_pull(subject: Hemisphere, atlas: Hemisphere, pairs: Pairs, penalty: float) -> Quadratic:
    """penalty · ∫ ‖miss‖² ds, where the bending of the finest level has a weight of 1."""
    ours, targets = from_net(subject, pairs.subject), unit(from_net(atlas, pairs.atlas) @ atlas.nodes)
    weighted = ours.T @ diagonal(2 * penalty * LEVELS[-1].bending * atlas.scale * pairs.lengths)
    return Quadratic(weighted @ ours, pull=weighted @ targets)

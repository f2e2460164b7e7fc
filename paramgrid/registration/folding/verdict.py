"""Whether two surfaces can be registered by their folds, and whether that has probably failed."""

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.flatten.cut import has_fissure
from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.mesh.anatomy import LEAST_FOLDED
from paramgrid.mesh.geometry import centroid
from paramgrid.registration.folding.closed import WANTED
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import TO_PIXELS
from paramgrid.registration.folding.places import furthest_shift, in_words
from paramgrid.registration.folding.pose import Pose

# Between human hemispheres, depth correlated 0.5 or more with the pose alone, and 0.71 or more with the warp,
# and outlines lay 4.8 mm apart or less. A whole brain and a hemisphere gave 0.22 or less with the pose alone.
_LEAST_POSED, _LEAST_WARPED, _MOST_MISS = 0.35, 0.68, 5.8
_OF_A_PART = 0.63, 6.5  # the last two, after a resection. Ones within 2 mm have had 0.66, and 6.0 mm
_LEAST_MATCHED = 0.5  # of the area
_MOST_LOST = 0.05  # of the correlation, to landmarks
# In 25 hemispheres the furthest sulcus lay up to 10.5 mm from its partner; 18 or more if it was mistaken.
_ODD_SHIFT, _WRONG_SHIFT = 12.0, 15.0
_MUCH_MORE_FOLDED = 1.25


def _shared_areas(subject: Hemisphere, atlas: Hemisphere, there: Sparse) -> Array:
    return subject.areas * subject.inside * (there @ atlas.inside)


def agreement(subject: Hemisphere, atlas: Hemisphere, nodes: Array) -> float:
    """The correlation of the two broad depths within both masks, when the subject's net lies at `nodes`."""
    there = atlas.globe.at(TO_PIXELS @ nodes)
    weights = _shared_areas(subject, atlas, there)
    if not weights.any():
        return 0.0
    depths = np.column_stack([subject.depths[:, 0], there @ atlas.depths[:, 0]])
    depths -= centroid(depths, weights)
    (ours, both), (_, theirs) = (depths.T * weights) @ depths
    return float(both / np.sqrt(ours * theirs + 1e-300))


def require_folds(subject: Hemisphere, atlas: Hemisphere) -> None:
    for whose, own, other in (("subject", subject, atlas), ("atlas", atlas, subject)):
        if own.foldedness < LEAST_FOLDED and other.foldedness > _MUCH_MORE_FOLDED * own.foldedness:
            kind = "a whole brain" if has_fissure(own.sheet) else "inflated, or no cerebral cortex"
            raise InputError(f"the {whose} is hardly folded, and seems to be {kind}; {WANTED}")


def _signs_of_another_shape(pose: Pose, before: float | None, after: float) -> list[str]:
    signs = []
    least, most = _OF_A_PART if before is None else (_LEAST_WARPED, _MOST_MISS)
    if after < least:
        signs.append(f"depth correlates only {after:.2f}, where two hemispheres reach about 0.85")
    elif before is not None and before < _LEAST_POSED:
        signs.append(
            f"with the pose alone depth correlates only {before:.2f}, where hemispheres give about 0.6"
        )
    if pose.miss > most:
        signs.append(f"the outlines lie {pose.miss:.1f} mm apart, where two hemispheres' lie about 4")
    return signs


def doubt(
    subject: Hemisphere, atlas: Hemisphere, pose: Pose, before: float | None, nodes: Array, unguided: Array
) -> str:
    """Why the net at `nodes` should not be trusted, or nothing. Without landmarks it goes to `unguided`.

    `before` is the agreement with the pose alone, which tells nothing if a part is missing.
    """
    if max(subject.foldedness, atlas.foldedness) < LEAST_FOLDED:
        return "both surfaces are hardly folded, as inflated ones are, so little but outlines was matched"
    share = _shared_areas(subject, atlas, atlas.globe.at(TO_PIXELS @ nodes)).sum() / subject.areas.sum()
    if share < _LEAST_MATCHED:
        return f"the masks leave only {share:.0%} of the surface to be matched; is one inverted?"
    after, alone = (agreement(subject, atlas, x) for x in (nodes, unguided))
    if signs := _signs_of_another_shape(pose, before, alone):
        return (
            f"{', and '.join(signs)}; one surface may be a whole brain or a cerebellum, or be badly damaged"
        )
    if after < alone - _MOST_LOST:
        signs.append(
            f"the landmarks lower the depth's correlation from {alone:.2f} to {after:.2f}; check their names"
        )
    return "; ".join(filter(None, [_by_place(subject, atlas, pose, nodes), *signs]))


def _by_place(subject: Hemisphere, atlas: Hemisphere, pose: Pose, nodes: Array) -> str:
    """Why one part should not be trusted, or nothing. A lesser sign is only warned of."""
    shift = furthest_shift(subject, atlas, pose, nodes)
    if shift is None or shift.distance < _ODD_SHIFT:
        return ""
    sign = f"the atlas's sulcus at {in_words(shift.place)} was matched with a fold unusually far from it"
    if shift.distance >= _WRONG_SHIFT:
        return f"{sign}, which is probably its neighbour"
    warn(f"{sign}; look at the `plot`, as it may be the wrong one")
    return ""

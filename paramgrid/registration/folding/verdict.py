"""Whether two surfaces can be registered by their folds, and whether that has probably failed."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.cut import has_fissure
from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.mesh.anatomy import LEAST_FOLDED
from paramgrid.mesh.geometry import centroid
from paramgrid.registration.folding.closed import WANTED
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import TO_PIXELS
from paramgrid.registration.folding.pose import Pose

# Between human hemispheres, depth correlated 0.5 or more with the pose alone, and 0.71 or more with the warp,
# and outlines lay 4.8 mm apart or less. A whole brain and a hemisphere gave 0.22 or less with the pose alone.
_LEAST_POSED, _LEAST_WARPED, _MOST_MISS = 0.35, 0.68, 5.8
_LEAST_MATCHED = 0.5  # of the area
_MOST_LOST = 0.05  # of the correlation, to landmarks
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


def _signs_of_another_shape(pose: Pose, before: float, after: float) -> list[str]:
    signs = []
    if after < _LEAST_WARPED:
        signs.append(f"depth correlates only {after:.2f}, where two hemispheres reach about 0.85")
    elif before < _LEAST_POSED:
        signs.append(
            f"with the pose alone depth correlates only {before:.2f}, where hemispheres give about 0.6"
        )
    if pose.miss > _MOST_MISS:
        signs.append(f"the outlines lie {pose.miss:.1f} mm apart, where two hemispheres' lie about 4")
    return signs


def doubt(subject: Hemisphere, atlas: Hemisphere, pose: Pose, nodes: Array, unguided: Array) -> str:
    """Why the net at `nodes` should not be trusted, or nothing. Without landmarks it goes to `unguided`."""
    if max(subject.foldedness, atlas.foldedness) < LEAST_FOLDED:
        return "both surfaces are hardly folded, as inflated ones are, so little but outlines was matched"
    share = _shared_areas(subject, atlas, atlas.globe.at(TO_PIXELS @ nodes)).sum() / subject.areas.sum()
    if share < _LEAST_MATCHED:
        return f"the masks leave only {share:.0%} of the surface to be matched; is one inverted?"
    before, after, alone = (
        agreement(subject, atlas, x) for x in (subject.nodes @ pose.turn, nodes, unguided)
    )
    if signs := _signs_of_another_shape(pose, before, alone):
        return (
            f"{', and '.join(signs)}; one surface may be a whole brain or a cerebellum, "
            "or be damaged, or lack a lobe"
        )
    if after < alone - _MOST_LOST:
        return (
            f"the landmarks lower the depth's correlation from {alone:.2f} to {after:.2f}; check their names"
        )
    return ""

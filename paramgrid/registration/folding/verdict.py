"""Whether two surfaces can be registered by their folds, and whether that has probably failed."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.cut import has_fissure
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import LEAST_FOLDED
from paramgrid.mesh.geometry import centroid
from paramgrid.registration.folding.closed import WANTED
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import TO_PIXELS
from paramgrid.registration.folding.pose import Pose

# Human hemispheres gave 0.79 or more, and 4.8 mm or less; other shapes 0.51 or less, and 6.3 or more.
_LEAST_AGREEMENT, _MOST_MISS = 0.7, 5.8
_MUCH_MORE_FOLDED = 1.25


def agreement(subject: Hemisphere, atlas: Hemisphere, nodes: Array) -> float:
    """The correlation of the two broad depths within both masks, when the subject's net lies at `nodes`."""
    there = atlas.globe.at(TO_PIXELS @ nodes)
    weights = subject.areas * subject.inside * (there @ atlas.inside)
    if not weights.any():
        return 0.0
    depths = np.column_stack([subject.depths[:, 0], there @ atlas.depths[:, 0]])
    depths -= centroid(depths, weights)
    (ours, both), (_, theirs) = (depths.T * weights) @ depths
    return float(both / np.sqrt(ours * theirs + 1e-300))


def _whole_brain(subject: Hemisphere, atlas: Hemisphere) -> str:
    """Which of the two seems to be one, if only one does. Some hemispheres do too, so this only explains."""
    ours, theirs = has_fissure(subject.sheet), has_fissure(atlas.sheet)
    whose = "subject" if ours else "atlas"
    return (
        f"the {whose} has a fissure down its middle, and seems to be a whole brain" if ours != theirs else ""
    )


def require_folds(subject: Hemisphere, atlas: Hemisphere) -> None:
    for whose, own, other in (("subject", subject, atlas), ("atlas", atlas, subject)):
        if own.foldedness < LEAST_FOLDED and other.foldedness > _MUCH_MORE_FOLDED * own.foldedness:
            cause = _whole_brain(subject, atlas)
            if not cause.startswith(f"the {whose}"):
                cause = f"the {whose} is hardly folded, and seems to be inflated, or no cerebral cortex"
            raise InputError(f"{cause}; {WANTED}")


def doubt(subject: Hemisphere, atlas: Hemisphere, pose: Pose, depth: float) -> str:
    """Why the warp, under which the depths correlate so, should not be trusted; or nothing."""
    if max(subject.foldedness, atlas.foldedness) < LEAST_FOLDED:
        return (
            "both surfaces are hardly folded, as inflated ones are, so little but their outlines was matched"
        )
    signs = []
    if depth < _LEAST_AGREEMENT:
        signs.append(f"depth correlates only {depth:.2f}, where two hemispheres reach about 0.85")
    if pose.miss > _MOST_MISS:
        signs.append(f"the outlines lie {pose.miss:.1f} mm apart, where two hemispheres' lie about 4")
    if not signs:
        return ""
    cause = (
        _whole_brain(subject, atlas) or "one surface may be damaged, or no hemisphere, as a cerebellum is not"
    )
    return f"{', and '.join(signs)}; {cause}"

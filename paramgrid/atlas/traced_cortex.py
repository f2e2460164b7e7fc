"""What the spline needs of a bare surface: its sulci, and a map of its cortex."""

from typing import NamedTuple

import numpy as np

from paramgrid.atlas.atlas import BOTH, Atlas
from paramgrid.atlas.sulcus_guides import guided_sulci, sides_on_fsaverage
from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.flatten.build import flatten_surface
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array
from paramgrid.registration.regions import regions_on_subject
from paramgrid.registration.warp import Warp


class TracedCortex(NamedTuple):
    """One square for a hemisphere, or two glued ones for a whole brain; and (Q, 3) curves by name."""

    flat: FlatMap
    curves: dict[str, Array]


def traced_cortex(guide: Warp, whose: str) -> TracedCortex:
    """`guide` is the registration by folding to the built-in atlas, which gives a mask if there is none."""
    if guide.folding and guide.folding.doubt:
        raise InputError(
            f"the {whose}'s sulci cannot be traced, since the registration by folding that guides them has "
            f"probably failed: {guide.folding.doubt}"
        )
    if guide.missing is not None:
        warn(f"the {whose} lacks a part, and the spline stretches the rest over it; the folding does not")
    mesh, mask, sides = guide.subject.surface, guide.subject.mask, [*(sides_on_fsaverage(guide) or ())]
    if mask.all():
        cortex = Atlas().mask(BOTH if len(sides) == 2 else sides[0])
        mask = regions_on_subject(guide, cortex.astype(np.int32), blank=0) == 1
    try:
        flat = flatten_surface(mesh, mask=mask, glue=len(sides) == 2)
    except TopologyError as error:
        raise TopologyError(f"the {whose}: {error}") from error
    return TracedCortex(flat, guided_sulci(mesh, guide))

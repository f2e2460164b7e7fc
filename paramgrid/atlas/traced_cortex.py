"""What the spline needs of a bare surface: its sulci, and a map of its cortex."""

from typing import NamedTuple

import numpy as np

from paramgrid.atlas.atlas import Atlas, is_fsaverage
from paramgrid.atlas.sulcus_guides import guided_sulci, sides_on_fsaverage, sulci_of_fsaverage
from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.flatten.build import flatten_surface
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import Surface
from paramgrid.registration.landmarks.mended import mended_map
from paramgrid.registration.regions import regions_on_subject
from paramgrid.registration.warp import Warp


class TracedCortex(NamedTuple):
    """One square for a hemisphere, or two glued ones for a whole brain; and (Q, 3) curves by name."""

    flat: FlatMap
    curves: dict[str, Array]


def traced_fsaverage(mesh: Surface, mask: Array) -> TracedCortex | None:
    """None unless `mesh` is fsaverage, and `mask` leaves out its medial wall."""
    if mask.all() or not (sides := sides_on_fsaverage(mesh)):
        return None
    return TracedCortex(flatten_surface(mesh, mask=mask, glue=len(sides) == 2), sulci_of_fsaverage(mesh))


def _cortex(side: str, atlas: Atlas | None) -> Array:
    """On the built-in atlas. A finer fsaverage begins with the same vertices, and lends its own rim."""
    own = Atlas().mask(side)
    if atlas and side in atlas.sides and is_fsaverage(atlas.surface(side), side):
        theirs = atlas.mask(side)[: len(own)]
        if len(theirs) == len(own) and not theirs.all():
            return theirs
    return own


def traced_cortex(guide: Warp, whose: str, atlas: Atlas | None) -> TracedCortex:
    """`guide` is the registration by folding to the built-in atlas, which gives a mask if there is none.

    `atlas` is where the spline will lead.
    """
    if guide.folding and guide.folding.doubt:
        raise InputError(
            f"the registration by folding that guides them has probably failed: {guide.folding.doubt}"
        )
    if guide.missing is not None:
        warn(f"the {whose} lacks a part, and the spline stretches the rest over it; the folding does not")
    mesh, mask, sides = guide.subject.surface, guide.subject.mask, sides_on_fsaverage(guide.atlas.surface)
    if mask.all():
        cortex = np.concatenate([_cortex(side, atlas) for side in sides])
        carried = regions_on_subject(guide, cortex.astype(np.int32), blank=0) == 1
        mask = masked_region(mesh, carried).used  # with its holes and necks filled, as the map has them
    try:
        flat = flatten_surface(mesh, mask=mask, glue=len(sides) == 2)
    except TopologyError:
        flat = mended_map(mesh, mask)
    return TracedCortex(flat, guided_sulci(mesh, guide))

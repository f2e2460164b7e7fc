"""Which vertices a file of numbers or labels means as a region."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from paramgrid.errors import warn
from paramgrid.linalg.arrays import Array, BoolArray
from paramgrid.mesh.surface import positive

_SIDE = r"([lr]h?|left|right)"
# Names that parcellations give to what is not cortex.
_NOT_CORTEX = re.compile(
    rf"(ctx[-_]|\d+networks_)?({_SIDE}[-_. ])?(\?+|unknown|unlabell?ed|unassigned|background.*|none"
    r"|(?P<callosum>corpus[-_. ]?callosum)|(?P<wall>(freesurfer_defined_)?medial[-_. ]?wall))"
    rf"([-_. ]{_SIDE})?"
    r"(_roi|_(div)?\d+)?",  # as in HCP's names, and in parcellations that were divided
    re.IGNORECASE,
)
_SMALLEST_WALL = 0.01  # of the vertices; fewer without a parcel are strays. A medial wall has 5 to 10%
_MOST_NAMED = 8


def is_cortex(name: str) -> bool:
    return bool(name) and not _NOT_CORTEX.fullmatch(name)


def _is_callosum(name: str) -> bool:
    return bool((found := _NOT_CORTEX.fullmatch(name)) and found["callosum"])


def _is_wall(name: str) -> bool:
    return bool((found := _NOT_CORTEX.fullmatch(name)) and found["wall"])


def _zero_is_wall(keys: Array, names: Mapping[int, str]) -> bool:
    """Whether key 0 must be the medial wall, whatever its name, since no other label is."""
    not_wall = [key for key, name in names.items() if is_cortex(name) or _is_callosum(name)]
    return bool((keys != 0).any() and np.isin(keys, not_wall, invert=True).mean() < _SMALLEST_WALL)


def inside(values: Array, names: Mapping[int, str] | None) -> BoolArray:
    """Where numbers are finite and positive, or where keys with these `names` are cortex."""
    if names is None:
        return positive(values)
    cortex = np.isin(values, [key for key, name in names.items() if is_cortex(name)])
    if _zero_is_wall(values, names):
        cortex &= values != 0
    # A map that labels only the wall, as the HCP's does, leaves the cortex unlabelled.
    wall = np.isin(values, [key for key, name in names.items() if _is_wall(name)])
    cortex = np.where(wall.any(axis=0) & ~cortex.any(axis=0), ~wall, cortex)
    if cortex.all():
        warn(
            "the parcellation masks nothing: no vertex has a label such as unknown or medial wall. "
            "If the surface has a medial wall, give a mask that is 0 there"
        )
    return cortex


def labels_left_out(keys: Array, names: Mapping[int, str], taken: Array) -> str:
    """In words, the labels of the vertices that are not `taken`."""
    left_out = [names.get(key) or f"key {key:g}" for key in np.unique(keys[~taken]).tolist()]
    more = f" and {len(left_out) - _MOST_NAMED} more" if len(left_out) > _MOST_NAMED else ""
    return f"left out {', '.join(left_out[:_MOST_NAMED]) or 'no label'}{more}"


def fate_of_key_zero(keys: Array, names: Mapping[int, str], taken: Array) -> str | None:
    """A sentence on what was done with key 0, if by its name it may be a true parcel."""
    if not (is_cortex(names.get(0, "")) and (keys == 0).any()):
        return None
    if taken[keys == 0].any():
        return f"Key 0 ({names[0]}) was kept as a parcel."
    return (
        f"Key 0 ({names[0]}) was taken for the medial wall, since no other label marks one; "
        "if it is a true parcel, give a mask of 0 and 1."
    )

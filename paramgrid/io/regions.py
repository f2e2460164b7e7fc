"""Which vertices a file of numbers or labels means as a region."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from paramgrid.linalg.arrays import Array, BoolArray

# Names that parcellations give to what is not cortex.
_NOT_CORTEX = re.compile(
    r"(ctx[-_])?([lr]h?[-_. ])?(\?+|unknown|unlabell?ed|unassigned|background.*|none|corpus[-_ ]?callosum"
    r"|(freesurfer_defined_)?medial[-_. ]?wall)",
    re.IGNORECASE,
)


def inside(values: Array, names: Mapping[int, str] | None) -> BoolArray:
    """Where numbers are finite and not zero, or where keys with these `names` are cortex."""
    if names is None:
        return np.isfinite(values) & (values != 0)
    cortex = [key for key, name in names.items() if name and not _NOT_CORTEX.fullmatch(name)]
    return np.isin(values, cortex)

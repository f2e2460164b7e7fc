"""What `resample` and `smooth` say of values that lie at scattered vertices, as in MNE's estimates."""

import numpy as np

from paramgrid.errors import warn
from paramgrid.io.disk.files import PathLike
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.nearest import are_scattered, has_value


def warn_of_scattered(
    path: PathLike, given: Array, faces: Array, result: Array, wanted: Array, spread: bool
) -> None:
    """Tell the share of NaN in the `wanted` rows of `result`. `spread` says that `given` was spread."""
    # A row with any number counts as known, so most data is cleared by its first column.
    if np.isfinite(result.reshape(len(result), -1)[wanted, 0]).all():
        return
    share, known = np.mean(~has_value(result)[wanted]), has_value(given)
    if spread:
        if share > 0.01:
            warn(f"{share:.0%} of the result is NaN, as it lies far from every source")
    elif share and are_scattered(known, faces):
        warn(
            f"{path} has values at only {known.sum()} of {len(known)} vertices, so {share:.0%} of the "
            "result is NaN; `spread` first gives each vertex the value of the nearest source"
        )

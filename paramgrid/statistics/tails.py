"""The logarithm of a heat kernel, also where the computed kernel is only round-off, or negative."""

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse

# The computed kernel is trusted until its logarithm has fallen this far below a flat kernel's peak: less far
# for a kernel of few cells, whose tail the grid distorts. It has faded out at `_FADED` times that depth.
_DEPTHS, _DEPTH_PER_CELL, _FADED = (3.5, 8.0), 1.5, 1.45


def interpolated(weights: Sparse, logs: Array) -> Array:
    """log(weights @ exp(logs)) without underflow, for a lattice's interpolation. That keeps K symmetric."""
    shares = weights.data.reshape(-1, 4, *[1] * (logs.ndim - 1))
    corners = np.where(shares > 0, logs[weights.indices.reshape(-1, 4)], -np.inf)
    top = corners.max(axis=1)
    return top + np.log((shares * np.exp(corners - top[:, None])).sum(axis=1))


def log_kernel(
    computed: Array, distances: Array, time: float, cell: float, *, matched: bool = False
) -> Array:
    """log `computed` near the source, continued by −d²/4t − log 4πt (Varadhan 1967).

    With `matched`, the continuation is shifted to meet the computed values where it takes over.
    """
    peak = -np.log(4 * np.pi * time)
    numeric, asymptotic = np.log(np.maximum(computed, 1e-300)) - peak, -(distances**2) / (4 * time)
    # Noise can pass for a kernel, but not where the distance says that there can be none.
    level = np.minimum(numeric, asymptotic / 2)
    depth = np.clip(_DEPTH_PER_CELL * np.sqrt(2 * time) / cell, *_DEPTHS)
    share = np.clip((level / depth + _FADED) / (_FADED - 1), 0, 1)
    if matched and (between := (share > 0) & (share < 1)).any():
        asymptotic = asymptotic + np.median((numeric - asymptotic)[between])
    return peak + share * numeric + (1 - share) * asymptotic

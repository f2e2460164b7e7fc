"""The logarithm of a heat kernel, also where the computed kernel is only round-off, or negative."""

import numpy as np

from paramgrid.linalg.arrays import Array

# The computed kernel is trusted until its logarithm has fallen this far below a flat kernel's peak: less far
# for a kernel of few cells, whose tail the grid distorts. It has faded out at `_FADED` times that depth.
_DEPTHS, _DEPTH_PER_CELL, _FADED = (3.5, 8.0), 1.5, 1.45


def _parts(computed: Array, distances: Array, time: float, cell: float) -> tuple[Array, Array, Array]:
    """log `computed`, −d²/4t − log 4πt (Varadhan 1967), and the share to which the first is trusted."""
    peak = -np.log(4 * np.pi * time)
    numeric, asymptotic = np.log(np.maximum(computed, 1e-300)) - peak, -(distances**2) / (4 * time)
    # Noise can pass for a kernel, but not where the distance says that there can be none.
    level = np.minimum(numeric, asymptotic / 2)
    depth = np.clip(_DEPTH_PER_CELL * np.sqrt(2 * time) / cell, *_DEPTHS)
    return peak + numeric, peak + asymptotic, np.clip((level / depth + _FADED) / (_FADED - 1), 0, 1)


def tail_shift(computed: Array, distances: Array, time: float, cell: float) -> float:
    """The shift with which the continuation meets the computed values where it takes over."""
    numeric, asymptotic, share = _parts(computed, distances, time, cell)
    between = (share > 0) & (share < 1)
    return float(np.median((numeric - asymptotic)[between])) if between.any() else 0.0


def log_kernel(computed: Array, distances: Array, time: float, cell: float, shift: float = 0.0) -> Array:
    """log `computed` near the source, continued by the distance along the surface."""
    numeric, asymptotic, share = _parts(computed, distances, time, cell)
    return share * numeric + (1 - share) * (asymptotic + shift)

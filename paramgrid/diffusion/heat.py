"""Crank–Nicolson steps of M du/dt = −K u.

Plain Crank–Nicolson does not damp rough data, and rings. The first two steps are therefore taken as four
backward-Euler half steps (Rannacher 1984), which use the same matrix and keep the second order.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, require_integer, require_positive
from paramgrid.linalg.arrays import Array, FloatArray, Sparse
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.discretization import Discretization

TOLERANCE = 2e-3
MAX_STEPS = 100_000
DAMPED_STEPS = 2


def amplification(decay: Array, steps: int) -> Array:
    """What the scheme makes of exp(−decay), where decay is an eigenvalue times the whole time."""
    half = 1 / (1 + decay / (2 * steps))
    damped = min(DAMPED_STEPS, steps)
    return half ** (2 * damped) * (2 * half - 1) ** (steps - damped)


def stepping_error(steps: int) -> float:
    """The relative RMS error that stepping leaves in a heat kernel, or in smoothed white noise.

    On a surface the eigenvalues are evenly spread (Weyl's law), so this depends on neither mesh nor width.
    """
    decay = np.geomspace(1e-3, 1e7, 2000)
    return float(np.sqrt(2 * np.trapezoid((amplification(decay, steps) - np.exp(-decay)) ** 2, decay)))


@lru_cache
def steps_for(tolerance: float) -> int:
    """The fewest steps whose `stepping_error` is within `tolerance`.

    >>> steps_for(1e-2), steps_for(1e-4)
    (7, 62)
    """
    if not 1e-9 <= require_positive("the tolerance", tolerance) < 1:
        raise InputError(f"the tolerance must be between 1e-9 and 1, not {tolerance:g}")
    low, high = 1, MAX_STEPS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if stepping_error(middle) <= tolerance else (middle, high)
    return high


def step_count(tolerance: float, steps: int | None) -> int:
    if steps is None:
        return steps_for(tolerance)
    return require_integer("the number of steps", steps, 1, MAX_STEPS)


class CrankNicolson:
    """Heat flow for a fixed `time`, factorized once for any number of maps."""

    def __init__(self, mass: Sparse, stiffness: Sparse, time: float, steps: int) -> None:
        self.mass, self.steps = mass, steps
        # Long after all has settled, the mass would be lost in the rounding of the stiffness.
        time = min(time, 1e4 * mass.sum())
        self.factor = Cholesky(mass + time / (2 * steps) * stiffness)

    def __call__(self, heat: Array, solve: Callable[[Array], Array] | None = None) -> Array:
        """The final values, from the initial `heat`: the mass times the values."""
        damped, solve = min(DAMPED_STEPS, self.steps), solve or self.factor.solve
        values = solve(heat)
        for _ in range(2 * damped - 1):
            values = solve(self.mass @ values)
        for _ in range(self.steps - damped):
            values = 2 * solve(self.mass @ values) - values
        return values


def node_values(space: Discretization, given: ArrayLike) -> FloatArray:
    values = np.asarray(given, float)
    if values.ndim not in (1, 2) or len(values) != len(space.areas):
        raise InputError(f"expected values at the {len(space.areas)} nodes, not {values.shape}; see to_nodes")
    if not np.isfinite(values).all():
        raise InputError("node values must be finite; paramgrid.smooth handles missing data")
    return values


def diffuse(
    space: Discretization,
    values: ArrayLike,
    time: float,
    *,
    tolerance: float = TOLERANCE,
    steps: int | None = None,
) -> FloatArray:
    """Let heat flow among the nodes, in implicit steps. For data on vertices, see `smooth`.

    Parameters
    ----------
    space
        A `Grid` or `MeshElements`.
    values
        (nodes,) or (nodes, k) finite values, as from `space.to_nodes`.
    time
        The diffusion time, in mm². `heat_time` gives it for a width.
    tolerance
        The relative RMS error that time stepping may leave, from 1e-9 to under 1. It sets the number of
        steps.
    steps
        The number of time steps, in place of `tolerance`.

    Returns
    -------
    FloatArray
        The node values after `time`, in the shape of `values`.

    Raises
    ------
    InputError
        If `values` are not finite, or do not have a row for each node.

    Notes
    -----
    M du/dt = −K u is solved in Crank–Nicolson steps (Joshi et al. 2009): (M + ½δt K) uₙ₊₁ = (M − ½δt K) uₙ.
    The first two are taken as four backward-Euler half steps, so that rough data does not ring (Rannacher
    1984).

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.mesh import MeshElements
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(4)
    >>> z = sphere.vertices[:, 2]  # Δz = −2z
    >>> np.allclose(diffuse(MeshElements(sphere), z, 0.5), np.exp(-1) * z, atol=1e-3)
    True
    """
    nodes, count = node_values(space, values), step_count(tolerance, steps)
    system = space.heat_system(require_positive("time", time, or_zero=True))
    return CrankNicolson(system.mass, system.stiffness, time, count)(system.mass @ nodes)

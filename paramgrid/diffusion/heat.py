"""Crank–Nicolson steps of M du/dt = −K u.

Plain Crank–Nicolson does not damp rough data, and rings. Two of the steps are therefore taken as four
backward-Euler half steps (Rannacher 1984), which use the same matrix and keep the second order. That is the
same as one half step, then whole ones, and a weighted mean of the last four results. With longer steps, and a
mean of them all that is fitted to the heat kernel, half as many solves are more accurate.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.settings import TOLERANCE
from paramgrid.errors import InputError, require_integer, require_positive
from paramgrid.linalg.arrays import Array, FloatArray, Sparse
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.discretization import Discretization

MAX_STEPS = 100_000
DAMPED_STEPS = 2
_FITTED_STEPS, _FITTED_HALF_STEP = 8, 0.128  # the length for so many that gets a kernel's peak right
_DECAYS = np.geomspace(1e-3, 1e7, 2000)  # eigenvalues times the whole time


class Scheme(NamedTuple):
    """A `half_step`, as a share of the time, and then whole ones. The last results get the `weights`."""

    steps: int
    half_step: float
    solves: int
    weights: tuple[float, ...]

    @property
    def shares(self) -> list[float]:
        """The weight of every solve's result."""
        return [0.0] * (self.solves - len(self.weights)) + list(self.weights)


def plain(steps: int) -> Scheme:
    halves = 2 * min(DAMPED_STEPS, steps)
    weights = tuple(math.comb(halves - 1, k) / 2 ** (halves - 1) for k in range(halves))
    return Scheme(steps, 1 / (2 * steps), steps + halves // 2, weights)


def _results(half_step: float, steps: Array) -> Array:
    """(decays, steps) what the half step and so many whole ones make of exp(−decay)."""
    half = 1 / (1 + half_step * _DECAYS[:, None])
    return half * (2 * half - 1) ** steps


@cache
def fitted() -> Scheme:
    """The least `stepping_error` among the weights that keep constants, and the kernel's width.

    Each step turns the finest modes over. Their alternating sum must vanish, or a spike would leave a trace.
    """
    steps, root = np.arange(_FITTED_STEPS), np.sqrt(np.gradient(_DECAYS))
    results = root[:, None] * _results(_FITTED_HALF_STEP, steps)
    kept = np.array([np.ones(_FITTED_STEPS), _FITTED_HALF_STEP * (2 * steps + 1), (-1.0) ** steps])
    system = np.block([[results.T @ results, kept.T], [kept, np.zeros((3, 3))]])
    weights = np.linalg.solve(system, np.r_[results.T @ (root * np.exp(-_DECAYS)), 1, 1, 0])[:-3]
    return Scheme(_FITTED_STEPS, _FITTED_HALF_STEP, _FITTED_STEPS, tuple(weights.tolist()))


def stepping_error(scheme: Scheme) -> float:
    """The relative RMS error that stepping leaves in a heat kernel, or in smoothed white noise.

    On a surface the eigenvalues are evenly spread (Weyl's law), so this depends on neither mesh nor width.

    >>> round(stepping_error(plain(14)), 4), round(stepping_error(fitted()), 4)
    (0.0019, 0.001)
    """
    last = np.arange(scheme.solves - len(scheme.weights), scheme.solves)
    errors = _results(scheme.half_step, last) @ scheme.weights - np.exp(-_DECAYS)
    return float(np.sqrt(2 * np.trapezoid(errors**2, _DECAYS)))


@lru_cache
def steps_for(tolerance: float) -> int:
    """The fewest plain steps whose `stepping_error` is within `tolerance`.

    >>> steps_for(1e-2), steps_for(1e-4)
    (7, 62)
    """
    if not 1e-9 <= require_positive("the tolerance", tolerance) < 1:
        raise InputError(f"the tolerance must be between 1e-9 and 1, not {tolerance:g}")
    low, high = 1, MAX_STEPS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if stepping_error(plain(middle)) <= tolerance else (middle, high)
    return high


def scheme_for(tolerance: float, steps: int | None = None, *, linear: bool = True) -> Scheme:
    """So many plain `steps`, or else the fewest solves. Only a `linear` flow is a mean of its steps."""
    if steps is not None:
        return plain(require_integer("the number of steps", steps, 1, MAX_STEPS))
    best = plain(steps_for(tolerance))
    better = linear and fitted().solves <= best.solves and stepping_error(fitted()) <= tolerance
    return fitted() if better else best


class CrankNicolson:
    """Heat flow for a fixed `time`, factorized once for any number of maps. `steps` may be a plain count."""

    def __init__(self, mass: Sparse, stiffness: Sparse, time: float, steps: Scheme | int) -> None:
        self.mass, self.scheme = mass, steps if isinstance(steps, Scheme) else plain(steps)
        # Long after all has settled, the mass would be lost in the rounding of the stiffness.
        time = min(time, 1e4 * mass.sum())
        self.factor = Cholesky(mass + time * self.scheme.half_step * stiffness)

    def __call__(self, heat: Array) -> Array:
        """The final values, from the initial `heat`: the mass times the values."""
        solve, (first, *later) = self.factor.solve, self.scheme.shares
        values = solve(heat)
        total = first * values
        for share in later:
            values = 2 * solve(self.mass @ values) - values
            if share:
                total += share * values
        return total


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
    With `steps`, two are taken as four backward-Euler half steps, so that rough data does not ring (Rannacher
    1984). Otherwise, where the `tolerance` allows, the result is a weighted mean of eight longer steps.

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
    nodes, scheme = node_values(space, values), scheme_for(tolerance, steps)
    system = space.heat_system(require_positive("time", time, or_zero=True))
    return CrankNicolson(system.mass, system.stiffness, time, scheme)(system.mass @ nodes)

"""The forward-Euler diffusion smoothing of Chung et al. (2001).

That paper prints the weights (cot + cot) / Σ area. The consistent ones, used here, are 3/2 of that.
"""

import math

import numpy as np

from paramgrid.diffusion.heat import node_values
from paramgrid.errors import InputError, require_positive
from paramgrid.linalg.arrays import Array, diagonal
from paramgrid.mesh.discretization import Discretization

_MAX_STEPS = 2_000_000


def stable_step(space: Discretization) -> float:
    """A time step, in mm², at which explicit stepping neither grows nor rings.

    It is the reciprocal of Gershgorin's bound on the largest eigenvalue; twice as much is still stable.
    """
    return float(1 / np.max(abs(space.stiffness()).sum(axis=1) / space.areas))


def explicit_diffuse(
    space: Discretization, values: Array, time: float, *, step: float | None = None
) -> Array:
    """Node `values` after explicit heat flow for `time`, in equal steps no longer than `step`."""
    values, time, stable = (
        node_values(space, values),
        require_positive("time", time, or_zero=True),
        stable_step(space),
    )
    if step is None:
        step = min(stable, time / 100) or stable  # first order in time: a hundred steps leave about 0.5%
    elif require_positive("step", step) > 2 * stable:
        raise InputError(f"a step of {step:g} mm² may diverge on this surface; the limit is {2 * stable:.3g}")
    steps = math.ceil(time / step)
    if steps > _MAX_STEPS:
        raise InputError(
            f"the smallest triangles would need {steps} explicit steps; use diffuse, which is implicit"
        )
    change = diagonal(time / max(steps, 1) / space.areas) @ space.stiffness()
    for _ in range(steps):
        values = values - change @ values
    return values

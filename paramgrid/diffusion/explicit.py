"""The forward-Euler diffusion smoothing of Chung et al. (2001).

That paper prints the weights (cot + cot) / Σ area. The consistent ones, used here, are 3/2 of that.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.heat import node_values
from paramgrid.errors import InputError, require_positive
from paramgrid.linalg.arrays import FloatArray, diagonal
from paramgrid.mesh.discretization import Discretization

_MAX_STEPS = 2_000_000


def stable_step(space: Discretization) -> float:
    """Find a time step at which explicit stepping neither grows nor rings.

    Parameters
    ----------
    space
        A `Grid` or `MeshElements`.

    Returns
    -------
    float
        The step, in mm². Twice as much is still stable.

    Notes
    -----
    It is 1 / λ, where λ = maxᵢ Σⱼ abs(Kᵢⱼ) / Aᵢ is Gershgorin's bound on the largest eigenvalue, for the
    stiffness K and the nodes' areas A.

    Examples
    --------
    >>> from paramgrid.mesh import MeshElements
    >>> from paramgrid.mesh.gallery import rectangle
    >>> round(stable_step(MeshElements(rectangle(4, 2))), 3)
    0.083
    """
    return float(1 / np.max(abs(space.stiffness()).sum(axis=1) / space.areas))


def explicit_diffuse(
    space: Discretization, values: ArrayLike, time: float, *, step: float | None = None
) -> FloatArray:
    """Let heat flow among the nodes, in forward-Euler steps. `diffuse` needs far fewer steps.

    Parameters
    ----------
    space
        A `Grid` or `MeshElements`.
    values
        (nodes,) or (nodes, k) finite values, as from `space.to_nodes`.
    time
        The diffusion time, in mm². `heat_time` gives it for a width.
    step
        The longest step, in mm². By default it is `stable_step`, or a hundredth of `time` if that is less.

    Returns
    -------
    FloatArray
        The node values after `time`, in the shape of `values`.

    Raises
    ------
    InputError
        If `step` is over twice `stable_step`, or over two million steps would be needed.

    Notes
    -----
    Each step is u ← u − δt A⁻¹K u, for the stiffness K and the nodes' areas A (Chung et al. 2001).

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.mesh import MeshElements
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(3)
    >>> z = sphere.vertices[:, 2]  # Δz = −2z
    >>> np.allclose(explicit_diffuse(MeshElements(sphere), z, 0.5), np.exp(-1) * z, atol=0.01)
    True
    """
    nodes = node_values(space, values)
    time = require_positive("time", time, or_zero=True)
    stable = stable_step(space)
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
        nodes = nodes - change @ nodes
    return nodes

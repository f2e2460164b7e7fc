"""A check of the plain differences, whose error depends on the folds and cannot be told beforehand."""

import numpy as np

from paramgrid.diffusion.flow import HeatFlow
from paramgrid.diffusion.heat import scheme_for
from paramgrid.diffusion.settings import TOLERANCE
from paramgrid.errors import warn
from paramgrid.grid.choice import Space

# What the overlay is held to: a share of the RMS of the mesh's result, on average and at the worst vertex.
_MOST_RMS, _MOST_WORST = 0.05, 0.6


def warn_if_unlike_the_mesh(grid: Space, mesh: Space, time: float) -> None:
    """Smooth the same white noise on both, and compare."""
    noise = np.random.default_rng(0).normal(size=(len(mesh.covered), 4))
    found, wanted = (HeatFlow(space, time, scheme_for(TOLERANCE))(noise) for space in (grid, mesh))
    errors = np.abs(found - wanted)[mesh.covered] / np.sqrt(np.mean(wanted[mesh.covered] ** 2))
    rms, worst = np.sqrt(np.mean(errors**2)), errors.max()
    if rms > _MOST_RMS or worst > _MOST_WORST:
        vertex = np.flatnonzero(mesh.covered)[errors.max(axis=1).argmax()]
        warn(
            "plain differences are inaccurate here: smoothed noise differs from the mesh's by "
            f"{rms:.1%} RMS, and by {worst:.2f} standard deviations at vertex {vertex}; the other choices of "
            "`metric` follow folds that the nodes miss, and a larger `grid` helps too"
        )

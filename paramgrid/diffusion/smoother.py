"""Smoothing of data on the user's own vertices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.choice import choose
from paramgrid.diffusion.heat import TOLERANCE, CrankNicolson, step_count
from paramgrid.diffusion.missing import smooth_around_gaps
from paramgrid.diffusion.width import heat_fwhm, heat_time
from paramgrid.errors import count, warn
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.discretization import Discretization
from paramgrid.mesh.surface import as_surface, vertex_values

_BLOCK = 64  # columns smoothed together


def _heat_flow(space: Discretization, time: float, steps: int) -> Callable[[Array], Array]:
    system = space.heat_system(time)
    flow = CrankNicolson(system.mass, system.stiffness, time, steps)
    return lambda values: system.readout @ flow(system.load @ values)


class Smoother:
    """Heat-kernel smoothing, set up once for any number of maps. It takes the options of `smooth`.

    `method` is "grid" or "mesh", as chosen, and `reason` says why. `time`, `fwhm` and `steps` tell the rest.
    """

    def __init__(
        self,
        surface: Any,
        *,
        fwhm: float | None = None,
        sigma: float | None = None,
        time: float | None = None,
        mask: ArrayLike | None = None,
        method: str = "auto",
        grid: int = 256,
        tolerance: float = TOLERANCE,
        steps: int | None = None,
    ) -> None:
        self.time = heat_time(fwhm, sigma=sigma, time=time)
        self.fwhm = heat_fwhm(self.time)
        self.steps = step_count(tolerance, steps)
        choice = choose(surface, mask, self.fwhm, method, grid)
        self.method, self.reason, self._mask = choice.method, choice.reason, choice.mask
        self._flows = [(s.covered, _heat_flow(s, self.time, self.steps)) for s in choice.spaces if self.time]

    def __call__(self, values: ArrayLike, *, progress: Callable[[int], object] | None = None) -> Array:
        """Smooth (N,) or (N, k) `values`. `progress` is called with each number of columns finished."""
        given = vertex_values(values, len(self._mask))
        columns = given.reshape(len(given), -1)
        result = np.empty(columns.shape, np.float32 if given.dtype == np.float32 else float)
        empty = 0
        for start in range(0, columns.shape[1], _BLOCK):
            block = columns[:, start : start + _BLOCK].astype(float)
            known = np.isfinite(block) & self._mask[:, None]
            empty += int((~known.any(axis=0)).sum())
            smoothed = block.copy()  # a vertex in no triangle has no neighbours, and keeps its value
            for covered, flow in self._flows[::-1]:
                smoothed[covered] = smooth_around_gaps(flow, block, known, covered)[covered]
            result[:, start : start + _BLOCK] = np.where(
                known, smoothed, np.where(self._mask, np.nan, 0)[:, None]
            )
            if progress:
                progress(block.shape[1])
        if empty:
            warn(f"{count(empty, 'column')} had no finite value to smooth, and came out as NaN")
        return result.reshape(given.shape)


def smooth(
    surface: Any,
    values: ArrayLike,
    *,
    fwhm: float | None = None,
    sigma: float | None = None,
    time: float | None = None,
    mask: ArrayLike | None = None,
    method: str = "auto",
    grid: int = 256,
    tolerance: float = TOLERANCE,
    steps: int | None = None,
) -> Array:
    """Smooth (N,) or (N, k) `values` along `surface`: a Surface, a (vertices, faces) pair or a FlatMap.

    Give exactly one of `fwhm` (mm), `sigma` (mm) and `time` (mm²). Vertices outside `mask` come out as 0,
    NaN and Inf as NaN, and neither gives anything to its neighbours. `method` "auto" takes the `grid` where
    it resolves the kernel, and the mesh elsewhere. `tolerance` bounds the relative error of time stepping,
    unless `steps` is given.

    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(4, radius=50)
    >>> noise = np.random.default_rng(0).normal(size=sphere.n_vertices)
    >>> bool(smooth(sphere, noise, fwhm=20, grid=64).std() < 0.2)
    True
    """
    given = vertex_values(values, as_surface(surface).n_vertices)
    width = heat_time(fwhm, sigma=sigma, time=time)
    return Smoother(
        surface, time=width, mask=mask, method=method, grid=grid, tolerance=tolerance, steps=steps
    )(given)

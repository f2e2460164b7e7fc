"""The heat kernel as a probability density on the surface, and its fit to points."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, require_integer, require_positive, warn
from paramgrid.grid.choice import Chooser
from paramgrid.grid.grid import Grid
from paramgrid.grid.resolution import pointwise
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, IntArray
from paramgrid.mesh.points import SurfacePoints
from paramgrid.mesh.surface import SurfaceLike
from paramgrid.mesh.width import heat_fwhm
from paramgrid.statistics.cortex import Cortex
from paramgrid.statistics.likelihood import Peak, Window, maximum
from paramgrid.statistics.model import LogKernel, Model

_MODELS_KEPT = 3  # each for kernels of about one width


@dataclass(frozen=True, eq=False)
class KernelFit:
    """The heat kernel under which a set of points is most likely, as `HeatKernel.fit` finds it.

    Attributes
    ----------
    position : ndarray, shape (3,)
        The kernel's mean, on the surface, in mm.
    vertex : int
        The vertex nearest to it.
    time : float
        The kernel's diffusion time, in mm².
    log_likelihood : float
        The sum of the points' log densities.
    n_points : int
        How many points were fitted.
    confidence : float
        The level of the confidence region.
    confidence_radius : float
        With that confidence the true mean lies within so many mm along the surface. It is NaN for under three
        points, or without resamples.
    confidence_region : ndarray of bool, shape (N,)
        The vertices within that radius, and always `vertex`.
    log_density : ndarray, shape (N,)
        The logarithm of the kernel, which is per mm²; NaN outside the mask.
    method : str
        "grid" or "mesh": where the fit was found.
    reason : str
        Why that method was taken.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> points = [[26, 30, 0], [34, 30, 0], [30, 26, 0], [30, 34, 0]]
    >>> fit = HeatKernel(rectangle(60, 60), method="mesh").fit(points, bootstrap=0)
    >>> fit.n_points, round(fit.sigma)
    (4, 3)
    """

    position: FloatArray
    vertex: int
    time: float
    log_likelihood: float
    n_points: int
    confidence: float
    confidence_radius: float
    confidence_region: BoolArray
    log_density: FloatArray
    method: str = "grid"
    reason: str = ""

    @property
    def sigma(self) -> float:
        """The kernel's standard deviation √(2t), in mm."""
        return math.sqrt(2 * self.time)

    @property
    def fwhm(self) -> float:
        """The kernel's full width at half maximum, in mm."""
        return heat_fwhm(self.time)


class HeatKernel:
    """The heat kernel as a probability density on a surface: the Gaussian of a curved space.

    Parameters
    ----------
    surface : SurfaceLike
        A mesh of N vertices, or its `FlatMap`.
    mask : array_like of bool, shape (N,), optional
        The vertices to work on. By default a map's own mask, or else all.
    grid : int
        Nodes along a side of each square of the grid.
    max_distance : float
        In mm. Coordinates go to the nearest point of the masked surface; one further than this is an error.
    method : {"auto", "grid", "mesh"}
        "auto" takes the grid where it resolves the kernel in hand, and the mesh elsewhere.

    Notes
    -----
    K_t(m, x) solves ∂K/∂t = ΔK, from a unit of heat at the mean m (Joshi et al. 2005). On a plane it is the
    Gaussian with σ² = 2t. Far from m, where the computed kernel is only round-off, its logarithm is
    continued as −d²/4t, with d the distance along the surface.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> fit = HeatKernel(rectangle(60, 60), grid=64).fit([[26, 30, 0], [34, 30, 0], [30, 26, 0], [30, 34, 0]])
    >>> fit.position.round(1), round(fit.time)
    (array([30., 30.,  0.]), 4)
    """

    def __init__(
        self,
        surface: SurfaceLike,
        *,
        mask: ArrayLike | None = None,
        grid: int = 256,
        max_distance: float = 20.0,
        method: str = "auto",
    ) -> None:
        limit = require_positive("the largest distance", max_distance)
        self._chooser = Chooser(surface, mask, method, grid)
        self._cortex = Cortex(self._chooser.region, self._chooser.stitches, limit)
        self._models: dict[float, Model] = {}

    @cached_property
    def grid(self) -> Grid:
        """The whole grid of the surface's map."""
        return Grid(self._chooser.flat_map, self._chooser.size)

    def _model(self, time: float, points: SurfacePoints) -> Model:
        """On the grid or the mesh, for kernels from this time up, around these points."""
        detail = pointwise(heat_fwhm(time), self._cortex.edge_near(points), "a kernel of FWHM")
        # Rounded, so that like kernels share a model.
        fwhm = 2 ** (math.floor(8 * math.log2(detail.fwhm)) / 8)
        key = 0 if self._chooser.method == "mesh" else fwhm
        if key not in self._models:
            if len(self._models) == _MODELS_KEPT:
                del self._models[next(iter(self._models))]
            choice = self._chooser.choose(replace(detail, fwhm=fwhm), self._cortex.faces)
            self._models[key] = Model(self._cortex, choice)
        return self._models[key]

    def sample(self, source: ArrayLike, time: float, size: int, *, seed: int = 0) -> IntArray:
        """Draw vertices from the kernel.

        Parameters
        ----------
        source : int or array_like of shape (3,)
            The mean: a vertex number, or coordinates in mm.
        time : float
            The diffusion time, in mm².
        size : int
            How many to draw.
        seed : int
            Of the random numbers.

        Returns
        -------
        ndarray of int, shape (size,)
            Vertex numbers, which may repeat.
        """
        logs = self.log_density(source, time)
        chances = np.nan_to_num(np.exp(logs - np.nanmax(logs))) * self._cortex.surface.vertex_areas
        return np.random.default_rng(seed).choice(len(chances), size, p=chances / chances.sum())

    def log_density(self, source: ArrayLike, time: float, at: ArrayLike | None = None) -> FloatArray:
        """Evaluate the kernel's logarithm, which is finite however far from the source.

        Parameters
        ----------
        source : int or array_like of shape (3,)
            The mean: a vertex number, or coordinates in mm.
        time : float
            The diffusion time, in mm².
        at : array_like, shape (Q,) or (Q, 3), optional
            Vertex numbers or coordinates to evaluate at. By default, every vertex.

        Returns
        -------
        ndarray, shape (Q,) or (N,)
            log K, with K per mm². Without `at`, it is NaN outside the mask.

        Raises
        ------
        InputError
            If a point lies beyond `max_distance`.
        """
        point = self._cortex.locate(np.asarray(source)[None])
        model = self._model(require_positive("time", time), point)
        kernel = model.kernel(point, min(time, 1e3 * model.area))
        return kernel.on_mesh() if at is None else kernel.at(self._cortex.locate(at))

    def density(self, source: ArrayLike, time: float, at: ArrayLike | None = None) -> FloatArray:
        """Evaluate the kernel.

        Parameters
        ----------
        source : int or array_like of shape (3,)
            The mean: a vertex number, or coordinates in mm.
        time : float
            The diffusion time, in mm².
        at : array_like, shape (Q,) or (Q, 3), optional
            Vertex numbers or coordinates to evaluate at. By default, every vertex.

        Returns
        -------
        ndarray, shape (Q,) or (N,)
            K, per mm². Without `at`, it is 0 outside the mask.
        """
        return np.nan_to_num(np.exp(self.log_density(source, time, at)))

    def fit(
        self, points: ArrayLike, *, confidence: float = 0.95, bootstrap: int = 500, seed: int = 0
    ) -> KernelFit:
        """Find the kernel under which a set of points is most likely.

        Parameters
        ----------
        points : array_like, shape (Q,) or (Q, 3)
            Vertex numbers, or coordinates in mm.
        confidence : float
            The level of the confidence region for the mean, between 0 and 1.
        bootstrap : int
            How many resamples find that region. 0 leaves it out.
        seed : int
            Of the resampling.

        Returns
        -------
        KernelFit
            The mean, the time, and the confidence region.

        Raises
        ------
        InputError
            If the points lie on unconnected pieces, or one lies beyond `max_distance`.

        Notes
        -----
        The mean m and the time t maximise the likelihood Π K_t(m, xᵢ) (Joshi et al. 2005).
        """
        located = self._cortex.locate(points)
        centre, time = self._cortex.centre(located, "the set")
        model = self._model(time, located)
        return fit_kernel(model, located, (centre, time), "the set", confidence, bootstrap, seed)[0]


def fit_kernel(
    model: Model,
    points: SurfacePoints,
    guess: tuple[int, float],
    name: str,
    confidence: float,
    bootstrap: int,
    seed: int,
) -> tuple[KernelFit, LogKernel, Window]:
    """The fit to `points` from a `guess` of vertex and time, its kernel, and the window that holds it."""
    if not require_positive("the confidence", confidence) < 1:
        raise InputError(f"the confidence must be between 0 and 1, not {confidence:g}")
    resamples, n = require_integer("the number of resamples", bootstrap, 0, 100_000), len(points.corners)
    window, peak = maximum(model, points, *guess)
    if peak.time < 2.25 * window.limits[0] and points.positions.var(axis=0).sum() / 4 < window.limits[0]:
        warn(
            f"{name} has {'one point' if n == 1 else 'points that all but coincide'}, so its spread is not "
            f"known; σ = {math.sqrt(2 * peak.time):.2g} mm is about the least "
            f"that this {model.method} resolves"
        )
    elif not peak.inside or peak.time > window.limits[1] / 8:
        warn(f"{name} is spread over the whole surface, so its mean says little")
    mean = window.place([peak])
    kernel, radius = model.kernel(mean, peak.time, window.cell), math.nan
    if n > 2 and resamples:
        radius = float(np.quantile(_resampled_moves(window, peak, kernel, resamples, seed), confidence))
    gaps = np.where(model.cortex.mask, kernel.distances, np.inf)
    vertex = int(gaps.argmin())
    region = (gaps <= radius) | (np.arange(len(gaps)) == vertex)
    fit = KernelFit(
        position=mean.positions[0],
        vertex=vertex,
        time=peak.time,
        log_likelihood=float(kernel.at(points).sum()),
        n_points=n,
        confidence=confidence,
        confidence_radius=radius,
        confidence_region=region,
        log_density=kernel.on_mesh(),
        method=model.method,
        reason=model.reason,
    )
    return fit, kernel, window


def _resampled_moves(window: Window, peak: Peak, kernel: LogKernel, resamples: int, seed: int) -> Array:
    """For the bootstrap-t: how far resampled means move, each in units of its own spread."""
    n = len(window.table)
    counts = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), resamples).astype(np.float32)
    peaks = [peak] + [
        window.peak(total)
        for block in np.array_split(counts, 1 + resamples // 50)
        for total in np.tensordot(block, window.table, 1)
    ]
    moved = kernel.distances_to(window.place(peaks))
    return (moved * np.sqrt([peak.time / other.time for other in peaks]))[1:]


def left_out_log_densities(model: Model, points: SurfacePoints, kernel: LogKernel, window: Window) -> Array:
    """The log density of each point under the fit to the others. `kernel` is the fit to all.

    The window interpolates otherwise than a kernel does, and a classifier must not tell a point's own class
    by that difference. So the window gives only the change that leaving a point out makes.
    """
    n, total = len(points.corners), window.table.sum(axis=0, dtype=float)
    result = np.full(n, -np.inf)
    if n == 1:
        return result
    of_all, with_all = window.peak(total), kernel.at(points)
    for index in range(n):
        peak = window.peak(total - window.table[index])
        if peak.inside:
            change = peak.value_of(window.table[index]) - of_all.value_of(window.table[index])
            result[index] = with_all[index] + change
        else:  # this point had pulled the fit beyond the window's reach
            others = points.take(np.delete(np.arange(n), index))
            other, peak = maximum(model, others, *model.cortex.centre(others, "the set"))
            result[index] = model.kernel(other.place([peak]), peak.time).at(points.take([index]))[0]
    return result

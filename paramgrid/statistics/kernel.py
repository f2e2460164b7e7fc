"""The heat kernel as a probability density on the surface, and its fit to points."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, require_integer, require_positive, warn
from paramgrid.grid.choice import Chooser
from paramgrid.grid.grid import Grid
from paramgrid.grid.resolution import pointwise
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.points import SurfacePoints
from paramgrid.mesh.width import heat_fwhm
from paramgrid.statistics.cortex import Cortex
from paramgrid.statistics.likelihood import Peak, Window, maximum
from paramgrid.statistics.model import LogKernel, Model

_KEPT = 3  # models, each for kernels of about one width


@dataclass(frozen=True, eq=False)
class KernelFit:
    """The heat kernel under which a set of points is most likely.

    Its mean is at `position`, on the surface, nearest to `vertex`. With the stated `confidence` the true mean
    lies within `confidence_radius` mm along the surface: at the vertices of `confidence_region`. Under three
    points the radius is NaN. `log_density` is (N,), per mm², and NaN outside the mask. `method` is "grid"
    or "mesh", as it was found, and `reason` says why.
    """

    position: Array
    vertex: int
    time: float
    log_likelihood: float
    n_points: int
    confidence: float
    confidence_radius: float
    confidence_region: Array
    log_density: Array
    method: str = "grid"
    reason: str = ""

    @property
    def sigma(self) -> float:
        return math.sqrt(2 * self.time)

    @property
    def fwhm(self) -> float:
        return heat_fwhm(self.time)


class HeatKernel:
    """K_t(m, x) on `surface`, a surface or a FlatMap: the Gaussian of a curved space.

    Places are vertex numbers or coordinates. Coordinates go to the nearest point of the masked surface, and
    one that is further than `max_distance` mm from it is an error. `method` "auto" takes the `grid` where it
    resolves the kernel in hand, and the mesh elsewhere.

    >>> from paramgrid.mesh.gallery import rectangle
    >>> fit = HeatKernel(rectangle(60, 60), grid=64).fit([[26, 30, 0], [34, 30, 0], [30, 26, 0], [30, 34, 0]])
    >>> fit.position.round(1), round(fit.time)
    (array([30., 30.,  0.]), 4)
    """

    def __init__(
        self,
        surface: Any,
        *,
        mask: ArrayLike | None = None,
        grid: int = 256,
        max_distance: float = 20.0,
        method: str = "auto",
    ) -> None:
        limit, self._chooser = (
            require_positive("the largest distance", max_distance),
            Chooser(surface, mask, method, grid),
        )
        self._cortex = Cortex(self._chooser.region, self._chooser.stitches, limit)
        self._models: dict[float, Model] = {}

    @cached_property
    def grid(self) -> Grid:
        """The whole grid of the surface's map."""
        return Grid(self._chooser.flat_map, self._chooser.size)

    def _model(self, time: float) -> Model:
        """On the grid or the mesh, for kernels from this time up."""
        detail = pointwise(heat_fwhm(time), self._cortex.edge, "a kernel of FWHM")
        fwhm = 2 ** (
            math.floor(8 * math.log2(detail.fwhm)) / 8
        )  # rounded, so that like kernels share a model
        key = 0 if self._chooser.method == "mesh" else fwhm
        if key not in self._models:
            if len(self._models) == _KEPT:
                del self._models[next(iter(self._models))]
            choice = self._chooser.choose(replace(detail, fwhm=fwhm), self._cortex.faces)
            self._models[key] = Model(self._cortex, choice)
        return self._models[key]

    def sample(self, source: ArrayLike, time: float, size: int, *, seed: int = 0) -> Array:
        """(size,) vertices drawn from the kernel."""
        chances = self.density(source, time) * self._cortex.surface.vertex_areas
        return np.random.default_rng(seed).choice(len(chances), size, p=chances / chances.sum())

    def log_density(self, source: ArrayLike, time: float, at: ArrayLike | None = None) -> Array:
        """log K from one `source` after `time` in mm², at the places `at`, or at all vertices.

        It is finite however far from the source, and NaN at vertices outside the mask.
        """
        point, model = (
            self._cortex.locate(np.asarray(source)[None]),
            self._model(require_positive("time", time)),
        )
        shortest, longest = model.time_limits(point.vertices[0])
        if time < 0.999 * shortest:
            raise InputError(
                f"the {model.method} resolves times from {shortest:.3g} mm² here, not {time:g}; "
                "use a larger grid"
            )
        kernel = model.kernel(point, min(time, 1e3 * longest))
        return kernel.on_mesh() if at is None else kernel.at(self._cortex.locate(at))

    def density(self, source: ArrayLike, time: float, at: ArrayLike | None = None) -> Array:
        """K, per mm². It is 0 outside the mask."""
        return np.nan_to_num(np.exp(self.log_density(source, time, at)))

    def fit(
        self, points: ArrayLike, *, confidence: float = 0.95, bootstrap: int = 500, seed: int = 0
    ) -> KernelFit:
        """The maximum-likelihood kernel, with a confidence region for its mean from `bootstrap` resamples."""
        located = self._cortex.locate(points)
        centre, time = self._cortex.centre(located, "the set")
        return fitted(self._model(time), located, (centre, time), "the set", confidence, bootstrap, seed)[0]


def fitted(
    model: Model,
    points: SurfacePoints,
    guess: tuple[int, float],
    name: str,
    confidence: float,
    bootstrap: int,
    seed: int,
) -> tuple[KernelFit, LogKernel, Window]:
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
    kernel, radius = model.kernel(mean, peak.time), math.nan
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
    means = window.place(peaks)
    # A square of distance is quadratic, so linear interpolation overstates it by the corners' own spread.
    spread = norm(means.surface.vertices[means.corners] - means.positions[:, None]) ** 2
    moved = np.sqrt(
        np.maximum((means.weights * (kernel.distances[means.corners] ** 2 - spread)).sum(axis=1), 0)
    )
    return (moved * np.sqrt([peak.time / other.time for other in peaks]))[1:]


def left_out(model: Model, points: SurfacePoints, window: Window) -> Array:
    """The log density of each point under the fit to the others."""
    n, total = len(points.corners), window.table.sum(axis=0, dtype=float)
    result = np.full(n, -np.inf)
    for index in range(n if n > 1 else 0):
        peak = window.peak(total - window.table[index])
        if peak.inside:
            result[index] = peak.value_of(window.table[index])
        else:  # this point had pulled the fit beyond the window's reach
            others = points.take(np.delete(np.arange(n), index))
            other, peak = maximum(model, others, *model.cortex.centre(others, "the set"))
            result[index] = model.kernel(other.place([peak]), peak.time).at(points.take([index]))[0]
    return result

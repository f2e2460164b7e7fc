"""The heat kernel as a probability density on the surface, and its fit to points."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, positive, warn, whole
from paramgrid.flatten.build import flatten_region
from paramgrid.flatten.flatmap import region_and_map
from paramgrid.flatten.place import at_uv, nearest_on_map
from paramgrid.grid.grid import Grid
from paramgrid.linalg.arrays import Array, Sparse, norm
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.points import coordinates
from paramgrid.mesh.width import heat_fwhm
from paramgrid.statistics.distance import NodeDistances
from paramgrid.statistics.likelihood import Model, Peak, Window, maximum
from paramgrid.statistics.tails import interpolated, log_kernel

_FAR = 5.0  # mm; a point further from the surface than the cortex is thick may have gone to the wrong fold


@dataclass(frozen=True, eq=False)
class KernelFit:
    """The heat kernel under which a set of points is most likely.

    Its mean is at `position`, on the surface, nearest to `vertex`. With the stated `confidence` the true mean
    lies within `confidence_radius` mm along the surface: at the vertices of `confidence_region`. Under three
    points the radius is NaN. `log_density` is (N,), per mm², and NaN outside the mask.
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

    @property
    def sigma(self) -> float:
        return math.sqrt(2 * self.time)

    @property
    def fwhm(self) -> float:
        return heat_fwhm(self.time)


class HeatKernel:
    """K_t(m, x) on the grid of `surface`, a surface or a FlatMap: the Gaussian of a curved space.

    Places are vertex numbers or coordinates. Coordinates go to the nearest point of the masked surface, and
    one that is further than `max_distance` mm from it is an error.

    >>> from paramgrid.mesh.gallery import rectangle
    >>> fit = HeatKernel(rectangle(60, 60), grid=64).fit([[26, 30, 0], [34, 30, 0], [30, 26, 0], [30, 34, 0]])
    >>> fit.position.round(1), round(fit.time)
    (array([30., 30.,  0.]), 4)
    """

    def __init__(
        self, surface: Any, *, mask: ArrayLike | None = None, grid: int = 256, max_distance: float = 20.0
    ) -> None:
        self._max_distance = positive("the largest distance", max_distance)
        region, flat = region_and_map(surface, mask)
        self.grid = Grid(flat or flatten_region(region), grid)
        self._model = Model(self.grid, self.grid.stiffness(), NodeDistances(self.grid))

    def sample(self, source: ArrayLike, time: float, size: int, *, seed: int = 0) -> Array:
        """(size,) vertices drawn from the kernel."""
        chances = self.density(source, time) * self.grid.surface.vertex_areas
        return np.random.default_rng(seed).choice(len(chances), size, p=chances / chances.sum())

    def _loads(self, places: ArrayLike) -> tuple[Sparse, Array]:
        """Places as (Q, nodes) interpolation weights, and how far each had to move."""
        flat = self.grid.flat_map
        if not np.size(places):
            raise InputError("there are no points")
        masked = 0
        if np.ndim(places) == 1:
            vertices = vertex_indices(places, flat.surface.n_vertices, "a point")
            if (flat.mask & (flat.square_of >= 0))[vertices].all():
                return self.grid.lattice.interpolation(flat.square_of[vertices], flat.uv[vertices]), np.zeros(
                    len(vertices)
                )
            places, masked = flat.surface.vertices[vertices], int((~flat.mask[vertices]).sum())
        given = coordinates(places, "the points")
        points, distances = nearest_on_map(flat, given)
        if distances.max() > self._max_distance:
            raise InputError(
                f"point {distances.argmax() + 1} lies {distances.max():.1f} mm from the cortex, "
                f"and the limit is "
                f"{self._max_distance:g}; check its hemisphere and coordinate space, or raise --max-distance"
            )
        if not masked and not flat.mask.all() and distances.max() > 0.5:
            outside = flat.surface.vertices[~flat.mask]
            masked = sum(
                norm(outside - point).min() < gap - 0.5 for point, gap in zip(given, distances, strict=True)
            )
        if masked:
            warn(
                f"{count(masked, 'point')} lay outside the mask, as on the medial wall, "
                f"and moved to the nearest cortex"
            )
        if far := int((distances > _FAR).sum()):
            warn(
                f"{count(far, 'point')} lay over {_FAR:g} mm from the cortex, "
                f"{distances.max():.1f} mm at most"
            )
        return self.grid.lattice.interpolation(points.square, points.uv), distances

    @cached_property
    def _at_vertices(self) -> Sparse:
        """Vertices in the mask; those on an island take the values of the nearest mapped point."""
        flat = self.grid.flat_map
        square, uv = flat.square_of[flat.mask], flat.uv[flat.mask]
        if (off := square < 0).any():
            nearest = nearest_on_map(flat, flat.surface.vertices[flat.mask][off])[0]
            square[off], uv[off] = nearest.square, nearest.uv
        return self.grid.lattice.interpolation(square, uv)

    def _on_mesh(self, nodes: Array) -> Array:
        values = np.full((self.grid.surface.n_vertices, *nodes.shape[1:]), np.nan)
        values[self.grid.flat_map.mask] = interpolated(self._at_vertices, nodes)
        return values

    def _from(self, load: Sparse, time: float) -> tuple[Array, Array]:
        """log K and the distance at every node, from one source."""
        node = int(load.argmax())
        distances = self._model.distances.smooth_from(node, (load @ self.grid.positions)[0])
        patch = np.union1d(
            np.flatnonzero(distances < 8 * np.sqrt(2 * time) + 6 * self._model.cell(node)), load.indices
        )
        series, kernel = self._model.series(patch, time), np.zeros(len(distances))
        weights = series.coefficients(np.array([time]))[0]
        kernel[patch] = sum(
            w * term for w, term in zip(weights, series.terms(load.toarray()[0, patch]), strict=True)
        )
        return log_kernel(kernel, distances, time, self._model.cell(node), matched=True), distances

    def log_density(self, source: ArrayLike, time: float, at: ArrayLike | None = None) -> Array:
        """log K from one `source` after `time` in mm², at the places `at`, or at all vertices.

        It is finite however far from the source, and NaN at vertices outside the mask.
        """
        load = self._loads(np.asarray(source)[None])[0]
        shortest, longest = self._model.time_limits(int(load.argmax()))
        if positive("time", time) < 0.999 * shortest:
            raise InputError(
                f"the grid resolves times from {shortest:.3g} mm² here, not {time:g}; use a larger grid"
            )
        nodes = self._from(load, min(time, 1e3 * longest))[0]
        return self._on_mesh(nodes) if at is None else interpolated(self._loads(at)[0], nodes)

    def density(self, source: ArrayLike, time: float, at: ArrayLike | None = None) -> Array:
        """K, per mm². It is 0 outside the mask."""
        return np.nan_to_num(np.exp(self.log_density(source, time, at)))

    def fit(
        self, points: ArrayLike, *, confidence: float = 0.95, bootstrap: int = 500, seed: int = 0
    ) -> KernelFit:
        """The maximum-likelihood kernel, with a confidence region for its mean from `bootstrap` resamples."""
        return self._fit(self._loads(points)[0], "the set", confidence, bootstrap, seed)[0]

    def _fit(
        self, loads: Sparse, name: str, confidence: float, bootstrap: int, seed: int
    ) -> tuple[KernelFit, Array, Window]:
        if not positive("the confidence", confidence) < 1:
            raise InputError(f"the confidence must be between 0 and 1, not {confidence:g}")
        resamples, n = whole("the number of resamples", bootstrap, 0, 100_000), loads.shape[0]
        lattice, flat = self.grid.lattice, self.grid.flat_map
        squares = lattice.square_of[loads.argmax(axis=1)]
        if len(set(np.minimum(squares, lattice.partner[squares]))) > 1:
            raise InputError(
                f"{name} has points on unconnected hemispheres; give each side a label of its own"
            )
        window, peak = maximum(self._model, loads)
        if peak.time < 2.25 * window.limits[0]:
            warn(
                f"{name} has {'one point' if n == 1 else 'points that all but coincide'}, "
                f"so its spread is not known; "
                f"σ = {math.sqrt(2 * peak.time):.2g} mm is about the least that this grid resolves"
            )
        elif not peak.inside or peak.time > window.limits[1] / 8:
            warn(f"{name} is spread over the whole surface, so its mean says little")
        square, uv = window.place([peak])
        position = at_uv(flat, square, uv).positions[0]
        nodes, distances = self._from(lattice.interpolation(square, uv), peak.time)
        radius = (
            self._radius(window, peak, distances, confidence, resamples, seed)
            if n > 2 and resamples
            else math.nan
        )
        along = self._on_mesh(distances) - 2 * self._model.cell(peak.node)  # the field is blunt at its source
        gaps = np.maximum(along, norm(flat.surface.vertices - position))
        vertex = int(np.nanargmin(gaps))
        region = (gaps <= radius) | (np.arange(len(gaps)) == vertex)
        likelihood = float(interpolated(loads, nodes).sum())
        fit = KernelFit(
            position, vertex, peak.time, likelihood, n, confidence, radius, region, self._on_mesh(nodes)
        )
        return fit, nodes, window

    def _radius(
        self, window: Window, peak: Peak, distances: Array, confidence: float, resamples: int, seed: int
    ) -> float:
        """By the bootstrap-t: how far resampled means move, each in units of its own spread."""
        n, lattice = len(window.table), self.grid.lattice
        counts = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), resamples).astype(np.float32)
        peaks = [peak] + [
            window.peak(total)
            for block in np.array_split(counts, 1 + resamples // 50)
            for total in np.tensordot(block, window.table, 1)
        ]
        at = lattice.interpolation(*window.place(peaks))
        means = at @ self.grid.positions
        moved = np.maximum(norm(means - means[0]), at @ distances - 2 * self._model.cell(peak.node))
        return float(
            np.quantile((moved * np.sqrt([peak.time / other.time for other in peaks]))[1:], confidence)
        )

    def _left_out(self, loads: Sparse, window: Window) -> Array:
        """The log density of each point under the fit to the others."""
        n, total = loads.shape[0], window.table.sum(axis=0, dtype=float)
        result = np.full(n, -np.inf)
        for index in range(n if n > 1 else 0):
            peak = window.peak(total - window.table[index])
            if peak.inside:
                result[index] = peak.value_of(window.table[index])
            else:  # this point had pulled the fit beyond the window's reach
                other, peak = maximum(self._model, loads[np.delete(np.arange(n), index)])
                source = self.grid.lattice.interpolation(*other.place([peak]))
                result[index] = interpolated(loads[[index]], self._from(source, peak.time)[0])[0]
        return result

"""The likelihood of a set of points, over the mean m and the time t of a heat kernel (Joshi et al. 2005).

By symmetry K_t(m, x) = K_t(x, m), so one diffusion from each point gives its likelihood for every m at once.
That is done for a window of vertices and times around a guess, which moves until it holds the maximum.
"""

from dataclasses import dataclass

import numpy as np

from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.points import SurfacePoints, closest
from paramgrid.mesh.topology import members
from paramgrid.statistics.model import Model, shortest_time
from paramgrid.statistics.tails import log_kernel
from paramgrid.threads import run_in_parallel

_RUNGS = np.geomspace(1 / 4, 2.5, 11)  # the times of a window, as multiples of the guess
_BLOCK = 64
_STENCIL = 2.3  # the radius, in steps, of the vertices that a quadratic is fitted to


@dataclass(frozen=True, eq=False)
class Peak:
    """A maximum, between vertices and times. `value_of` reads any function of the window there."""

    vertex: int
    step: Array  # from the vertex, in its stencil's chart
    time: float
    inside: bool  # False on the window's edge, where a higher value may lie beyond
    rungs: slice
    rung_weights: Array
    columns: Array
    column_weights: Array

    def value_of(self, table: Array) -> float:
        return float(self.rung_weights @ table[self.rungs][:, self.columns] @ self.column_weights)


def _monomials(steps: Array) -> Array:
    u, v = steps.T
    return np.stack([np.ones_like(u), u, v, u * u / 2, u * v, v * v / 2], axis=-1)


@dataclass(frozen=True, eq=False)
class _Stencil:
    """The vertices `near` one, and their places in a flat `chart`, in steps.

    `fit` takes the window's `columns` among them to a quadratic; it is `complete` if none is missing.
    """

    near: Array
    chart: Array
    columns: Array
    fit: Array
    complete: bool


class Window:
    """`table` (points, times, candidates) of log K, around the vertex `centre` and the guess `time`."""

    def __init__(self, model: Model, points: SurfacePoints, centre: int, time: float) -> None:
        self._model, geodesics, n = model, model.cortex.geodesics, len(points.corners)
        self.cell = model.cell_near(points)
        self.limits = shortest_time(self.cell), model.area
        time = float(np.clip(time, self.limits[0] / _RUNGS[0], self.limits[1] / _RUNGS[-1]))
        self.times, sigma, margin = time * _RUNGS, np.sqrt(2 * time), 4 * model.step[centre]
        reach, radius = geodesics.from_vertex(centre), sigma * (0.6 + 3.5 / np.sqrt(n)) + margin
        self.candidates = np.union1d(np.flatnonzero(reach <= radius), geodesics.ring[[centre]].indices)
        self._faces = model.cortex.faces[members(self.candidates, len(reach))[model.cortex.faces].any(axis=1)]
        spans, loads, positions = reach[points.corners].max(axis=1), model.loads(points), points.positions
        radius = reach[self.candidates].max()
        nodes, series = model.series(reach <= max(spans.max(), radius) + 3 * sigma + margin, loads, time)
        sampling, coefficients = model.sampling[self.candidates][:, nodes], series.coefficients(self.times)

        def distances_from(k: int) -> Array:
            limit = spans[k] + radius + model.step[centre]
            return np.minimum(
                geodesics.from_point(points.corners[k], positions[k], limit)[self.candidates], limit
            )

        self.table = np.empty((n, len(_RUNGS), len(self.candidates)), np.float32)
        for start in range(0, n, _BLOCK):
            block = slice(start, start + _BLOCK)
            terms = np.array(
                [(sampling @ term).T for term in series.terms(loads[block][:, nodes].T.toarray())]
            )
            distances = np.array(run_in_parallel(distances_from, range(n)[block]))
            for rung, kernels in enumerate(np.tensordot(coefficients, terms, 1)):
                self.table[block, rung] = log_kernel(kernels, distances, self.times[rung], self.cell)
        self._stencils: dict[int, _Stencil] = {}

    def _stencil(self, vertex: int) -> _Stencil:
        if vertex not in self._stencils:
            geodesics, step = self._model.cortex.geodesics, self._model.step[vertex]
            reach = geodesics.from_vertex(vertex, _STENCIL * step)
            near = np.union1d(np.flatnonzero(reach <= _STENCIL * step), geodesics.ring[[vertex]].indices)
            chart, held = geodesics.chart(vertex, near, reach[near]) / step, np.isin(near, self.candidates)
            weights = np.exp(-(norm(chart[held]) ** 2) / 2)
            fit = np.linalg.pinv(_monomials(chart[held]) * weights[:, None], 1e-6) * weights
            columns = np.searchsorted(self.candidates, near[held])
            self._stencils[vertex] = _Stencil(near, chart, columns, fit, bool(held.all()))
        return self._stencils[vertex]

    def peak(self, total: Array) -> Peak:
        """The maximum of a (times, candidates) sum of rows of the table."""
        rung, column = np.unravel_index(total.argmax(), total.shape)
        stencil = self._stencil(vertex := int(self.candidates[column]))
        columns, fit = stencil.columns, stencil.fit
        _, u, v, uu, uv, vv = fit @ total[rung, columns]
        step = np.zeros(2)
        if uu < 0 < uu * vv - uv**2:
            step = np.clip(np.linalg.solve([[uu, uv], [uv, vv]], [-u, -v]), -1, 1)
        column_weights = _monomials(step) @ fit
        # Between times, a + b log t + c / t: exact for a Gaussian.
        first = int(np.clip(rung - 1, 0, len(_RUNGS) - 3))
        rungs, unit = slice(first, first + 3), self.times[first + 1]
        trials = np.geomspace(self.times[first], self.times[first + 2], 401) / unit
        shapes = np.column_stack([np.ones_like(trials), np.log(trials), 1 / trials])
        rung_weights = shapes @ np.linalg.inv(shapes[::200])
        best = (rung_weights @ (total[rungs][:, columns] @ column_weights)).argmax()
        time = float(trials[best] * unit)
        low, high = self.times[[0, -1]] * [1.001, 0.999]
        within = (time > low or low < 1.01 * self.limits[0]) and (time < high or high > 0.99 * self.limits[1])
        return Peak(
            vertex,
            step,
            time,
            stencil.complete and within,
            rungs,
            rung_weights[best],
            columns,
            column_weights,
        )

    def place(self, peaks: list[Peak]) -> SurfacePoints:
        """Where peaks lie on the surface."""
        vertices, steps = np.array([peak.vertex for peak in peaks]), np.array([peak.step for peak in peaks])
        corners, weights = np.zeros((len(peaks), 3), int), np.zeros((len(peaks), 3))
        for vertex in np.unique(vertices).tolist():
            stencil, own = self._stencil(vertex), vertices == vertex
            faces = self._faces[np.isin(self._faces, stencil.near).all(axis=1)]
            chart, wanted = (np.pad(places, [(0, 0), (0, 1)]) for places in (stencil.chart, steps[own]))
            face, weights[own], _ = closest(chart, np.searchsorted(stencil.near, faces), wanted)
            corners[own] = faces[face]
        return SurfacePoints(self._model.cortex.surface, corners, weights, np.zeros(len(peaks)))


def maximum(model: Model, points: SurfacePoints, centre: int, time: float) -> tuple[Window, Peak]:
    """A window that holds the maximum, and that maximum, from a guess."""
    for _ in range(8):
        window = Window(model, points, centre, time)
        peak = window.peak(window.table.sum(axis=0, dtype=float))
        if peak.inside:
            break
        centre, time = peak.vertex, peak.time
    return window, peak

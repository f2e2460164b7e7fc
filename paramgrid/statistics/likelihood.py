"""The likelihood of a set of points, over the mean m and the time t of a heat kernel (Joshi et al. 2005).

By symmetry K_t(m, x) = K_t(x, m), so one diffusion from each point gives its likelihood for every m at once.
That is done for a window of nodes and times around a guess, which moves until it holds the maximum.
"""

from dataclasses import dataclass

import numpy as np

from paramgrid.diffusion.series import HeatSeries
from paramgrid.grid.grid import Grid
from paramgrid.grid.tiling import displacements, folded
from paramgrid.linalg.arrays import Array, Sparse, norm
from paramgrid.statistics.distance import NodeDistances, straightened
from paramgrid.statistics.tails import log_kernel

_RUNGS = np.geomspace(1 / 4, 2.5, 11)  # the times of a window, as multiples of the guess
_BLOCK = 64
_FARTHEST = 16  # points whose own distance fields are worth finding, for their tails


@dataclass(frozen=True, eq=False)
class Model:
    """What every fit on one grid shares."""

    grid: Grid
    stiffness: Sparse
    distances: NodeDistances

    def cell(self, node: int) -> float:
        """The width of the cells near a node, in mm."""
        return float(np.sqrt(self.grid.areas[self.distances.around(node)].mean()))

    def time_limits(self, node: int) -> tuple[float, float]:
        """From σ of one cell, below which the grid shows nothing, to a kernel that is all but uniform."""
        return self.cell(node) ** 2 / 2, float(self.grid.areas.sum())

    def series(self, nodes: Array, time: float) -> HeatSeries:
        """Heat flow among these nodes alone, where all that leaves them is lost."""
        return HeatSeries(self.grid.mass[nodes][:, nodes], self.stiffness[nodes][:, nodes], time)


@dataclass(frozen=True, eq=False)
class Peak:
    """A maximum, between nodes and times. `value_of` reads any function of the window there."""

    node: int
    step: Array  # from the node, in its square's coordinates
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


class Window:
    """`table` (points, times, candidates) of log K, around the node `centre` and the guess `time`.

    `loads` (points, nodes) are the points as interpolation weights.
    """

    def __init__(self, model: Model, loads: Sparse, centre: int, time: float, reach: Array) -> None:
        self._model, grid, n = model, model.grid, loads.shape[0]
        self.limits = model.time_limits(centre)
        time = float(np.clip(time, self.limits[0] / _RUNGS[0], self.limits[1] / _RUNGS[-1]))
        self.times, sigma, margin = time * _RUNGS, np.sqrt(2 * time), 4 * model.cell(centre)
        own, spans = loads.argmax(axis=1), np.maximum(loads @ np.where(np.isfinite(reach), reach, 0), 1e-12)
        radius = sigma * (0.6 + 3.5 / np.sqrt(n)) + margin
        self.candidates = np.union1d(np.flatnonzero(reach <= radius), model.distances.around(centre))
        patch = np.flatnonzero(reach <= max(spans.max(), radius) + 3 * sigma + margin)
        patch = np.union1d(patch, np.r_[self.candidates, loads.indices])
        rows, series = np.searchsorted(patch, self.candidates), model.series(patch, time)
        points, coefficients = loads @ grid.positions, series.coefficients(self.times)
        farthest = np.argsort(-spans)[:_FARTHEST]
        exact = dict(
            zip(farthest.tolist(), model.distances.from_nodes(own[farthest], patch)[:, rows], strict=True)
        )
        self.table = np.empty((n, len(_RUNGS), len(rows)), np.float32)
        for start in range(0, n, _BLOCK):
            block = slice(start, start + _BLOCK)
            terms = np.array([term[rows].T for term in series.terms(loads[block][:, patch].T.toarray())])
            distances = norm(points[block, None] - grid.positions[self.candidates])
            for index in exact.keys() & range(start, start + _BLOCK):
                distances[index - start] = straightened(exact[index], distances[index - start])
            for rung, kernels in enumerate(np.tensordot(coefficients, terms, 1)):
                self.table[block, rung] = log_kernel(kernels, distances, self.times[rung], model.cell(centre))
        self._stencils: dict[int, tuple[Array, Array, bool]] = {}

    def _stencil(self, node: int) -> tuple[Array, Array, bool]:
        """Columns around a node, the matrix that fits a quadratic to them, and whether none is missing."""
        if node not in self._stencils:
            lattice, around = self._model.grid.lattice, self._model.distances.around(node)
            near = np.intersect1d(around, self.candidates)
            here = lattice.square_of[[node]], lattice.uv[[node]]
            steps = (
                displacements(*here, lattice.square_of[near], lattice.uv[near], lattice.partner)
                / lattice.spacing
            )
            weights = np.exp(-(steps**2).sum(axis=1) / 2)
            fit = np.linalg.pinv(_monomials(steps) * weights[:, None]) * weights
            self._stencils[node] = np.searchsorted(self.candidates, near), fit, len(near) == len(around)
        return self._stencils[node]

    def peak(self, total: Array) -> Peak:
        """The maximum of a (times, candidates) sum of rows of the table."""
        rung, column = np.unravel_index(total.argmax(), total.shape)
        columns, fit, complete = self._stencil(node := int(self.candidates[column]))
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
        spacing = self._model.grid.lattice.spacing
        return Peak(
            node,
            step * spacing,
            time,
            complete and within,
            rungs,
            rung_weights[best],
            columns,
            column_weights,
        )

    def place(self, peaks: list[Peak]) -> tuple[Array, Array]:
        """The squares of peaks, and their places there."""
        lattice, nodes = self._model.grid.lattice, [peak.node for peak in peaks]
        steps = np.array([peak.step for peak in peaks])
        return folded(lattice.square_of[nodes], lattice.uv[nodes] + steps, lattice.partner)


def maximum(model: Model, loads: Sparse) -> tuple[Window, Peak]:
    """A window that holds the maximum, and that maximum."""
    own = loads.argmax(axis=1)
    some = own[np.unique(np.linspace(0, len(own) - 1, 8).astype(int))]
    centre = int((model.distances.from_nodes(some) ** 2).sum(axis=0).argmin())  # their Fréchet mean
    time = None
    for _ in range(8):
        reach = model.distances.from_nodes(np.array([centre]))[0]
        window = Window(model, loads, centre, time or np.mean(reach[own] ** 2) / 4, reach)
        peak = window.peak(window.table.sum(axis=0, dtype=float))
        if peak.inside:
            break
        centre, time = peak.node, peak.time
    return window, peak

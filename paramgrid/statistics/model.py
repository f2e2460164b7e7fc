"""Heat kernels on one discretization of a cortex."""

from dataclasses import dataclass

import numpy as np

from paramgrid.diffusion.series import HeatSeries
from paramgrid.grid.choice import Choice
from paramgrid.grid.sampling import at_points, at_vertices
from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal
from paramgrid.mesh.points import SurfacePoints
from paramgrid.statistics.cortex import Cortex
from paramgrid.statistics.tails import log_kernel, tail_shift


class Model:
    """What every fit on one grid or mesh shares.

    `cell` (N,) is the spacing of the nodes around each vertex, in mm, and `step` the larger of that and the
    spacing of the vertices.
    """

    def __init__(self, cortex: Cortex, choice: Choice) -> None:
        self.cortex, self.space, self.method, self.reason = cortex, choice.space, choice.method, choice.reason
        self.area = float(self.space.areas.sum())
        system = self.space.heat_system(self.area)
        self._mass, self._stiffness, self.sampling = system.mass, system.stiffness, at_vertices(self.space)
        ring = cortex.geodesics.ring
        mean = diagonal(reciprocal(ring.sum(axis=1))) @ ring
        self.cell = np.sqrt(mean @ (mean @ (self.sampling @ self.space.areas)))
        self.step = np.maximum(self.cell, np.sqrt(mean @ (mean @ cortex.surface.vertex_areas)))

    def time_limits(self, vertex: int) -> tuple[float, float]:
        """From σ of one cell, below which the nodes show nothing, to a kernel that is all but uniform."""
        return float(self.cell[vertex]) ** 2 / 2, self.area

    def loads(self, points: SurfacePoints) -> Sparse:
        """(Q, nodes) the heat of a unit source at each point; equally, the weights that read it."""
        return at_points(self.space, points)

    def series(self, vertices: Array, loads: Sparse, time: float) -> tuple[Array, HeatSeries]:
        """The nodes over the marked `vertices` and under `loads`, and heat flow among them alone."""
        nodes = np.union1d(np.flatnonzero(self.space.to_nodes(1.0 * vertices) > 0), loads.indices)
        return nodes, HeatSeries(self._mass[nodes][:, nodes], self._stiffness[nodes][:, nodes], time)

    def kernel(self, source: SurfacePoints, time: float) -> "LogKernel":
        distances, vertex, load = self.cortex.distances_from(source), source.vertices[0], self.loads(source)
        nodes, series = self.series(distances < 8 * np.sqrt(2 * time) + 6 * self.step[vertex], load, time)
        weights, values = series.coefficients(np.array([time]))[0], np.zeros(len(self.space.areas))
        terms = series.terms(load.toarray()[0, nodes])
        values[nodes] = sum(weight * term for weight, term in zip(weights, terms, strict=True))
        cell, covered = float(self.cell[vertex]), self.cortex.covered
        shift = tail_shift((self.sampling @ values)[covered], distances[covered], time, cell)
        return LogKernel(self, values, distances, time, cell, shift)


@dataclass(frozen=True, eq=False)
class LogKernel:
    """log K from one source, by its computed `values` at the nodes and its `distances` to the vertices."""

    model: Model
    values: Array
    distances: Array
    time: float
    cell: float
    shift: float

    def at(self, points: SurfacePoints) -> Array:
        computed, distances = self.model.loads(points) @ self.values, points.interpolation @ self.distances
        return log_kernel(computed, distances, self.time, self.cell, self.shift)

    def on_mesh(self) -> Array:
        """(N,), and NaN outside the mask."""
        cortex = self.model.cortex
        logs = np.full(len(cortex.mask), np.nan)
        at_all = log_kernel(
            self.model.sampling @ self.values, self.distances, self.time, self.cell, self.shift
        )
        logs[cortex.mask] = cortex.masked_vertices.interpolation @ at_all
        return logs

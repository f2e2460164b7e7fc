"""Heat kernels on one discretization of a cortex."""

from dataclasses import dataclass

import numpy as np

from paramgrid.diffusion.series import HeatSeries
from paramgrid.grid.choice import Choice
from paramgrid.grid.sampling import at_points, at_vertices
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, norm, reciprocal
from paramgrid.mesh.points import SurfacePoints
from paramgrid.statistics.cortex import Cortex
from paramgrid.statistics.tails import log_kernel, tail_shift


def shortest_time(cell: float) -> float:
    """That of a kernel whose σ is one cell, below which the nodes show nothing."""
    return cell**2 / 2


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

        def spacing(areas: Array) -> Array:
            """A geometric mean over two rings, which one huge triangle does not rule."""
            return np.exp(mean @ (mean @ np.log(np.maximum(areas, 1e-3 * areas.mean()))) / 2)

        self.cell = spacing(self.sampling @ self.space.areas)
        self.step = np.maximum(self.cell, spacing(cortex.surface.vertex_areas))

    def cell_near(self, points: SurfacePoints) -> float:
        return float(np.median(self.cell[points.vertices]))

    def loads(self, points: SurfacePoints) -> Sparse:
        """(Q, nodes) the heat of a unit source at each point; equally, the weights that read it."""
        return at_points(self.space, points)

    def series(self, vertices: Array, loads: Sparse, time: float) -> tuple[Array, HeatSeries]:
        """The nodes over the marked `vertices` and under `loads`, and heat flow among them alone."""
        nodes = np.union1d(np.flatnonzero(self.space.to_nodes(1.0 * vertices) > 0), loads.indices)
        return nodes, HeatSeries(self._mass[nodes][:, nodes], self._stiffness[nodes][:, nodes], time)

    def kernel(self, source: SurfacePoints, time: float, cell: float | None = None) -> "LogKernel":
        """From one point. `cell` is the spacing of the nodes there, if that is known better from others."""
        cell = self.cell_near(source) if cell is None else cell
        distances, values = self.cortex.distances_from(source), np.zeros(len(self.space.areas))
        if time < 0.999 * shortest_time(cell):  # no node sees it, and it is all but the plane's kernel
            return LogKernel(self, values, distances, time, cell, 0.0)
        load, reach = self.loads(source), 8 * np.sqrt(2 * time) + 6 * self.step[source.vertices[0]]
        nodes, series = self.series(distances < reach, load, time)
        weights, terms = series.coefficients(np.array([time]))[0], series.terms(load.toarray()[0, nodes])
        values[nodes] = sum(weight * term for weight, term in zip(weights, terms, strict=True))
        covered = self.cortex.covered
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

    def distances_to(self, points: SurfacePoints) -> Array:
        # A square of distance is quadratic, so linear interpolation overstates it by the corners' own spread.
        spread = norm(points.surface.vertices[points.corners] - points.positions[:, None]) ** 2
        return np.sqrt(np.maximum(dot(points.weights, self.distances[points.corners] ** 2 - spread), 0))

    def at(self, points: SurfacePoints) -> Array:
        computed, distances = self.model.loads(points) @ self.values, self.distances_to(points)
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

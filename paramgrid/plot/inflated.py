"""A cortex with its folds opened, so that what lies in a sulcus can be seen."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from paramgrid.linalg.arrays import Array, diagonal, dot
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.curvature import outward_normals
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface
from paramgrid.plot.panels import GREY, shade
from paramgrid.plot.render import Rendering


def _standardized(depth: Array) -> Array:
    return (depth - np.median(depth)) / (depth.std() or 1)


class Inflated:
    """`surface` with its coordinates smoothed. Where sulci were, `depth` is positive and `ground` darker."""

    def __init__(self, surface: Surface) -> None:
        self._space = MeshElements(surface, delaunay=False)
        self._factor = Cholesky(diagonal(self._space.areas) + 6e-4 * surface.area * self._space.stiffness())
        self.folded = surface
        self.surface = Surface(self._smoothed(surface.vertices), surface.faces, surface.metadata)
        depth = dot(self.surface.vertices - surface.vertices, outward_normals(self.surface))
        self.ground = np.outer(0.92 - 0.1 * np.tanh(depth / (0.005 * np.sqrt(surface.area))), GREY)
        self.depth = _standardized(depth)

    def _smoothed(self, columns: Array) -> Array:
        values = self._space.to_nodes(columns)
        for _ in range(3):
            values = self._factor.solve(self._space.areas[:, None] * values)
        return self._space.to_vertices(values)

    def depth_of(self, points: Array, known: Array) -> Array:
        """(N,) the depth of another cortex, from its (N, 3) `points` on this mesh; NaN where not `known`."""
        result = np.full(len(known), np.nan)
        if known.any():
            centred = np.where(known[:, None], points - points[known].mean(axis=0), 0.0)
            sums = self._smoothed(np.column_stack([centred, known]))
            weights = np.maximum(sums[:, 3:], 1e-12)
            opened = Surface(sums[:, :3] / weights, self.surface.faces)
            depth = known * dot(opened.vertices - centred, outward_normals(opened))
            # Smoothing also shrinks the poles and edges of the whole, which are no gyri.
            depth -= (self._smoothed(depth[:, None]) / weights)[:, 0]
            result[known] = _standardized(depth[known])
        return result

    def place(self, places: Array) -> Array:
        """(Q, 3) here, for vertices or points of the folded surface."""
        return project(self.folded, places).interpolation @ self.surface.vertices

    def draw(
        self,
        axes: Axes,
        values: Array | None = None,
        scale: ScalarMappable | None = None,
        view: str | Array | None = None,
    ) -> Rendering:
        return shade(axes, self.surface, self.ground if values is None else values, scale, view)

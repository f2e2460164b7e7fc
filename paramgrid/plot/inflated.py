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


class Inflated:
    """`surface` with its coordinates smoothed. Where sulci were, `depth` is positive and `ground` darker."""

    def __init__(self, surface: Surface) -> None:
        space = MeshElements(surface, delaunay=False)
        factor = Cholesky(diagonal(space.areas) + 6e-4 * surface.area * space.stiffness())
        points = space.to_nodes(surface.vertices)
        for _ in range(3):
            points = factor.solve(space.areas[:, None] * points)
        self._folded, self.surface = (
            surface,
            Surface(space.to_vertices(points), surface.faces, surface.metadata),
        )
        depth = dot(self.surface.vertices - surface.vertices, outward_normals(self.surface))
        self.ground = np.outer(0.92 - 0.1 * np.tanh(depth / (0.005 * np.sqrt(surface.area))), GREY)
        self.depth = (depth - np.median(depth)) / (depth.std() or 1)

    def place(self, places: Array) -> Array:
        """(Q, 3) here, for vertices or points of the folded surface."""
        return project(self._folded, places).interpolation @ self.surface.vertices

    def draw(
        self,
        axes: Axes,
        values: Array | None = None,
        scale: ScalarMappable | None = None,
        view: str | Array | None = None,
    ) -> Rendering:
        return shade(axes, self.surface, self.ground if values is None else values, scale, view)

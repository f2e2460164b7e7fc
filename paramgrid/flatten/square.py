"""One disc of a surface, on its unit square."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paramgrid.flatten.locate import Locator
from paramgrid.linalg.arrays import BoolArray, FloatArray, IntArray, Sparse


@dataclass(frozen=True, eq=False, repr=False)
class Square:
    """A disc of surface and its image, which tiles the unit square.

    Its mesh is that of the surface, with a few more points where edges were split.

    Attributes
    ----------
    points
        (M, 3) places on the surface, in mm.
    uv
        (M, 2) their places on the square, from 0 to 1.
    faces
        (K, 3) triangles of those points. All wind anticlockwise on the square.
    blend
        (M, N). `blend @ values` carries the surface's vertex values to the points.
    real
        (K,) False for triangles that only bridge a hole in the mesh.

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.flatten import flatten_surface
    >>> from paramgrid.mesh.gallery import rectangle
    >>> (square,) = flatten_surface(rectangle(4, 4)).squares
    >>> square.interpolate(square.points, np.array([[0.5, 0.5]])).round(1)
    array([[2., 2., 0.]])
    """

    points: FloatArray
    uv: FloatArray
    faces: IntArray
    blend: Sparse
    real: BoolArray

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.uv, self.faces)

    def interpolate(self, values: FloatArray, uv: FloatArray) -> FloatArray:
        """Interpolate linearly within the square's triangles.

        Parameters
        ----------
        values
            (M,) or (M, k) values at `points`.
        uv
            (Q, 2) places on the square. Those outside it are moved to its edge.

        Returns
        -------
        FloatArray
            (Q,) or (Q, k).
        """
        face, weights = self._locator(uv)
        return np.einsum("qc,qc...->q...", weights, values[self.faces[face]])

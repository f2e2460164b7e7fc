"""Which triangle of a mesh on a sphere holds a direction."""

import numpy as np

from paramgrid.flatten.locate import Locator
from paramgrid.linalg.arrays import Array, dot

_VIEWS = [(axis, sign) for sign in (1, -1) for axis in range(3)]


def _seen(points: Array, axis: int, sign: int) -> Array:
    """From the centre, on one side of a cube; its edges are at 0 and 1, and great circles are straight."""
    return 0.5 + points[:, [axis - 2, axis - 1][::sign]] / (2 * np.maximum(sign * points[:, [axis]], 1e-9))


class SphereLocator:
    """Point location in small triangles that tile the unit sphere, and wind outward."""

    def __init__(self, points: Array, faces: Array) -> None:
        self._sides = []
        a, b, c = (points[corner] for corner in faces.T)
        self._duals = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
        for axis, sign in _VIEWS:
            uv = _seen(points, axis, sign)
            near = np.flatnonzero(sign * (a + b + c)[:, axis] > 0.6)
            corners = uv[faces[near]]
            near = near[((corners.max(axis=1) >= 0) & (corners.min(axis=1) <= 1)).all(axis=1)]
            self._sides.append((near, Locator(uv, faces[near])))

    def __call__(self, directions: Array) -> tuple[Array, Array]:
        """For (Q, 3) directions, the (Q,) triangles that hold them and (Q, 3) barycentric weights."""
        side = np.hstack([directions, -directions]).argmax(axis=1)
        found = np.empty(len(directions), np.int64)
        for index, (view, (near, locate)) in enumerate(zip(_VIEWS, self._sides, strict=True)):
            here = np.flatnonzero(side == index)
            found[here] = near[locate(_seen(directions[here], *view))[0]]
        weights = np.maximum(dot(self._duals[found], directions[:, None]), 0)
        return found, weights / weights.sum(axis=1, keepdims=True)

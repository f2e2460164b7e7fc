"""A depth-buffer renderer. Matplotlib's own 3-D axes sort whole triangles, and garble a folded cortex."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.compiled.kinds import Floats2, Ints2
from paramgrid.compiled.loops import kernel
from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.geometry import face_normals, spread_to_vertices

# Where the eye is, and what is up, in RAS coordinates.
VIEWS = {
    "left": ((-1, 0, 0), (0, 0, 1)),
    "right": ((1, 0, 0), (0, 0, 1)),
    "top": ((0, 0, 1), (0, 1, 0)),
    "bottom": ((0, 0, -1), (0, 1, 0)),
    "front": ((0, 1, 0), (0, 0, 1)),
    "back": ((0, -1, 0), (0, 0, 1)),
}
_LIGHT = np.array([-0.3, 0.45, 0.84])


@kernel
def _rasterize(screen: Floats2, faces: Ints2, height: int, width: int) -> tuple[Array, Array, Array]:
    nearest = np.full((height, width), -1, np.int64)
    depth, weights = np.full((height, width), -np.inf), np.zeros((height, width, 3))
    for f in range(len(faces)):
        a, b, c = screen[faces[f, 0]], screen[faces[f, 1]], screen[faces[f, 2]]
        total = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        if total == 0:
            continue
        for y in range(max(int(min(a[1], b[1], c[1])), 0), min(int(max(a[1], b[1], c[1])) + 1, height)):
            for x in range(max(int(min(a[0], b[0], c[0])), 0), min(int(max(a[0], b[0], c[0])) + 1, width)):
                wa = ((b[0] - x) * (c[1] - y) - (b[1] - y) * (c[0] - x)) / total
                wb = ((c[0] - x) * (a[1] - y) - (c[1] - y) * (a[0] - x)) / total
                z = wa * a[2] + wb * b[2] + (1 - wa - wb) * c[2]
                if min(wa, wb, 1 - wa - wb) >= -1e-9 and z > depth[y, x]:
                    nearest[y, x], depth[y, x] = f, z
                    weights[y, x, 0], weights[y, x, 1], weights[y, x, 2] = wa, wb, 1 - wa - wb
    return nearest, depth, weights


@dataclass(frozen=True, eq=False)
class Rendering:
    """A mesh as seen from one side: for each pixel that `hit` marks, a triangle's corners and weights."""

    hit: Array
    corners: Array
    weights: Array
    light: Array
    depth: Array
    matrix: Array
    offset: Array

    def interpolate(self, values: Array) -> Array:
        return np.einsum("pc,pc...->p...", self.weights, np.take(values, self.corners, axis=0))

    def nearest(self, values: Array) -> Array:
        return values[self.corners[np.arange(len(self.corners)), self.weights.argmax(axis=1)]]

    def image(self, colors: Array, shaded: bool = True) -> Array:
        """RGBA, from the (pixels, 3) colours of the pixels that are hit."""
        image = np.ones((*self.hit.shape, 4))
        image[..., 3] = self.hit
        image[self.hit, :3] = np.clip(colors * self.light[:, None] if shaded else colors, 0, 1)
        return image

    def project(self, points: Array) -> tuple[Array, Array]:
        """(Q, 2) pixel coordinates of points on the surface, and (Q,) whether each can be seen."""
        screen = points @ self.matrix + self.offset
        x, y = np.clip(np.round(screen[:, :2]).astype(int), 0, np.array(self.hit.shape[::-1]) - 1).T
        return screen[:, :2], screen[:, 2] >= self.depth[y, x] - 0.015 * max(self.hit.shape)


def frame_of(view: str | ArrayLike) -> Array:
    """(3, 3) whose columns point to the right of the picture, up it, and to the eye."""
    if isinstance(view, str) and view not in VIEWS:
        raise InputError(f"the view must be a direction or one of {', '.join(VIEWS)}, not {view!r}")
    eye, up = np.array(VIEWS[view] if isinstance(view, str) else (view, (0, 1e-3, 1)), float)
    eye /= norm(eye)
    right = np.cross(up, eye) / norm(np.cross(up, eye))
    return np.column_stack([right, np.cross(eye, right), eye])


def render(points: Array, faces: Array, view: str | ArrayLike, pixels: int = 900) -> Rendering:
    """Look at a mesh from one of `VIEWS`, or from a direction."""
    frame = frame_of(view)
    seen = points[faces.ravel()] @ frame
    extent = np.ptp(seen, axis=0)[:2]
    scale = (pixels - 9) / (extent.max() or 1)
    matrix, offset = frame * scale, 4 - seen.min(axis=0) * scale
    screen = points @ matrix + offset
    width, height = (extent * scale + 9).astype(int).tolist()
    nearest, depth, weights = _rasterize(screen, faces, height, width)
    hit = nearest >= 0
    corners, flat = faces[nearest[hit]], face_normals(screen, faces)
    normals = np.einsum("pc,pcx->px", weights[hit], spread_to_vertices(flat, faces, len(points))[corners])
    normals *= np.where(flat[nearest[hit], 2] < 0, -1, 1)[:, None] / (norm(normals)[:, None] + 1e-300)
    light = 0.36 + 0.48 * np.maximum(normals @ _LIGHT, 0) + 0.22 * np.abs(normals[:, 2])
    return Rendering(hit, corners, weights[hit], light, depth, matrix, offset)

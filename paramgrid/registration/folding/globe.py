"""Two glued squares, rounded into a sphere.

A vector field on the squares must vanish at their four corners, so it cannot move the cortex there. On the
sphere no place is special, and the same nodes can go anywhere.
"""

from functools import cached_property

import numpy as np

from paramgrid.grid.grid import Grid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, norm, sparse, unit, weighted_rows
from paramgrid.mesh.geometry import HEAD, TAIL, areas_from_lengths, face_normals
from paramgrid.registration.folding.elastic import Descent, Stretch
from paramgrid.registration.folding.locator import SphereLocator
from paramgrid.registration.folding.net import NET, PIXELS, TO_PIXELS, on_faces

_AREA_WEIGHT = 2.0  # against 1 for shape
_STEPS, _REUSE = 18, 3  # and the steps that one factorization serves
_SOFT = 0.15  # the firmness of a cut face, against 1 for cortex. With much less, its triangles collapse


def net_lengths(grid: Grid) -> Array:
    """(F, 3) of the net's triangles, each in the grid's metric averaged over it. Their area is 4π."""
    u, v = PIXELS.lattice.uv.T
    of_u, of_v, of_sum = (grid.squared_gradient(x) for x in (u, v, u + v))  # g¹¹, g²², and g¹¹ + 2g¹² + g²²
    amounts = grid.element_areas * np.array([np.ones_like(of_u), of_u, of_v, (of_sum - of_u - of_v) / 2])
    parent = NET.face_at(PIXELS.square_of_face, PIXELS.corner_uv.mean(axis=1))
    area, uu, vv, uv = np.array([np.bincount(parent, np.repeat(amount, 2)) for amount in amounts], float)
    # So that no triangle is a line or a point.
    uu, vv, area = uu + 1e-3 * vv, vv + 1e-3 * uu, np.maximum(area, 1e-3 * area.mean())
    scale = 4 * np.pi * area / area.sum() / (NET.lattice.spacing**2 / 2) / np.sqrt(uu * vv - uv**2)
    du, dv = (NET.corner_uv[:, HEAD] - NET.corner_uv[:, TAIL]).T
    return np.sqrt(scale * (vv * du**2 - 2 * uv * du * dv + uu * dv**2)).T


def rounded(lengths: Array) -> Array:
    """(nodes, 3) the net on the unit sphere, as little distorted as may be, wherever the seam ran."""
    return Descent()(
        NET.hemispheres, [Stretch(NET.faces, lengths, shape=1.0, area=_AREA_WEIGHT)], _STEPS, _REUSE
    )


def firmness_beside(face: Array) -> Array:
    """(F,) of the net's triangles, for the image of a cut `face`."""
    return _SOFT ** on_faces(face)


def widened(lengths: Array, nodes: Array, face: Array, share: float) -> Array:
    """The rounded net, when a cut `face` gives way and takes up this `share` of the sphere."""
    cut, areas = on_faces(face), areas_from_lengths(lengths) / (4 * np.pi)
    growth = (1 - cut) * (1 - share) / (areas @ (1 - cut)) + cut * share / (areas @ cut)
    stretch = Stretch(NET.faces, lengths * np.sqrt(growth)[:, None], 1.0, _AREA_WEIGHT, firmness_beside(face))
    return Descent()(nodes, [stretch], 2 * _STEPS)


class Globe:
    """The images of a hemisphere whose net lies at `nodes`, to be read in any direction."""

    def __init__(self, nodes: Array) -> None:
        self._points = TO_PIXELS @ nodes  # on the net's flat triangles, just below the sphere
        self._locator = SphereLocator(self._points, PIXELS.faces)

    def around(self, directions: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """(Q, 3) the weights of the pixels around each direction, and (Q, 3) those pixels."""
        face, weights = self._locator(directions, guess)
        return weights, np.take(PIXELS.faces, face, axis=0)

    def at(self, directions: Array) -> Sparse:
        """(Q, pixels) interpolation."""
        return weighted_rows(*self.around(directions), len(self._points))

    def on_squares(self, directions: Array) -> tuple[Array, Array]:
        """(Q,) the square of each direction, and (Q, 2) its place there: the inverse of the net's map."""
        face, weights = self._locator(directions)
        return PIXELS.square_of_face[face], np.einsum(
            "qc,qcd->qd", weights, np.take(PIXELS.corner_uv, face, axis=0)
        )

    @cached_property
    def _slopes(self) -> list[Sparse]:
        points, faces = self._points, PIXELS.faces
        normals, corners = face_normals(points, faces), points[faces]
        # Each triangle's gradient times twice its area, gathered at its corners.
        hats = np.cross(unit(normals)[:, None], corners[:, HEAD] - corners[:, TAIL])
        around = sparse(np.ones(1), faces, np.arange(len(faces))[:, None], (len(points), len(faces)))
        around = diagonal(1 / (around @ norm(normals))) @ around
        return [around @ weighted_rows(hats[..., axis], faces, len(points)) for axis in range(3)]

    def gradients(self, images: Array) -> list[Array]:
        """Of (pixels, k) images along the sphere: the x, y and z components."""
        return [matrix @ images for matrix in self._slopes]

"""The nodes of two glued squares as a closed mesh of triangles: a net, which can be laid on a sphere."""

from functools import cached_property

import numpy as np

from paramgrid.grid.lattice import Lattice
from paramgrid.linalg.arrays import Array, Sparse, components, norm, weighted_rows
from paramgrid.mesh.geometry import HEAD, TAIL

# The two triangles of a cell, by the corners of `Lattice.cells`, for each of its diagonals.
_RISING, _FALLING = np.array([[0, 1, 3], [0, 3, 2]]), np.array([[0, 1, 2], [1, 3, 2]])
_CELL = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])


class Net:
    """`size` × `size` nodes a square, with `size` odd. Triangles wind outward, two to a cell.

    Diagonals point to the nearest corner of the square. There two cells share a full turn, and with the
    other diagonal each would have a straight angle.
    """

    def __init__(self, size: int) -> None:
        self.lattice = Lattice(size, 2, ((0, 1),))
        square, i, j = np.indices((2, size - 1, size - 1)).reshape(3, -1)
        self._rising = (i < size // 2) == (j < size // 2)
        corners = np.where(self._rising[:, None, None], _RISING, _FALLING)
        corners[square == 1] = corners[square == 1, :, ::-1]  # the second square is seen from inside
        self.faces = np.take_along_axis(self.lattice.cells[:, None], corners, axis=2).reshape(-1, 3)
        self.square_of_face = np.repeat(square, 2)
        origins = np.column_stack([i, j])[:, None, None]
        self.corner_uv = ((origins + _CELL[corners]) * self.lattice.spacing).reshape(-1, 3, 2)

    def face_at(self, square: Array | int, uv: Array) -> Array:
        """(Q,) the triangle that holds each place."""
        cells = self.lattice.size - 1
        low = np.clip((uv * cells).astype(int), 0, cells - 1)
        s, t = (uv * cells - low).T
        cell = (square * cells + low[:, 0]) * cells + low[:, 1]
        return 2 * cell + np.where(self._rising[cell], t > s, s + t > 1)

    def interpolation(self, square: Array | int, uv: Array) -> Sparse:
        """(Q, nodes) linear within each triangle."""
        face = self.face_at(square, uv)
        a, b, c = (self.corner_uv[face, k] - uv for k in range(3))
        weights = np.column_stack(
            [p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0] for p, q in ((b, c), (c, a), (a, b))]
        )
        weights /= weights.sum(axis=1, keepdims=True)
        return weighted_rows(weights, self.faces[face], self.lattice.n_nodes)

    @cached_property
    def hemispheres(self) -> Array:
        """(nodes, 3) on the unit sphere: each square on one half of it, with areas nearly kept."""
        xy = 2 * self.lattice.uv - 1
        height = 1 - np.abs(xy).max(axis=1) ** 2
        across = xy * (np.sqrt(1 - height**2) / np.maximum(norm(xy), 1e-300))[:, None]
        return np.column_stack([across, np.where(self.lattice.square_of == 0, height, -height)])


NET, PIXELS = Net(49), Net(97)  # the nodes that move, about 5 mm apart; and the images', half as far
TO_PIXELS = NET.interpolation(PIXELS.lattice.square_of, PIXELS.lattice.uv)
NODE_PIXELS = NET.lattice.from_images(PIXELS.lattice.index[:, ::2, ::2])


def patches(chosen: Array, areas: Array, least: float) -> Array:
    """(pixels,) the connected patches of the `chosen` pixels that have the `least` area, from 1; else 0."""
    tails, heads = PIXELS.faces[:, TAIL].ravel(), PIXELS.faces[:, HEAD].ravel()
    joined = chosen[tails] & chosen[heads]
    patch = components(tails[joined], heads[joined], len(chosen))[1]
    large = np.bincount(patch, areas * chosen) > least
    return (np.cumsum(large) * large)[patch]


def on_faces(image: Array) -> Array:
    """(F,) the mean of an image around each triangle of `NET`."""
    return ((TO_PIXELS.T @ image) / TO_PIXELS.sum(axis=0))[NET.faces].mean(axis=1)

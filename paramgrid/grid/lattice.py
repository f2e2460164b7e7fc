"""Nodes on squares, some of them glued rim to rim, and the differences between neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paramgrid.errors import InputError, require_integer
from paramgrid.flatten.flatmap import partners
from paramgrid.linalg.arrays import Array, Sparse, weighted_rows

MAX_SIZE = 4096


@dataclass(frozen=True, eq=False)
class Differences:
    """(nodes, nodes) matrices for ∂/∂u and ∂/∂v, in the coordinates of each node's own square."""

    u_forward: Sparse
    u_backward: Sparse
    v_forward: Sparse
    v_backward: Sparse


@dataclass(frozen=True)
class Lattice:
    """`size` × `size` nodes on each of `squares` unit squares; each pair in `glued` shares its rim.

    A step out across a glued edge enters the other square, moving away from that edge. A step out across
    a free edge is reflected back into the same square, which is the no-flux condition. A node on a seam
    belongs to the first square of its pair.

    >>> Lattice(256).n_nodes == 2 * 256**2 - 4 * 255
    True
    """

    size: int = 256
    squares: int = 2
    glued: tuple[tuple[int, int], ...] = ((0, 1),)

    def __post_init__(self) -> None:
        require_integer("the grid size", self.size, 4, MAX_SIZE)
        paired = [square for pair in self.glued for square in pair]
        if len(set(paired)) < len(paired) or not all(0 <= a < b < self.squares for a, b in self.glued):
            raise InputError(
                f"glued must hold separate rising pairs of the {self.squares} squares: {self.glued}"
            )

    @property
    def spacing(self) -> float:
        return 1 / (self.size - 1)

    @property
    def n_nodes(self) -> int:
        return self.squares * self.size**2 - 4 * (self.size - 1) * len(self.glued)

    @cached_property
    def partner(self) -> Array:
        """(squares,) the square that a step across each one's edge enters: itself, if it is free."""
        return partners(self.squares, self.glued)

    @cached_property
    def _owned(self) -> Array:
        owned = np.ones((self.squares, self.size, self.size), bool)
        for _, second in self.glued:
            owned[second, [0, -1]] = owned[second, :, [0, -1]] = False
        return owned

    @cached_property
    def index(self) -> Array:
        """(squares, size, size) the node at u = i · spacing, v = j · spacing. `values[index]` is an image."""
        index = (np.cumsum(self._owned) - 1).reshape(self._owned.shape)
        return np.where(self._owned, index, index[self.partner])

    def from_images(self, images: Array) -> Array:
        """Node values from (squares, size, size, ...) images; on a seam, from the first square."""
        return images[self._owned]

    @cached_property
    def square_of(self) -> Array:
        """(nodes,) the square of each node."""
        return np.nonzero(self._owned)[0]

    @cached_property
    def uv(self) -> Array:
        """(nodes, 2)."""
        return np.column_stack(np.nonzero(self._owned)[1:]) / (self.size - 1)

    @cached_property
    def cells(self) -> Array:
        """(cells, 4) the nodes of each cell: (i, j), (i + 1, j), (i, j + 1), (i + 1, j + 1)."""
        index = self.index
        corners = [index[:, :-1, :-1], index[:, 1:, :-1], index[:, :-1, 1:], index[:, 1:, 1:]]
        return np.stack(corners, axis=-1).reshape(-1, 4)

    @cached_property
    def differences(self) -> Differences:
        own = self.from_images(self.index)
        matrices = []
        for axis in (1, 2):
            other = self.index[self.partner]
            padded = np.concatenate([other.take([1], axis), self.index, other.take([-2], axis)], axis)
            for start, sign in ((2, 1), (0, -1)):
                neighbour = self.from_images(padded.take(np.arange(self.size) + start, axis))
                weights = np.array([sign, -sign]) / self.spacing
                matrices.append(weighted_rows(weights, np.column_stack([neighbour, own]), self.n_nodes))
        return Differences(*matrices)

    def interpolation(self, square: Array | int, uv: Array) -> Sparse:
        """The (Q, nodes) matrix that interpolates bilinearly at the (Q, 2) places `uv` of `square`."""
        scaled = np.clip(uv, 0, 1) * (self.size - 1)
        low = np.minimum(scaled.astype(int), self.size - 2)
        s, t = (scaled - low).T
        cell = (square * (self.size - 1) + low[:, 0]) * (self.size - 1) + low[:, 1]
        weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t])
        return weighted_rows(weights, self.cells[cell], self.n_nodes)

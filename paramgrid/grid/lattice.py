"""Nodes on squares, some of them glued rim to rim, and the differences between neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from paramgrid.errors import InputError, require_integer
from paramgrid.flatten.flatmap import partners
from paramgrid.linalg.arrays import Array, FloatArray, IntArray, Sparse, weighted_rows

MAX_SIZE = 4096

_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Differences:
    """One-sided differences between a lattice's nodes, in the coordinates of each node's own square.

    Each is a (nodes, nodes) matrix. `Lattice` tells where a step across an edge leads.

    Attributes
    ----------
    u_forward
        ∂f/∂u as (f(u + h, v) − f(u, v)) / h, where h is the lattice's spacing.
    u_backward
        ∂f/∂u as (f(u, v) − f(u − h, v)) / h.
    v_forward
        ∂f/∂v, as `u_forward`.
    v_backward
        ∂f/∂v, as `u_backward`.

    Examples
    --------
    >>> lattice = Lattice(5, squares=1, glued=())
    >>> slope = lattice.differences.u_forward @ lattice.uv[:, 0]
    >>> slope[lattice.index[0, :, 0]]  # the last step is reflected at the free edge
    array([ 1.,  1.,  1.,  1., -1.])
    """

    u_forward: Sparse
    u_backward: Sparse
    v_forward: Sparse
    v_backward: Sparse


@dataclass(frozen=True)
class Lattice:
    """The nodes of a regular grid on unit squares, some of which are glued rim to rim.

    A step out across a glued edge enters the other square, moving away from that edge. A step out across a
    free edge is reflected back into the same square, which is the no-flux condition. A node on a seam belongs
    to the first square of its pair.

    Parameters
    ----------
    size
        The number of nodes along a side of each square, from 4 to 4096.
    squares
        The number of squares.
    glued
        Pairs of squares that share their rim, each with the lower number first.

    Raises
    ------
    InputError
        If `size` is out of range, or a pair in `glued` is out of order, or repeats a square, or names one
        that is not there.

    Examples
    --------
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
        """The distance between neighbouring nodes, on the unit square."""
        return 1 / (self.size - 1)

    @property
    def n_nodes(self) -> int:
        """The number of nodes. Those on a seam count once."""
        return self.squares * self.size**2 - 4 * (self.size - 1) * len(self.glued)

    @cached_property
    def partner(self) -> IntArray:
        """(squares,) the square that a step across each one's edge enters: itself, if it is free."""
        return partners(self.squares, self.glued)

    @cached_property
    def _owned(self) -> Array:
        owned = np.ones((self.squares, self.size, self.size), bool)
        for _, second in self.glued:
            owned[second, [0, -1]] = owned[second, :, [0, -1]] = False
        return owned

    @cached_property
    def index(self) -> IntArray:
        """(squares, size, size) the node at u = i · spacing, v = j · spacing. `values[index]` is an image."""
        index = (np.cumsum(self._owned) - 1).reshape(self._owned.shape)
        return np.where(self._owned, index, index[self.partner])

    def from_images(self, images: NDArray[_Value]) -> NDArray[_Value]:
        """Read node values from images: the inverse of `values[index]`.

        Parameters
        ----------
        images
            (squares, size, size, ...). On a seam, the first square of the pair is read.

        Returns
        -------
        numpy.ndarray
            (nodes, ...), of the images' type.
        """
        return images[self._owned]

    @cached_property
    def square_of(self) -> IntArray:
        """(nodes,) the square of each node."""
        return np.nonzero(self._owned)[0]

    @cached_property
    def uv(self) -> FloatArray:
        """(nodes, 2) each node's place in its square, from 0 to 1."""
        return np.column_stack(np.nonzero(self._owned)[1:]) / (self.size - 1)

    @cached_property
    def cells(self) -> IntArray:
        """(cells, 4) the nodes of each cell: (i, j), (i + 1, j), (i, j + 1), (i + 1, j + 1)."""
        index = self.index
        corners = [index[:, :-1, :-1], index[:, 1:, :-1], index[:, :-1, 1:], index[:, 1:, 1:]]
        return np.stack(corners, axis=-1).reshape(-1, 4)

    @cached_property
    def differences(self) -> Differences:
        """The forward and backward differences along u and v."""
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

    def interpolation(self, square: IntArray | int, uv: FloatArray) -> Sparse:
        """Make the matrix that interpolates node values bilinearly.

        Parameters
        ----------
        square
            (Q,) the square of each place, or one square for all.
        uv
            (Q, 2) places. Those outside the unit square are moved to its edge.

        Returns
        -------
        scipy.sparse.csr_array
            (Q, nodes). Its rows add up to 1.
        """
        scaled = np.clip(uv, 0, 1) * (self.size - 1)
        low = np.minimum(scaled.astype(int), self.size - 2)
        s, t = (scaled - low).T
        cell = (square * (self.size - 1) + low[:, 0]) * (self.size - 1) + low[:, 1]
        weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t])
        return weighted_rows(weights, self.cells[cell], self.n_nodes)

"""Covariant derivatives of vector fields on the grid, and their bending energy (Joshi et al. 2005).

Fields are images, of shape (squares, size, size, ...), with components in each square's own u and v. A seam
thus appears twice, as it must: across it, a component changes sign once for each normal index.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from paramgrid.errors import InputError, require_positive
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grid.lattice import Lattice
from paramgrid.grid.metric import Metric
from paramgrid.linalg.arrays import Array, FloatArray, Sparse, sparse

# For first and second derivatives: the central stencil, and the one-sided one at the lower end.
_STENCILS = {1: ([-0.5, 0.0, 0.5], [-1.5, 2.0, -0.5]), 2: ([1.0, -2.0, 1.0], [2.0, -5.0, 4.0, -1.0])}
_EYE = np.eye(2)


def metric_images(flat: FlatMap, size: int) -> Array:
    """(squares, size, size, 2, 2) g_ij, each square's from differences that stay inside it."""
    uv = np.stack(np.meshgrid(*[np.linspace(0, 1, size)] * 2, indexing="ij"), axis=-1).reshape(-1, 2)
    x = np.array([square.interpolate(square.points, uv).reshape(size, size, 3) for square in flat.squares])
    return Metric.from_tangents(*np.gradient(x, 1 / (size - 1), axis=(1, 2), edge_order=2)).g


def low_passed(lattice: Lattice, g: Array, smoothing: float) -> Array:
    """`g` under a Gaussian of standard deviation `smoothing`, in sides of a square, across seams too."""
    sigma, period = smoothing / lattice.spacing, 2 * (lattice.size - 1)
    offsets = np.arange(-int(4 * sigma + 0.5), int(4 * sigma + 0.5) + 1)
    bell = np.bincount(offsets % period, np.exp(-0.5 * (offsets / sigma) ** 2), period)
    blur = bell[(np.arange(period) - np.arange(lattice.size)[:, None]) % period] / bell.sum()
    glued = (lattice.partner != np.arange(lattice.squares))[:, None, None, None, None]
    for axis in (1, 2):
        beyond = np.flip(g[lattice.partner], axis) * np.where(glued, 2 * _EYE - 1, 1)
        doubled = np.concatenate([g, np.delete(beyond, [0, -1], axis)], axis)
        for end in (0, lattice.size - 1):  # the metric jumps at a seam, which takes the mean of both sides
            np.moveaxis(doubled, axis, 0)[end] = (g.take(end, axis) + beyond.take(-1 - end, axis)) / 2
        g = np.moveaxis(np.tensordot(blur, doubled, (1, axis)), 0, axis)
    return g


def block_diagonal(blocks: Array) -> Sparse:
    """The block-diagonal matrix of (points, rows, columns) `blocks`."""
    points, rows, columns = blocks.shape
    at = np.arange(points)[:, None, None]
    indices = at * rows + np.arange(rows)[:, None], at * columns + np.arange(columns)
    matrix = sparse(blocks, *indices, (points * rows, points * columns))
    matrix.eliminate_zeros()
    return matrix


class Connection:
    """Covariant derivatives on the squares: the Levi-Civita connection of a metric.

    Fields are images of shape (squares, size, size, ...), with components along each square's own u and v.
    `Connection.of_map` makes the connection of a surface.

    Parameters
    ----------
    lattice : Lattice
        The nodes of the squares.
    g : ndarray, shape (squares, size, size, 2, 2)
        The metric at each node, in mm².
    smooth_seam : bool
        Whether differences run across glued edges. That suits a metric that is smooth there, as a
        low-passed one is. A map's raw metric jumps at the seam, and needs one-sided differences.

    Attributes
    ----------
    lattice : Lattice
        As given.
    metric : Metric
        `g`, with its inverse and its area element.

    Examples
    --------
    >>> lattice = Lattice(33, 1, ())
    >>> plane = Connection(lattice, np.broadcast_to(np.eye(2), (1, 33, 33, 2, 2)))
    >>> round(plane.bending_energy(lattice.uv[lattice.index] ** 2), 6)
    8.0
    """

    lattice: Lattice
    metric: Metric

    def __init__(self, lattice: Lattice, g: FloatArray, *, smooth_seam: bool = True) -> None:
        self.lattice, self._across_seam = lattice, smooth_seam and bool(lattice.glued)
        self.metric = Metric.from_tensor(self._checked(g, (2, 2), "the metric"))

    @classmethod
    def of_map(cls, flat_map: FlatMap, size: int = 256, *, smoothing: float = 0.0) -> Connection:
        """Make the connection of a map's metric.

        Parameters
        ----------
        flat_map : FlatMap
            The surface's map to the squares.
        size : int
            Nodes along a side of each square.
        smoothing : float
            σ of a Gaussian that low-passes the metric, in sides of a square. 0 leaves it raw.

        Returns
        -------
        Connection
            On a lattice of `size` × `size` nodes a square.
        """
        lattice = Lattice(size, len(flat_map.squares), flat_map.glued)
        if not require_positive("the smoothing", smoothing, or_zero=True):
            return cls(lattice, metric_images(flat_map, size), smooth_seam=False)
        stride = math.ceil(255 / (size - 1))  # the folds are sampled finely, whatever the size
        fine = Lattice(stride * (size - 1) + 1, lattice.squares, lattice.glued)
        return cls(
            lattice, low_passed(fine, metric_images(flat_map, fine.size), smoothing)[:, ::stride, ::stride]
        )

    def _checked(self, images: Array, tail: tuple[int, ...], name: str) -> Array:
        if np.shape(images) != (shape := (*self.lattice.index.shape, *tail)):
            raise InputError(f"{name} must have shape {shape}, not {np.shape(images)}")
        return np.asarray(images, float)

    def _difference(self, axis: int, order: int, signs: Array) -> Sparse:
        """∂ or ∂² along `axis`, for a tensor whose components have these `signs` beyond that edge."""
        n, squares = self.lattice.size, np.arange(self.lattice.squares)
        central, end = _STENCILS[order]
        inner = sp.diags_array(central, offsets=[-1, 0, 1], shape=(n, n)).tolil()
        free, beyond = inner.copy(), sp.lil_array((n, n))
        free[0, : len(end)], free[-1, -len(end) :] = end, (-1) ** order * np.array(end[::-1])
        beyond[0, 1], beyond[-1, -2] = central[0], central[2]
        glued = self._across_seam & (self.lattice.partner != squares)
        same, other = np.eye(len(squares)), np.eye(len(squares))[self.lattice.partner]

        def term(between_squares: Array, line: Sparse, component_signs: Array) -> Sparse:
            in_square = sp.kron(line, sp.eye_array(n)) if axis == 0 else sp.kron(sp.eye_array(n), line)
            return sp.kron(between_squares, sp.kron(in_square, sp.diags_array(component_signs)))

        within_glued = term(same * glued, inner, np.abs(signs))
        within_free = term(same * ~glued, free, np.abs(signs))
        across_seam = term(other * glued, beyond, signs)
        matrix = sp.csr_array(within_glued + within_free + across_seam) / self.lattice.spacing**order
        matrix.eliminate_zeros()
        return matrix

    @staticmethod
    def _signs(axis: int, rank: int) -> Array:
        return (-1.0) ** (np.indices((2,) * rank) == axis).sum(axis=0).ravel()

    def partial(self, tensor: FloatArray) -> FloatArray:
        """Take the plain partial derivatives of a tensor field of any rank.

        Parameters
        ----------
        tensor : ndarray, shape (squares, size, size, ...)
            With one axis of length 2 for each index.

        Returns
        -------
        ndarray, shape (squares, size, size, ..., 2)
            ∂/∂u and ∂/∂v, along a new last axis.
        """
        parts = [self._difference(a, 1, self._signs(a, tensor.ndim - 3)) @ tensor.ravel() for a in (0, 1)]
        return np.stack(parts, axis=-1).reshape(*tensor.shape, 2)

    @cached_property
    def christoffel(self) -> FloatArray:
        """The Christoffel symbols Γ^α_κσ, of shape (squares, size, size, 2, 2, 2), as `[..., α, κ, σ]`."""
        dg = self.partial(self.metric.g)
        lowered = (dg + dg.swapaxes(-1, -2) - np.moveaxis(dg, -1, -3)) / 2
        return np.einsum("...ab,...bks->...aks", self.metric.inverse, lowered)

    def first(self, field: FloatArray) -> FloatArray:
        """Take the covariant derivative of a vector field.

        Parameters
        ----------
        field : ndarray, shape (squares, size, size, 2)
            The contravariant components φ^α, in sides of a square.

        Returns
        -------
        ndarray, shape (squares, size, size, 2, 2)
            φ^α_;σ, as `[..., α, σ]`.

        Notes
        -----
        φ^α_;σ = ∂φ^α/∂u^σ + Γ^α_κσ φ^κ (Joshi et al. 2005).
        """
        field = self._checked(field, (2,), "the field")
        return self.partial(field) + np.einsum("...aks,...k->...as", self.christoffel, field)

    @cached_property
    def gradients(self) -> list[Sparse]:
        """The two sparse matrices of ∂/∂u and ∂/∂v, which act on `field.ravel()`."""
        return [self._difference(axis, 1, self._signs(axis, 1)) for axis in (0, 1)]

    @cached_property
    def _second_matrix(self) -> Sparse:
        # Expanded by the product rule, so that second differences stay compact: two first differences in a
        # row would not feel a checkerboard.
        gamma = self.christoffel.reshape(-1, 2, 2, 2)
        of_value = (
            self.partial(self.christoffel).reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 4, 2)
            + np.einsum("palt,plks->pastk", gamma, gamma)
            - np.einsum("pmst,pakm->pastk", gamma, gamma)
        )
        of_slope = (
            np.einsum("paks,tm->mpastk", gamma, _EYE)
            + np.einsum("pakt,sm->mpastk", gamma, _EYE)
            - np.einsum("pmst,ak->mpastk", gamma, _EYE)
        )
        total = block_diagonal(of_value.reshape(-1, 8, 2))
        for m in (0, 1):
            total += block_diagonal(of_slope[m].reshape(-1, 8, 2)) @ self.gradients[m]
        pure = [self._difference(axis, 2, self._signs(axis, 1)) for axis in (0, 1)]
        mixed = self.gradients[0] @ self.gradients[1]
        for where, matrix in (([1, 0, 0, 0], pure[0]), ([0, 1, 1, 0], mixed), ([0, 0, 0, 1], pure[1])):
            total += block_diagonal(np.broadcast_to(np.kron(_EYE, np.c_[where]), (len(gamma), 8, 2))) @ matrix
        return total

    def second(self, field: FloatArray) -> FloatArray:
        """Take the second covariant derivative of a vector field.

        Parameters
        ----------
        field : ndarray, shape (squares, size, size, 2)
            The contravariant components φ^α, in sides of a square.

        Returns
        -------
        ndarray, shape (squares, size, size, 2, 2, 2)
            φ^α_;στ, as `[..., α, σ, τ]`.

        Notes
        -----
        φ^α_;στ = ∂φ^α_;σ/∂u^τ + Γ^α_ντ φ^ν_;σ − Γ^μ_στ φ^α_;μ (Joshi et al. 2005).
        """
        return (self._second_matrix @ self._checked(field, (2,), "the field").ravel()).reshape(
            *field.shape, 2, 2
        )

    @cached_property
    def areas(self) -> FloatArray:
        """Each node's area √g du dv in mm², by the trapezoid rule; shape (squares, size, size)."""
        line = np.r_[0.5, np.ones(self.lattice.size - 2), 0.5] * self.lattice.spacing
        return self.metric.sqrt_g * np.outer(line, line)

    @cached_property
    def bending_matrix(self) -> Sparse:
        """The sparse matrix Q for which φᵀQφ is `bending_energy(field)`, with φ = `field.ravel()`."""
        g, inverse = self.metric.g.reshape(-1, 2, 2), self.metric.inverse.reshape(-1, 2, 2)
        contraction = np.einsum("p,pab,psr,ptk->pastbrk", self.areas.ravel(), g, inverse, inverse)
        return (
            self._second_matrix.T @ (block_diagonal(contraction.reshape(-1, 8, 8)) @ self._second_matrix)
        ).tocsr()

    def bending_energy(self, field: FloatArray) -> float:
        """Measure the thin-plate energy of a vector field in the surface's own geometry.

        Parameters
        ----------
        field : ndarray, shape (squares, size, size, 2)
            The contravariant components φ^α, in sides of a square.

        Returns
        -------
        float
            The energy, which has no units.

        Notes
        -----
        The energy is ∫ g_αβ g^σρ g^τκ φ^α_;στ φ^β_;ρκ √g du dv. It is that of Joshi et al. (2005), with every
        index contracted by the metric, so that it does not depend on the map.
        """
        bend, g, inverse = self.second(field), self.metric.g, self.metric.inverse
        raised = np.einsum("...ab,...sr,...tk,...brk->...ast", g, inverse, inverse, bend, optimize=True)
        return float(np.sum(self.areas * (bend * raised).sum(axis=(-1, -2, -3))))

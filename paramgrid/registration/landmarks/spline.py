"""The displacement that minimises bending energy + penalty · Σ length · ‖miss‖², and does not fold."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from paramgrid.grid.lattice import Lattice
from paramgrid.linalg.arrays import Array, Sparse, diagonal
from paramgrid.registration.landmarks.basis import CosineBasis, NodeBasis
from paramgrid.registration.landmarks.covariant import Connection, block_diagonal

_LEAST_JACOBIAN = 0.1  # no part of a square may shrink below this share of its area
_ROUNDS = 40


def sampling(lattice: Lattice, square: Array | int, uv: Array) -> Sparse:
    """(Q, squares · size²) bilinear interpolation of images."""
    return Lattice(lattice.size, lattice.squares, ()).interpolation(square, uv)


class LandmarkSpline:
    """Landmarks at `square` and `uv` want to move by `steps`. `lengths` (Q,) are their shares of a curve.

    Without `crossing`, points slide along a seam but stay on their side, as between two hemispheres.
    """

    def __init__(
        self,
        connection: Connection,
        terms: int | None,
        square: Array,
        uv: Array,
        steps: Array,
        lengths: Array,
        *,
        crossing: bool = True,
    ) -> None:
        self._connection, lattice = connection, connection.lattice
        self._basis = NodeBasis(lattice, crossing) if terms is None else CosineBasis(lattice, terms, crossing)
        self._bending = self._basis.project(connection.bending_matrix)
        at = sampling(lattice, square, uv)
        g = (at @ connection.metric.g.reshape(-1, 4)).reshape(-1, 2, 2)
        # In these coordinates a miss is in millimetres, and weighted.
        self._whiten = np.linalg.cholesky(g * lengths[:, None, None]).swapaxes(1, 2)
        self._misses = (block_diagonal(self._whiten) @ sp.kron(at, sp.eye_array(2))).tocsr()
        self._rows = self._basis.times(self._misses)
        self._steps, self._wanted = steps, (self._whiten @ steps[..., None]).ravel()

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """Of the spline's reproducing kernel at the landmarks."""
        values, vectors = np.linalg.eigh(self._rows @ self._basis.solver(self._bending)(self._rows.T))
        return np.maximum(values, 0), np.ascontiguousarray(vectors)

    def penalties(self) -> Array:
        """Candidates, from one that barely moves anything to one that all but interpolates."""
        return np.geomspace(0.1, 1e7, 33) / self._spectrum[0][-1]

    def left_out(self, penalty: float, groups: Array) -> Array:
        """(Q, 2) the steps that each group of landmarks takes when only the others are fitted."""
        values, vectors = self._spectrum
        gains = 1 / (values + 1 / penalty)
        dual, misses = vectors @ (gains * (self._wanted @ vectors)), np.empty_like(self._wanted)
        for group in np.unique(groups):
            own = np.repeat(groups == group, 2)
            scaled = vectors[own] * np.sqrt(gains)
            misses[own] = np.linalg.solve(scaled @ scaled.T, dual[own])
        return self._steps - np.linalg.solve(self._whiten, misses.reshape(-1, 2, 1))[..., 0]

    def fit(self, penalty: float) -> Array | None:
        """The field, as images; None if it cannot be kept from folding.

        Wherever it would crush the square, a membrane is laid over it and stiffened until it does not.
        """
        connection, basis = self._connection, self._basis
        system = self._bending + penalty * basis.project((self._misses.T @ self._misses).tocsr())
        right = penalty * (self._wanted @ self._rows)
        # The first membrane is as stiff as bending at the scale of a few cells.
        membrane, unit = np.zeros(connection.areas.size), connection.areas.ravel() / connection.areas.sum()
        for _ in range(_ROUNDS):
            field = basis.field(basis.solver(system)(right))
            (a, c), (b, d) = ((matrix @ field.ravel()).reshape(-1, 2).T for matrix in connection.gradients)
            crushed = ((1 + a) * (1 + d) - b * c < _LEAST_JACOBIAN) | (2 + a + d < 0)
            if not crushed.any():
                return field
            added = crushed * np.maximum(membrane, 1e3 * unit)
            membrane += added
            weights = diagonal(np.repeat(added, 2))
            first, second = (matrix.T @ weights @ matrix for matrix in connection.gradients)
            system = system + basis.project((first + second).tocsr())
        return None

"""Spaces of displacement fields that keep a free edge on itself, and do not tear a seam.

Each acts as a matrix B from coefficients to flattened (squares, size, size, 2) images.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from paramgrid.grid.lattice import Lattice
from paramgrid.linalg.arrays import Array, Sparse, sparse
from paramgrid.linalg.cholesky import Cholesky

_CHUNK = 4096  # rows of B that exist at one time


class CosineBasis:
    """The DCT basis of the doubled square: φ¹ from sin(mπu) cos(nπv), and φ² from cos(mπu) sin(nπv).

    Glued squares add the other parity, with opposite signs on the two, by which points cross the seam.
    """

    def __init__(self, lattice: Lattice, terms: int) -> None:
        self._shape = (*lattice.index.shape, 2)
        angles = np.pi * np.linspace(0, 1, lattice.size)[:, None]
        sine, cosine = np.sin(angles * np.arange(1, terms + 1)), np.cos(angles * np.arange(terms))
        sine[[0, -1]] = 0
        if not lattice.glued:  # cosines alone would clamp the slope at a free edge
            cosine = np.hstack([cosine, angles / np.pi, (angles / np.pi) ** 2])
        # Component, factors along u and v, and sign on the second square.
        self._families = [(0, sine, cosine, 1), (1, cosine, sine, 1)]
        if lattice.glued:
            self._families += [(0, cosine, sine, -1), (1, sine, cosine, -1)]

    def _rows(self, rows: Array) -> Array:
        square, i, j, component = np.unravel_index(rows, self._shape)
        blocks = [
            (((component == own) * sign**square)[:, None] * along_u[i])[:, :, None] * along_v[j][:, None]
            for own, along_u, along_v, sign in self._families
        ]
        return np.hstack([block.reshape(len(rows), -1) for block in blocks])

    def times(self, matrix: Sparse) -> Array:
        """`matrix` @ B."""
        used = np.unique(matrix.indices)
        return matrix[:, used] @ self._rows(used)

    def project(self, matrix: Sparse) -> Any:
        """Bᵀ `matrix` B."""
        rows = np.flatnonzero(np.diff(matrix.indptr))
        chunks = np.array_split(rows, 1 + len(rows) // _CHUNK)
        return sum(self._rows(chunk).T @ self.times(matrix[chunk]) for chunk in chunks)

    def field(self, coefficients: Array) -> Array:
        field = np.zeros(self._shape)
        blocks = np.split(coefficients, len(self._families))
        for block, (own, along_u, along_v, sign) in zip(blocks, self._families, strict=True):
            image = along_u @ block.reshape(along_u.shape[1], -1) @ along_v.T
            field[..., own] += sign ** np.arange(len(field))[:, None, None] * image
        return field

    @staticmethod
    def solver(system: Any) -> Callable[[Array], Array]:
        factor = cho_factor(system, check_finite=False)
        return lambda right: cho_solve(factor, right, check_finite=False)


class NodeBasis:
    """Every node's own displacement: the full sparse problem, against which the cosine basis is checked."""

    def __init__(self, lattice: Lattice) -> None:
        self._shape = (*lattice.index.shape, 2)
        square, i, j, component = np.indices(self._shape)
        on_u, on_v = i % (lattice.size - 1) == 0, j % (lattice.size - 1) == 0
        normal = np.where(component == 0, on_u, on_v)
        free = ~(on_u & on_v) if lattice.glued else ~normal
        unknowns, column = np.unique((2 * lattice.index[..., None] + component)[free], return_inverse=True)
        signs = np.where(normal & (square == 1), -1.0, 1.0)[free]
        self._matrix = sparse(signs, np.flatnonzero(free), column, (free.size, len(unknowns)))

    def times(self, matrix: Sparse) -> Array:
        return (matrix @ self._matrix).toarray()

    def project(self, matrix: Sparse) -> Any:
        return (self._matrix.T @ matrix @ self._matrix).tocsr()

    def field(self, coefficients: Array) -> Array:
        return (self._matrix @ coefficients).reshape(self._shape)

    @staticmethod
    def solver(system: Any) -> Callable[[Array], Array]:
        return Cholesky(system).solve

"""Spaces of displacement fields that keep a free edge on itself, and do not tear a seam.

Each acts as a matrix B from coefficients to flattened (squares, size, size, 2) images.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from paramgrid.grid.lattice import Lattice
from paramgrid.linalg.arrays import Array, Sparse, sparse
from paramgrid.linalg.cholesky import Cholesky


def _pairs_used(first: Array, second: Array, size: int) -> tuple[Array, Array, Array]:
    """The distinct pairs of indices, as two arrays, and which of them each given pair is."""
    keys = first * size + second
    used = np.bincount(keys, minlength=size * size) > 0
    return *np.divmod(np.flatnonzero(used), size), (np.cumsum(used) - 1)[keys]


def _products(first: Array, second: Array) -> Array:
    """Row by row, each column of `first` times each of `second`."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), first.shape[1] * second.shape[1])


class CosineBasis:
    """The DCT basis of the doubled square: φ¹ from sin(mπu) cos(nπv), and φ² from cos(mπu) sin(nπv).

    Glued squares add the other parity, with opposite signs on the two, by which points cross the seam.
    Without `crossing` it vanishes on the seam.
    """

    def __init__(self, lattice: Lattice, terms: int, crossing: bool = True) -> None:
        self._shape = (*lattice.index.shape, 2)
        angles = np.pi * np.linspace(0, 1, lattice.size)[:, None]
        sine, cosine = np.sin(angles * np.arange(1, terms + 1)), np.cos(angles * np.arange(terms))
        sine[[0, -1]] = 0
        if not lattice.glued:  # cosines alone would clamp the slope at a free edge
            cosine = np.hstack([cosine, angles / np.pi, (angles / np.pi) ** 2])
        # Component, factors along u and v, and sign on the second square.
        self._families = [(0, sine, cosine, 1), (1, cosine, sine, 1)]
        if lattice.glued:
            across = cosine if crossing else sine
            self._families += [(0, across, sine, -1), (1, sine, across, -1)]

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
        """Bᵀ `matrix` B, for a symmetric matrix.

        B's columns are products of factors along u and v, so the sum over pairs of nodes goes axis by axis.
        """
        entries, size = matrix.tocoo(), self._shape[1]
        square, i, j, component = np.indices(self._shape, np.int32).reshape(4, -1)
        rows, columns = entries.row, entries.col
        row_i, column_i, pair_i = _pairs_used(i[rows], i[columns], size)
        row_j, column_j, pair_j = _pairs_used(j[rows], j[columns], size)
        kind = 2 * square + component
        shape = (2 * self._shape[0], 2 * self._shape[0], len(row_i), len(row_j))
        place = np.ravel_multi_index((kind[rows], kind[columns], pair_i, pair_j), shape)
        table = np.bincount(place, entries.data, np.prod(shape)).reshape(-1, 2, self._shape[0], 2, *shape[2:])
        blocks: dict[tuple[int, int], Array] = {}
        for (a, first), (b, second) in combinations_with_replacement(enumerate(self._families), 2):
            (own_a, u_a, v_a, sign_a), (own_b, u_b, v_b, sign_b) = first, second
            squares = product(range(len(table)), repeat=2)
            between = sum(sign_a**s * sign_b**t * table[s, own_a, t, own_b] for s, t in squares)
            block = _products(u_a[row_i], u_b[column_i]).T @ between @ _products(v_a[row_j], v_b[column_j])
            block = block.reshape(u_a.shape[1], u_b.shape[1], v_a.shape[1], v_b.shape[1]).swapaxes(1, 2)
            blocks[a, b] = block.reshape(u_a.shape[1] * v_a.shape[1], -1)
            blocks[b, a] = blocks[a, b].T
        families = range(len(self._families))
        return np.block([[blocks[a, b] for b in families] for a in families])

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

    def __init__(self, lattice: Lattice, crossing: bool = True) -> None:
        self._shape = (*lattice.index.shape, 2)
        square, i, j, component = np.indices(self._shape)
        on_u, on_v = i % (lattice.size - 1) == 0, j % (lattice.size - 1) == 0
        normal = np.where(component == 0, on_u, on_v)
        free = ~(on_u & on_v) if lattice.glued and crossing else ~normal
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

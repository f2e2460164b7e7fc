"""Least squares at every vertex, for the design as it is and with its rows shuffled."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import orth

from paramgrid.linalg.arrays import Array
from paramgrid.statistics.glm.design import Design

_CHUNK = 4096  # vertices in double precision at a time


def chunks(size: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, size, _CHUNK))


def basis_of(columns: Array) -> Array:
    """Orthonormal, and spanning the same."""
    sizes = np.linalg.norm(columns, axis=0)
    kept = sizes > 1e-9
    return orth(columns[:, kept] / sizes[kept], 1e-9) if kept.any() else columns[:, :0]


def without(columns: Array, basis: Array) -> Array:
    return columns - basis @ (basis.T @ columns)


class Fit:
    """Of (V, people) `values`, which it overwrites with their residuals from the nuisance columns.

    `effect` is (V, tested), and `root` (V,) is t, or else the square root of F. A vertex at which the
    nuisance columns explain all has a `root` of 0.
    """

    def __init__(self, design: Design, values: Array) -> None:
        self.design, self.residuals = design, values
        self._nuisance = basis_of(design.nuisance)
        own = without(design.matrix[:, design.tested], self._nuisance)
        self._tested = own / np.linalg.norm(own) if own.shape[1] == 1 else basis_of(own)
        self.effect, self.root = np.zeros((len(values), own.shape[1])), np.zeros(len(values))
        inverse = np.linalg.pinv(own)
        for part in chunks(len(values)):
            given = values[part].T.astype(float)
            left = without(given, self._nuisance)
            sizes = np.linalg.norm(left, axis=0)
            self.effect[part] = (inverse @ left).T
            left /= np.where(sizes > 1e-7 * np.linalg.norm(given, axis=0), sizes, np.inf)
            self.root[part] = self._root(
                self._tested.T @ left, (without(left, self._tested) ** 2).sum(axis=0)
            )
            values[part] = left.T

    def _root(self, along: Array, unexplained: Array) -> Array:
        """`along` is (..., tested, V)."""
        tested, left = self.design.freedom
        size = along[..., 0, :] if tested == 1 else np.sqrt((along**2).mean(axis=-2))
        return size * np.sqrt(left / np.maximum(unexplained, np.finfo(along.dtype).eps))

    def errors(self, vertices: Array) -> Array:
        """(vertices, people) the whole model's residuals, at unit length."""
        left = without(self.residuals[vertices].T.astype(float), self._tested)
        return (left / np.maximum(np.linalg.norm(left, axis=0), 1e-12)).T

    def moving_basis(self, fixed: Array) -> Array:
        """The design's basis, tested columns first. Nuisance columns that no shuffle changes add nothing.

        `fixed` are orthonormal columns that every shuffle keeps.
        """
        within = np.abs(without(fixed, self._nuisance)).max(initial=0) < 1e-8
        return np.hstack(
            [self._tested, basis_of(without(self._nuisance, fixed)) if within else self._nuisance]
        )

    def shuffled(self, bases: Array) -> Array:
        """(B, V) `root` for (B, people, columns) shuffles of `moving_basis`, as by Freedman and Lane."""
        rows = bases.transpose(0, 2, 1).reshape(-1, bases.shape[1]).astype(self.residuals.dtype)
        along = (rows @ self.residuals.T).reshape(len(bases), bases.shape[2], -1)
        return self._root(along[:, : self._tested.shape[1]], 1 - np.einsum("bcv,bcv->bv", along, along))

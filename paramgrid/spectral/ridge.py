"""Two ways to minimise γ∫‖∇f‖² + Σ (yᵢ − f(uᵢ))², for one set of sites uᵢ and any γ.

In columns, `y` is (sites, columns), and each separate part of the surface has its own free constant.
"""

from typing import Protocol

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal, selection
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import Pattern

_ROWS = 8192  # of the design matrix, held at once


class Ridge(Protocol):
    def fit(self, gamma: float, y: Array) -> Array:
        """(nodes, columns) the minimiser."""

    def misfit(self, gamma: float, y: Array) -> tuple[Array, float]:
        """Each column's residual sum of squares, and the residual degrees of freedom, tr(I − H)."""


class SeriesRidge:
    """With the kernel Σ φφ/λ cut off after k modes, the N × N system of the paper is one of k × k."""

    def __init__(self, eigenvalues: Array, modes: Array, part: Array, sites: Array) -> None:
        flat = int((eigenvalues == 0).sum())
        self._modes, self._scale = modes[:, flat:], eigenvalues[flat:] ** -0.5
        self._part, self._sites = part, sites
        counts = np.bincount(part[sites], minlength=part.max() + 1)
        self._means = diagonal(reciprocal(counts)) @ selection(part[sites], len(counts)).T
        self._pick = selection(sites, len(part))
        self._centres = (self._means @ self._pick @ modes)[:, flat:]
        gram = np.zeros((len(self._scale),) * 2)
        for start in range(0, len(sites), _ROWS):
            rows = sites[start : start + _ROWS]
            design = (self._modes[rows] - self._centres[part[rows]]) * self._scale
            gram += design.T @ design
        powers, axes = np.linalg.eigh(gram)
        real = powers > 1e-13 * powers.max(initial=0)
        self._powers, self._axes = powers[real], axes[:, real] * self._scale[:, None]
        self._spare = len(sites) - int(np.count_nonzero(counts)) - len(self._powers)

    def _loadings(self, y: Array) -> tuple[Array, Array]:
        centred = y - (self._means @ y)[self._part[self._sites]]
        return centred, self._axes.T @ (self._modes.T @ (self._pick.T @ centred))

    def fit(self, gamma: float, y: Array) -> Array:
        coefficients = self._axes @ (self._loadings(y)[1] / (self._powers + gamma)[:, None])
        return self._modes @ coefficients + (self._means @ y - self._centres @ coefficients)[self._part]

    def misfit(self, gamma: float, y: Array) -> tuple[Array, float]:
        centred, loadings = self._loadings(y)
        explained, shrunk = loadings**2 / self._powers[:, None], gamma / (self._powers + gamma)
        unexplained = np.maximum((centred**2).sum(axis=0) - explained.sum(axis=0), 0)
        beyond = unexplained if self._spare > 0 else 0.0
        return beyond + shrunk**2 @ explained, max(self._spare, 0) + float(shrunk.sum())


class SparseRidge:
    """With all modes, the minimiser solves (γK + SᵀS) f = Sᵀy, where S picks the sites."""

    def __init__(self, stiffness: Sparse, part: Array, sites: Array, pattern: Pattern) -> None:
        self._stiffness, self._sites, self._pattern = stiffness, sites, pattern
        self._spread = selection(sites, len(part)).T.tocsr()
        # A part without data is held at 0, which keeps the matrix definite.
        self._counts = diagonal(self._spread.sum(axis=1) + ~np.isin(part, part[sites]))
        self._offsets = SeriesRidge(np.zeros(0), np.zeros((len(part), 0)), part, sites)

    def fit(self, gamma: float, y: Array) -> Array:
        level = self._offsets.fit(gamma, y)  # taken out first, so that a stiff system cannot disturb it
        factor = Cholesky(gamma * self._stiffness + self._counts, self._pattern)
        return level + factor.solve(self._spread @ (y - level[self._sites]))

    def misfit(self, gamma: float, y: Array) -> tuple[Array, float]:
        # The trace is exact for few sites, and otherwise Hutchinson's, with the same probes for every γ.
        n = len(y)
        if n <= 128:
            probes = np.eye(n)
        else:
            width = int(np.clip(200_000 // n, 7, 128))
            probes = np.random.default_rng(0).choice([-1.0, 1.0], (n, width)) / width**0.5
        columns = np.hstack([y, probes])
        residuals = columns - self.fit(gamma, columns)[self._sites]
        of_data, of_probes = np.hsplit(residuals, [y.shape[1]])
        return (of_data**2).sum(axis=0), float((probes * of_probes).sum())

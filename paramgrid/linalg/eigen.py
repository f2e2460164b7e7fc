"""The lowest eigenpairs of K φ = λ M φ, where K vanishes on the constants of each connected part."""

from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from paramgrid.linalg.arrays import Array, Sparse, diagonal, selection
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.lanczos import capacity, largest

_TIED = 1e-8  # relative gap under which eigenvalues are one


class Pencil:
    """A stiffness and a mass matrix. `part` is the connected part of each node, and `parts` their number."""

    def __init__(self, stiffness: Sparse, mass: Sparse) -> None:
        self.stiffness, self.mass, self.size = stiffness, mass, mass.shape[0]
        # Rims that are glued share no mass, only stiffness.
        self.parts, self.part = connected_components(abs(mass) + abs(stiffness), directed=False)
        self._spread = selection(self.part, self.parts)
        self._areas = self._spread.T @ mass.sum(axis=1)
        self._means = diagonal(1 / self._areas) @ self._spread.T @ mass
        self._shift = 0.01 / self._areas.sum()  # a thousandth of Weyl's estimate of the first eigenvalue

    @cached_property
    def _factor(self) -> Cholesky:
        return Cholesky(self.stiffness + self._shift * self.mass)

    def _inverse(self, right: Array, known: Array | None = None) -> Array:
        """(K + shift M)⁻¹ `right`, less the constants and the `known` modes."""
        x = self._factor.solve(right)
        x -= self._spread @ (self._means @ x)
        return x if known is None else x - known @ (known.T @ (self.mass @ x))

    def _varying(self, k: int) -> tuple[Array, Array]:
        """The lowest `k` eigenpairs above the constants."""
        if not k:
            return np.zeros(0), np.zeros((self.size, 0))
        block = 8
        while 2 * capacity(k, block) < self.size - self.parts:
            inverted, modes = largest(lambda x: self._inverse(self.mass @ x), self.mass, k, block)
            values = 1 / inverted - self._shift
            if max(map(len, _ties(values))) < block:
                return values, modes
            block *= 2  # there may be more copies
        values, modes = scipy.linalg.eigh(
            self.stiffness.toarray(), self.mass.toarray(), overwrite_a=True, overwrite_b=True
        )
        return values[self.parts : self.parts + k], modes[:, self.parts : self.parts + k]

    def _constants(self, k: int) -> Array:
        """The constant, then `k` − 1 orthonormal contrasts between parts, the largest first."""
        levels = np.zeros((self.parts, k))
        largest_parts = np.argsort(-self._areas, kind="stable")[: k - 1]
        levels[:, 0] = 1
        levels[largest_parts, np.arange(1, k)] = 1
        roots = np.sqrt(self._areas)[:, None]
        return (np.linalg.qr(levels * roots)[0] / roots)[self.part]

    def lowest(self, k: int) -> tuple[Array, Array]:
        """(k,) ascending eigenvalues, and (size, k) modes that are orthonormal in M."""
        n_constant = min(k, self.parts)
        values, modes = self._varying(k - n_constant)
        modes = np.vstack([self._constants(n_constant).T, modes.T]).T  # keeps each mode contiguous
        _turn_ties(values, modes[:, n_constant:])
        fix_signs(modes)
        return np.r_[np.zeros(n_constant), values], modes

    def reciprocal_sum(self, values: Array, modes: Array) -> float:
        """Σ 1/λ over all eigenvalues but the zeros: those given, and the rest by Hutchinson's estimator."""
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (self.size, 32))
        scale = np.sqrt(self.mass.diagonal())[:, None]  # in which the operator is nearly symmetric
        rest = (probes * scale * self._inverse(self.mass @ (probes / scale), modes)).sum(axis=0).mean()
        return float((1 / values[self.parts :]).sum() + rest)


def _ties(values: Array) -> list[Array]:
    """The indices of each run of equal eigenvalues."""
    return np.split(np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) > _TIED * values[1:]))


def _turn_ties(values: Array, modes: Array) -> None:
    """Within a repeated eigenvalue, replace the basis that round-off chose by one that a seed fixes."""
    for tie in _ties(values):
        if len(tie) > 1:
            probes = np.random.default_rng(0).normal(size=(len(modes), len(tie)))
            modes[:, tie] = modes[:, tie] @ np.linalg.qr(modes[:, tie].T @ probes)[0]


def fix_signs(modes: Array) -> None:
    """Make each column's largest entry positive; of entries that tie, the first."""
    for mode in modes.T:
        size = np.abs(mode)
        mode *= np.sign(mode[np.argmax(size >= (1 - 1e-6) * size.max())])

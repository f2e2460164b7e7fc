"""Maps as random vectors of coefficients in an eigenbasis: the closing proposal of Qiu et al. (2006)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from paramgrid.errors import InputError, count, require_integer
from paramgrid.linalg.arrays import Array
from paramgrid.spectral.basis import Eigenbasis


def _coefficients(basis: Eigenbasis, maps: ArrayLike, k: int | None) -> Array:
    found = basis.project(maps)
    k = len(found) if k is None else require_integer("the number of coefficients", k, 1, len(found))
    return found.reshape(len(found), -1)[:k]


@dataclass(frozen=True, eq=False)
class GaussianField:
    """Σ κᵢφᵢ, where the κᵢ are independent and Gaussian, with these `means` and `variances`."""

    basis: Eigenbasis
    means: Array
    variances: Array

    def __post_init__(self) -> None:
        for name in ("means", "variances"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        fits = self.means.ndim == 1 and self.variances.shape == self.means.shape
        if not (fits and len(self.means) <= len(self.basis.eigenvalues) and (self.variances >= 0).all()):
            raise InputError("give a mean, and a variance of 0 or more, for each of the first modes")

    @classmethod
    def fit(cls, basis: Eigenbasis, maps: ArrayLike, k: int | None = None) -> "GaussianField":
        """From (N, subjects) `maps`, in the first `k` modes or all."""
        found = _coefficients(basis, maps, k)
        if found.shape[1] < 2:
            raise InputError("a variance needs the maps of at least two subjects, one in each column")
        return cls(basis, found.mean(axis=1), found.var(axis=1, ddof=1))

    @property
    def mean_map(self) -> Array:
        return self.basis.reconstruct(self.means)

    @property
    def variance_map(self) -> Array:
        return self.basis.modes[:, : len(self.means)] ** 2 @ self.variances

    def sample(self, size: int, seed: int | None = None) -> Array:
        """(N, size) simulated maps."""
        shape = require_integer("the size", size, 1, 10**6), len(self.means)
        return self.basis.reconstruct(
            np.random.default_rng(seed).normal(self.means, self.variances**0.5, shape).T
        )


@dataclass(frozen=True, eq=False)
class T2Test:
    """Hotelling's `t2`, the `f` that it equals with its degrees of `freedom`, and the `p_value`.

    `difference` is the (N,) map of the first group's mean less the second's, in the modes tested.
    """

    t2: float
    f: float
    freedom: tuple[int, int]
    p_value: float
    difference: Array


def hotelling_t2(basis: Eigenbasis, first: ArrayLike, second: ArrayLike, k: int | None = None) -> T2Test:
    """Do two groups of (N, subjects) maps differ in the means of their first `k` coefficients?"""
    groups = [_coefficients(basis, maps, k) for maps in (first, second)]
    (k, n), m = groups[0].shape, groups[1].shape[1]
    if k > n + m - 2:
        raise InputError(
            f"{n} and {m} subjects allow a test of at most {count(n + m - 2, 'coefficient')}, not {k}; "
            "choose a smaller k, before looking at the data"
        )
    gap = groups[0].mean(axis=1) - groups[1].mean(axis=1)
    scatter = np.hstack([group - group.mean(axis=1, keepdims=True) for group in groups])
    axes, sizes, _ = np.linalg.svd(scatter, full_matrices=False)
    if sizes[-1] <= 1e-10 * max(np.abs(group).max() for group in groups):
        raise InputError("the maps do not vary in some of these modes; take fewer, and repeat no subject")
    t2 = n * m / (n + m) * (n + m - 2) * float(((gap @ axes / sizes) ** 2).sum())
    freedom = k, n + m - k - 1
    f = t2 * freedom[1] / (k * (n + m - 2))
    return T2Test(t2, f, freedom, float(fdtrc(*freedom, f)), basis.reconstruct(gap))

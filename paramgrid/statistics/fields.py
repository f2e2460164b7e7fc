"""Maps as random vectors of coefficients in an eigenbasis: the closing proposal of Qiu et al. (2006)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from paramgrid.errors import InputError, count, require_integer
from paramgrid.linalg.arrays import Array, FloatArray
from paramgrid.spectral.basis import Eigenbasis


def _coefficients(basis: Eigenbasis, maps: ArrayLike, k: int | None) -> Array:
    found = basis.project(maps)
    k = len(found) if k is None else require_integer("the number of coefficients", k, 1, len(found))
    return found.reshape(len(found), -1)[:k]


@dataclass(frozen=True, eq=False)
class GaussianField:
    """A random map Σ κᵢφᵢ, whose coefficients κᵢ in an eigenbasis are independent and Gaussian.

    Parameters
    ----------
    basis : Eigenbasis
        The modes φᵢ, on N vertices.
    means : ndarray, shape (k,)
        The means of the first k coefficients.
    variances : ndarray, shape (k,)
        Their variances.

    Notes
    -----
    This is the model with which Qiu et al. (2006) close: the mean is Σ μᵢφᵢ, and the covariance Σ σᵢ²φᵢφᵢᵀ.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> from paramgrid.spectral import eigenbasis
    >>> basis = eigenbasis(icosphere(2), 4)
    >>> maps = GaussianField(basis, np.array([5.0, 2.0]), np.ones(2)).sample(400, seed=0)
    >>> GaussianField.fit(basis, maps, k=2).means.round()
    array([5., 2.])
    """

    basis: Eigenbasis
    means: FloatArray
    variances: FloatArray

    def __post_init__(self) -> None:
        for name in ("means", "variances"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        fits = self.means.ndim == 1 and self.variances.shape == self.means.shape
        if not (fits and len(self.means) <= len(self.basis.eigenvalues) and (self.variances >= 0).all()):
            raise InputError("give a mean, and a variance of 0 or more, for each of the first modes")

    @classmethod
    def fit(cls, basis: Eigenbasis, maps: ArrayLike, k: int | None = None) -> GaussianField:
        """Estimate a field from a group's maps.

        Parameters
        ----------
        basis : Eigenbasis
            The modes, on the mesh that all maps share.
        maps : array_like, shape (N, subjects)
            A column for each of two or more subjects.
        k : int, optional
            Use only the first `k` modes. By default, all of the basis.

        Returns
        -------
        GaussianField
            With each coefficient's sample mean and unbiased variance.
        """
        found = _coefficients(basis, maps, k)
        if found.shape[1] < 2:
            raise InputError("a variance needs the maps of at least two subjects, one in each column")
        return cls(basis, found.mean(axis=1), found.var(axis=1, ddof=1))

    @property
    def mean_map(self) -> FloatArray:
        """The field's mean at each vertex; shape (N,)."""
        return self.basis.reconstruct(self.means)

    @property
    def variance_map(self) -> FloatArray:
        """The field's variance at each vertex; shape (N,)."""
        return self.basis.modes[:, : len(self.means)] ** 2 @ self.variances

    def sample(self, size: int, seed: int | None = None) -> FloatArray:
        """Simulate maps.

        Parameters
        ----------
        size : int
            How many.
        seed : int, optional
            Of the random numbers. By default each call differs.

        Returns
        -------
        ndarray, shape (N, size)
            A map in each column.
        """
        shape = require_integer("the size", size, 1, 10**6), len(self.means)
        return self.basis.reconstruct(
            np.random.default_rng(seed).normal(self.means, self.variances**0.5, shape).T
        )


@dataclass(frozen=True, eq=False)
class T2Test:
    """What `hotelling_t2` finds.

    Attributes
    ----------
    t2 : float
        Hotelling's T².
    f : float
        The F statistic that it equals.
    freedom : tuple of int
        The two degrees of freedom of F.
    p_value : float
        The chance of so large an F, if the groups have the same mean.
    difference : ndarray, shape (N,)
        The first group's mean map less the second's, in the modes tested.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> from paramgrid.spectral import eigenbasis
    >>> basis = eigenbasis(icosphere(2), 4)
    >>> controls, patients = np.random.default_rng(0).normal(size=(2, 162, 10))
    >>> test = hotelling_t2(basis, patients + 1, controls)
    >>> test.freedom, test.difference.shape
    ((4, 15), (162,))
    """

    t2: float
    f: float
    freedom: tuple[int, int]
    p_value: float
    difference: FloatArray


def hotelling_t2(basis: Eigenbasis, first: ArrayLike, second: ArrayLike, k: int | None = None) -> T2Test:
    """Test whether two groups of maps differ in the means of their first coefficients.

    Parameters
    ----------
    basis : Eigenbasis
        The modes, on the mesh that all maps share.
    first : array_like, shape (N, n)
        A column for each subject of one group.
    second : array_like, shape (N, m)
        The same for the other group.
    k : int, optional
        How many coefficients to test, at most n + m − 2. By default, all of the basis. Choose it before
        looking at the data.

    Returns
    -------
    T2Test
        The statistic, its p-value, and the map of the difference.

    Raises
    ------
    InputError
        If there are too few subjects for `k`, or the maps do not vary in one of the modes.

    Notes
    -----
    T² = nm / (n + m) · dᵀS⁻¹d, where d is the difference of the mean coefficients and S their pooled
    covariance. F = T² (n + m − k − 1) / (k (n + m − 2)) has k and n + m − k − 1 degrees of freedom.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> from paramgrid.spectral import eigenbasis
    >>> basis = eigenbasis(icosphere(2), 4)
    >>> controls, patients = np.random.default_rng(0).normal(size=(2, 162, 10))
    >>> test = hotelling_t2(basis, patients + 1, controls)
    >>> test.p_value < 0.001
    True
    """
    groups = [_coefficients(basis, maps, k) for maps in (first, second)]
    (k, n), m = groups[0].shape, groups[1].shape[1]
    if k > n + m - 2:
        raise InputError(
            f"{n} and {m} subjects allow a test of at most {count(n + m - 2, 'coefficient')}, not {k}; "
            "choose a smaller `k`, before looking at the data"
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

"""Real spherical harmonics, fits in them, and their pullback to a surface."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.special import sph_legendre_p_all

from paramgrid.errors import InputError, require_integer
from paramgrid.linalg.arrays import Array, FloatArray, norm, reciprocal, unit
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, vertex_values

MAX_DEGREE = 80
_ROWS = 1024  # of harmonics, held at once


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """l and m of each column: l² + l + m is its index."""
    distinct = np.arange(require_integer("the degree", degree, 0, MAX_DEGREE) + 1)
    degrees = np.repeat(distinct, 2 * distinct + 1)
    return degrees, np.arange(len(degrees)) - degrees * (degrees + 1)


def harmonic_blocks(points: Array, degree: int) -> Iterator[tuple[slice, Array]]:
    degrees, orders = degrees_and_orders(degree)
    scale = np.where(orders == 0, 1, 2**0.5 * (-1.0) ** orders)[:, None]
    for start in range(0, len(points), _ROWS):
        x, y, z = points[start : start + _ROWS].T
        legendre = sph_legendre_p_all(degree, degree, np.arctan2(np.hypot(x, y), z))[0]
        turns = np.arange(degree + 1)[:, None] * np.arctan2(y, x)
        waves = np.vstack([np.cos(turns), np.sin(turns[:0:-1])])
        yield slice(start, start + _ROWS), (scale * legendre[degrees, np.abs(orders)] * waves[orders]).T


def harmonics(points: ArrayLike, degree: int) -> FloatArray:
    """Evaluate the real spherical harmonics, which are orthonormal on the unit sphere.

    Parameters
    ----------
    points : array_like, shape (Q, 3)
        Directions from the origin, of any length but 0.
    degree : int
        The highest degree l, up to 80.

    Returns
    -------
    ndarray, shape (Q, (degree + 1)²)
        Y_lm in column l² + l + m.

    Notes
    -----
    Negative m go with sin(−mφ), and there is no Condon–Shortley sign: the Y_1m are positive multiples of
    y, z and x.

    Examples
    --------
    >>> harmonics([[1, 0, 0]], 1).round(3)
    array([[0.282, 0.   , 0.   , 0.489]])
    """
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] != 3 or not (len(points) and (norm(points) > 0).all()):
        raise InputError("the points must be (Q, 3) directions, none of them zero or NaN")
    return np.vstack([block for _, block in harmonic_blocks(points, degree)])


def harmonic_series(points: Array, coefficients: Array) -> Array:
    degree = round(len(coefficients) ** 0.5) - 1
    return np.vstack([block @ coefficients for _, block in harmonic_blocks(points, degree)])


def on_unit_sphere(sphere: SurfaceLike) -> Surface:
    mesh = as_surface(sphere)
    radii = norm(mesh.vertices)
    if np.ptp(radii) > 0.1 * radii.mean():
        raise InputError("this is not a sphere about the origin; sphere_map(surface, sphere).sphere is one")
    return Surface(unit(mesh.vertices), mesh.faces)


class NormalEquations:
    """Of (N, k) `values` on a unit `sphere`, weighted by its vertex areas. They serve lower degrees too."""

    def __init__(self, sphere: Surface, values: Array, degree: int) -> None:
        size = len(degrees_and_orders(degree)[0])
        if size > sphere.n_vertices:
            raise InputError(
                f"degree {degree} has {size} harmonics, and the mesh only {sphere.n_vertices} vertices"
            )
        self.gram, self.right = np.zeros((size, size)), np.zeros((size, values.shape[1]))
        self._degree = degree
        roots = np.sqrt(sphere.vertex_areas)[:, None]
        for rows, block in harmonic_blocks(sphere.vertices, degree):
            block *= roots[rows]
            self.gram += block.T @ block
            self.right += block.T @ (roots[rows] * values[rows])

    def by_degree(self, lowest: int = 0) -> list[Array]:
        """The least-squares coefficients of each degree from `lowest` to ours, all from one factor."""
        factor, failed = scipy.linalg.lapack.dpotrf(self.gram)
        if failed or factor.diagonal().min() < 1e-2:
            raise InputError(
                f"the sphere's vertices are too sparse in places for degree {self._degree}; take a lower one"
            )
        half = scipy.linalg.solve_triangular(factor, self.right, trans="T")
        sizes = np.arange(lowest + 1, self._degree + 2) ** 2
        return [scipy.linalg.solve_triangular(factor[:n, :n], half[:n], check_finite=False) for n in sizes]

    def residual_fitting(self, passes: int) -> Array:
        """Each degree in turn is fitted to what the others leave."""
        found = np.zeros_like(self.right)
        for degree in list(range(self._degree + 1)) * passes:
            own = slice(degree**2, (degree + 1) ** 2)
            found[own] += np.linalg.lstsq(self.gram[own, own], self.right[own] - self.gram[own] @ found)[0]
        return found


def fit_harmonics(
    sphere: SurfaceLike, values: ArrayLike, degree: int, *, passes: int | None = None
) -> FloatArray:
    """Fit spherical harmonics (SPHARM) to values on a sphere, by area-weighted least squares.

    Parameters
    ----------
    sphere : SurfaceLike
        A mesh of N vertices on a sphere about the origin, such as `SphereMap.sphere`.
    values : array_like, shape (N,) or (N, columns)
        Finite values, such as a surface's coordinates.
    degree : int
        The highest degree l, up to 80.
    passes : int, optional
        Use so many rounds of iterative residual fitting (Chung et al. 2007), which nears the same result.

    Returns
    -------
    ndarray, shape ((degree + 1)²,) or ((degree + 1)², columns)
        The coefficient of Y_lm in row l² + l + m.

    Raises
    ------
    InputError
        If the mesh is not a sphere about the origin, or is too sparse for the degree.

    Notes
    -----
    The series is Σ p_lm Y_lm, over l up to `degree` and m from −l to l: equation 12 of Chung et al. (2008).

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(3)
    >>> values = harmonics(sphere.vertices, 1) @ [4, 3, 2, 1]
    >>> fit_harmonics(sphere, values, 1).round(6)
    array([4., 3., 2., 1.])
    """
    mesh = on_unit_sphere(sphere)
    given = vertex_values(values, mesh.n_vertices)
    if not np.isfinite(given).all():
        raise InputError("the values have NaN or Inf; fill the gaps first, with spline")
    equations = NormalEquations(mesh, given.reshape(len(given), -1), degree)
    if passes is None:
        (found,) = equations.by_degree(degree)
    else:
        found = equations.residual_fitting(require_integer("the number of passes", passes, 1, 1000))
    return found.reshape(-1, *given.shape[1:])


def pullback_basis(surface: SurfaceLike, sphere: SurfaceLike, degree: int) -> FloatArray:
    """Carry the spherical harmonics to a surface, so that they are orthonormal there.

    Parameters
    ----------
    surface : SurfaceLike
        A closed mesh of N vertices.
    sphere : SurfaceLike
        The same vertices on a sphere about the origin, such as `SphereMap.sphere`.
    degree : int
        The highest degree l, up to 80.

    Returns
    -------
    ndarray, shape (N, (degree + 1)²)
        Z_lm in column l² + l + m, in 1/mm.

    Notes
    -----
    Z_lm = √(D_sphere / D_surface) Y_lm, where D is a vertex's area: equation 11 of Chung et al. (2008). In
    the surface's vertex areas they are as nearly orthonormal as the Y_lm are in the sphere's.

    Examples
    --------
    >>> from paramgrid.mesh import Surface
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(3)
    >>> egg = Surface(sphere.vertices * [10, 6, 4], sphere.faces)
    >>> basis = pullback_basis(egg, sphere, 2)
    >>> np.allclose(basis.T * egg.vertex_areas @ basis, np.eye(9), atol=0.01)
    True
    """
    mesh, ball = as_surface(surface), on_unit_sphere(sphere)
    areas = vertex_values(ball.vertex_areas, mesh.n_vertices, "the sphere")
    return np.sqrt(areas * reciprocal(mesh.vertex_areas))[:, None] * harmonics(ball.vertices, degree)

"""Real spherical harmonics, fits in them, and their pullback to a surface."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.special import sph_legendre_p_all

from paramgrid.errors import InputError, require_integer
from paramgrid.linalg.arrays import Array, norm, reciprocal, unit
from paramgrid.mesh.surface import Surface, as_surface, vertex_values

MAX_DEGREE = 80
_ROWS = 1024  # of harmonics, held at once


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """l and m of each column: l² + l + m is its index."""
    each = np.arange(require_integer("the degree", degree, 0, MAX_DEGREE) + 1)
    degrees = np.repeat(each, 2 * each + 1)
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


def harmonics(points: ArrayLike, degree: int) -> Array:
    """(Q, (degree + 1)²) orthonormal Y_lm in the directions of (Q, 3) `points`; column l² + l + m.

    Negative m go with sin |m|φ, and there is no Condon–Shortley sign: Y_1m are multiples of y, z and x.

    >>> harmonics([[1, 0, 0]], 1).round(3)
    array([[0.282, 0.   , 0.   , 0.489]])
    """
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] != 3 or not (len(points) and (norm(points) > 0).all()):
        raise InputError("the points must be (Q, 3) directions, none of them zero or NaN")
    return np.vstack([block for _, block in harmonic_blocks(points, degree)])


def series(points: Array, coefficients: Array) -> Array:
    degree = round(len(coefficients) ** 0.5) - 1
    return np.vstack([block @ coefficients for _, block in harmonic_blocks(points, degree)])


def on_unit_sphere(sphere: Any) -> Surface:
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
        self.gram, self.right, self._degree = (
            np.zeros((size, size)),
            np.zeros((size, values.shape[1])),
            degree,
        )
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


def fit_harmonics(sphere: Any, values: ArrayLike, degree: int, *, passes: int | None = None) -> Array:
    """SPHARM coefficients of (N,) or (N, k) `values` on the mesh `sphere`, by area-weighted least squares.

    With `passes`, by so many rounds of iterative residual fitting (Chung et al. 2007), which nears the same.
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


def pullback_basis(surface: Any, sphere: Any, degree: int) -> Array:
    """(N, (degree + 1)²) Z_lm = √(D_sphere / D_surface) Y_lm, orthonormal in the surface's vertex areas D."""
    mesh, ball = as_surface(surface), on_unit_sphere(sphere)
    areas = vertex_values(ball.vertex_areas, mesh.n_vertices, "the sphere")
    return np.sqrt(areas * reciprocal(mesh.vertex_areas))[:, None] * harmonics(ball.vertices, degree)

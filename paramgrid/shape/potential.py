"""Laplace's equation between a structure, at +1, and a sphere around it, at −1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from paramgrid.errors import InputError, require_positive
from paramgrid.linalg.arrays import Array, FloatArray, Sparse, diagonal, graph_laplacian, norm
from paramgrid.mesh.geometry import centroid
from paramgrid.shape.extraction import Structure

_RADIUS = 2.0  # of the sphere, in the structure's own
_MAX_NODES = 500_000  # in the structure's box; a long structure gets a lattice coarser than its voxels
_GROWTH = 1.25  # from each cell to the next, outside the structure's box


@dataclass(frozen=True, eq=False)
class Potential:
    """The temperature between a structure, at +1, and a sphere around it, at −1; from `heat_equilibrium`.

    Calling it gives the values at world points.

    Attributes
    ----------
    values : ndarray, shape (I, J, K)
        At the nodes of a lattice. They continue smoothly a little way past both boundaries.
    ticks : tuple of ndarray
        The I, J and K places of the nodes along each axis, in mm from `centre`.
    axes : ndarray, shape (3, 3)
        The lattice's directions in the world, as columns.
    centre : ndarray, shape (3,)
        The sphere's centre, in world mm.
    radius : float
        The sphere's radius, in mm.
    iterations : int
        How many the solver took.
    converged : bool
        Whether it reached a relative residual of 10⁻⁷.

    Examples
    --------
    >>> from paramgrid.shape import extract_structure
    >>> ball = ((np.indices((30, 30, 30)) - 14.5) ** 2).sum(axis=0) < 100
    >>> potential = heat_equilibrium(extract_structure(ball, np.eye(4)), radius=20)
    >>> end = potential.descend([[24.5, 14.5, 14.5]])
    >>> round(float(np.linalg.norm(end - potential.centre)))
    20
    """

    values: FloatArray
    ticks: tuple[FloatArray, ...]
    axes: FloatArray
    centre: FloatArray
    radius: float
    iterations: int
    converged: bool

    def _indices(self, local: Array) -> Array:
        return np.array(
            [np.interp(x, t, np.arange(len(t))) for x, t in zip(local.T, self.ticks, strict=True)]
        )

    def __call__(self, points: ArrayLike) -> FloatArray:
        """Interpolate the potential.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            In world mm.

        Returns
        -------
        ndarray, shape (...)
            From +1 in the structure to −1 beyond the sphere.
        """
        local = (np.asarray(points, float).reshape(-1, 3) - self.centre) @ self.axes
        values = ndimage.map_coordinates(self.values, self._indices(local), order=1)
        return np.clip(values, -1, 1).reshape(np.shape(points)[:-1])

    def descend(self, points: ArrayLike, level: float = -1.0) -> FloatArray:
        """Follow the gradient down from points, until they reach a level.

        Parameters
        ----------
        points : array_like, shape (Q, 3)
            Where the paths start, in world mm.
        level : float
            Where they end. −1 is the sphere.

        Returns
        -------
        ndarray, shape (Q, 3)
            The ends, in world mm. A path from a deep, narrow pit may stop short.
        """
        slopes = np.gradient(self.values, *self.ticks)
        widths = [np.gradient(ticks) for ticks in self.ticks]

        def heading(at: Array) -> Array:
            down = -np.column_stack([ndimage.map_coordinates(s, at, order=1, mode="nearest") for s in slopes])
            return down / np.maximum(norm(down), 1e-300)[:, None]

        local = (np.asarray(points, float) - self.centre) @ self.axes
        moving, height = np.arange(len(local)), np.ones(len(local))
        for count in range(4 * sum(self.values.shape)):
            here = local[moving]
            at = self._indices(here)
            way = heading(at)
            # The midpoint rule, in steps of one cell; the first ones, through fine detail, are shorter.
            cells = np.column_stack([w[np.rint(i).astype(int)] for w, i in zip(widths, at, strict=True)])
            step = min(1, 0.3 + 0.1 * count) / np.maximum(norm(way / cells), 1e-300)[:, None]
            there = here + step * heading(self._indices(here + step / 2 * way))
            new = ndimage.map_coordinates(self.values, self._indices(there), order=1)
            share = np.where(
                new < level, (height[moving] - level) / np.maximum(height[moving] - new, 1e-300), 1
            )
            local[moving], height[moving] = here + share[:, None] * (there - here), new
            if not len(moving := moving[new > level]):
                break
        return local @ self.axes.T + self.centre


def _ticks(inner: Array, radius: float) -> tuple[Array, int]:
    """`inner`, continued in growing steps to beyond ±`radius`; and the index at which it begins."""
    steps = np.cumsum((inner[1] - inner[0]) * _GROWTH ** np.arange(1, 60))
    before, after = (steps[: np.searchsorted(steps, radius - end) + 2] for end in (-inner[0], inner[-1]))
    return np.r_[inner[0] - before[::-1], inner, inner[-1] + after], len(before)


@dataclass(frozen=True, eq=False)
class LaplaceProblem:
    """Finite volumes. An edge that crosses a boundary ends on it, for second order (Gibou et al. 2002).

    `depth` is positive in the structure, and `beyond` outside the sphere; the other nodes are `free`.
    """

    ticks: tuple[Array, ...]
    depth: Array
    beyond: Array
    centre: Array
    radius: float

    @classmethod
    def around(cls, structure: Structure, radius: float | None) -> LaplaceProblem:
        surface, affine = structure.surface, structure.affine
        centre, step = centroid(surface.vertices, surface.vertex_areas), norm(affine[:3, 0])
        reach = norm(surface.vertices - centre).max()
        radius = _RADIUS * reach if radius is None else require_positive("the radius", radius)
        if not reach + 3 * step < radius < 100 * reach:
            raise InputError(f"the radius must lie between {reach + 3 * step:.3g} and {100 * reach:.3g} mm")
        field = structure.field[3:-3, 3:-3, 3:-3]
        coarser = max(1.0, (field.size / _MAX_NODES) ** (1 / 3))
        shape = tuple(int((n - 1) / coarser) + 1 for n in field.shape)
        field = ndimage.affine_transform(
            field, coarser * np.eye(3), output_shape=shape, order=1, mode="nearest"
        )
        step, middle = step * coarser, (np.linalg.solve(affine, [*centre, 1])[:3] - 3) / coarser
        lines = [_ticks(step * (np.arange(n) - m), radius) for n, m in zip(field.shape, middle, strict=True)]
        pads = [(first, len(t) - first - n) for (t, first), n in zip(lines, field.shape, strict=True)]
        x, y, z = (ticks for ticks, _ in lines)
        beyond = np.sqrt(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2) - radius
        return cls((x, y, z), np.pad(field, pads, constant_values=field.min()), beyond, centre, radius)

    @property
    def free(self) -> Array:
        return (self.depth < 0) & (self.beyond < 0)

    def system(self) -> tuple[Sparse, Array, Array]:
        """The matrix, and how well each free node is joined to the structure and to the sphere."""
        free = self.free
        number = np.where(free, np.cumsum(free, dtype=np.int32).reshape(free.shape) - 1, -1)
        size, widths = int(free.sum()), np.ix_(*(np.gradient(ticks) for ticks in self.ticks))
        links, (inner, outer) = [], np.zeros((2, size))
        for axis, ticks in enumerate(self.ticks):
            low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
            gaps = np.diff(ticks).reshape([-1 if k == axis else 1 for k in range(3)])
            weights = widths[axis - 1] * widths[axis - 2] / gaps
            inside = free[low] & free[high]
            links.append((number[low][inside], number[high][inside], weights[inside]))
            for near, far in ((low, high), (high, low)):
                for level, total in ((self.depth, inner), (self.beyond, outer)):
                    cut = free[near] & (level[far] >= 0)
                    share = level[near][cut] / (level[near][cut] - level[far][cut])
                    total[number[near][cut]] += weights[cut] / np.maximum(share, 0.01)
        first, second, weights = map(np.concatenate, zip(*links, strict=True))
        return graph_laplacian(first, second, weights, size) + diagonal(inner + outer), inner, outer


def multigrid(matrix: Sparse, right: Array) -> tuple[Array, int, bool]:
    """The solution, the number of iterations, and whether they converged."""
    import pyamg

    residuals: list[float] = []
    solver = pyamg.ruge_stuben_solver(
        matrix,
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        interpolation="direct",
        max_coarse=200,
    )
    solution, status = solver.solve(right, tol=1e-7, accel="cg", residuals=residuals, return_info=True)
    return solution, len(residuals) - 1, status == 0


def heat_equilibrium(structure: Structure, radius: float | None = None) -> Potential:
    """Solve Laplace's equation between a structure and a sphere around its surface's centroid.

    Parameters
    ----------
    structure : Structure
        From `extract_structure`.
    radius : float, optional
        The sphere's, in mm. By default, twice the distance of the surface's furthest point.

    Returns
    -------
    Potential
        The solution, and whether the solver converged.

    Raises
    ------
    InputError
        If the sphere does not clear the structure by three voxels, or is 100 times its size.

    Notes
    -----
    Δf = 0, with f = +1 on the structure and f = −1 on the sphere. This is the steady state of equations 1
    and 2 of Chung et al. (2008).

    Examples
    --------
    >>> from paramgrid.shape import extract_structure
    >>> ball = ((np.indices((30, 30, 30)) - 14.5) ** 2).sum(axis=0) < 100
    >>> potential = heat_equilibrium(extract_structure(ball, np.eye(4)), radius=20)
    >>> potential([[14.5, 14.5, 14.5], [28, 14.5, 14.5], [40, 14.5, 14.5]]).round().astype(int).tolist()
    [1, 0, -1]
    """
    problem = LaplaceProblem.around(structure, radius)
    matrix, inner, outer = problem.system()
    drop, iterations, converged = multigrid(matrix, 2 * outer)  # 1 − f, which is small in deep grooves
    # Outside the sphere the values go on as those of a point source of the same strength.
    distance = np.maximum(problem.beyond, 0) + problem.radius
    values = -1 + (inner @ drop) / (4 * np.pi) * (1 / distance - 1 / problem.radius)
    values[problem.free] = 1 - drop
    # Inside the structure they go on with the slope that they have just outside.
    inside = problem.depth > 0
    shell = ndimage.binary_dilation(inside) & ~inside
    rise, run = (ndimage.gaussian_filter(shell * part, 1.0) for part in (1 - values, -problem.depth))
    values[inside] = 1 + 1e-9 + (problem.depth * rise / np.maximum(run, 1e-12))[inside]
    axes = structure.affine[:3, :3] / norm(structure.affine[:3, 0])
    return Potential(values, problem.ticks, axes, problem.centre, problem.radius, iterations, converged)

"""The reproducing-kernel smoothing spline of Qiu et al. (2006), equations 23 to 29."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import connected_components

from paramgrid.errors import InputError, count, require_positive, warn
from paramgrid.flatten.flatmap import mask_of
from paramgrid.linalg.arrays import Array, FloatArray, selection
from paramgrid.linalg.pattern import analyse
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.surface import SurfaceLike, as_surface, vertex_values
from paramgrid.spectral.basis import Eigenbasis, eigenbasis, patch_elements
from paramgrid.spectral.ridge import Ridge, SeriesRidge, SparseRidge

_LEAST_GAMMA, _MOST_GAMMA = 1e-10, 1e10  # beyond them one term is lost in the other's round-off
_JUDGES = 16  # columns that cross-validation looks at


@dataclass(frozen=True, eq=False)
class SplineFit:
    """What `spline` finds.

    Attributes
    ----------
    values : ndarray, shape (N,) or (N, columns)
        The spline at every vertex: 0 outside the mask, and NaN on a part of the surface without data.
    gamma : float
        The weight of smoothness that gave them, without units.
    modes : int or None
        The number of modes, or None where all were used.
    freedom : float
        The effective number of parameters, for the first column that has data.
    noise : float
        The standard deviation that this column's residuals imply, in the data's units. It is NaN if they
        have no freedom left.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(20, 20)
    >>> noisy = sheet.vertices[:, 0] / 10 + np.random.default_rng(0).normal(0, 0.5, sheet.n_vertices)
    >>> round(spline(sheet, noisy).noise, 1)
    0.5
    """

    values: FloatArray
    gamma: float
    modes: int | None
    freedom: float
    noise: float


def _cross_validated(problems: Sequence[tuple[Ridge, Array]]) -> float:
    """The γ with the least generalized cross-validation score (Craven and Wahba 1979).

    The columns' logarithmic scores are added, so their units do not matter.
    """

    @cache
    def score(exponent: float) -> float:
        total = 0.0
        for ridge, y in problems:
            squares, spare = ridge.misfit(10.0**exponent, y)
            total += len(y) * float(np.log(np.maximum(squares, 1e-300) / max(spare, 1e-12) ** 2).sum())
        return total

    # γ has no units. Under the ladder the spline interpolates; above it, it is constant.
    top = math.ceil(math.log10(max(len(y) for _, y in problems))) + 1
    best = min(range(-3, top + 1), key=score)
    if best in (-3, top):
        return 10.0**best
    return 10.0 ** minimize_scalar(score, bounds=(best - 1, best + 1), options={"xatol": 0.05}).x


def _ridges(source: SurfaceLike, inside: Array) -> tuple[Array, Array, Callable[[Array], Ridge]]:
    """The vertex and the part of each node, and what sets up a solver for a list of nodes with data."""
    if isinstance(source, Eigenbasis):
        nodes = np.flatnonzero(source.covered)
        parts, part = connected_components(source.mass[nodes][:, nodes], directed=False)
        if len(source.eigenvalues) <= parts:
            raise InputError(f"a spline needs more modes than the surface has parts, which is {parts}")
        modes = source.modes if source.covered.all() else source.modes[nodes]
        return nodes, part, lambda sites: SeriesRidge(source.eigenvalues, modes, part, sites)
    space = patch_elements(as_surface(source), inside)
    part, stiffness = connected_components(space.mass, directed=False)[1], space.stiffness()
    pattern = analyse(space.mass)
    return np.flatnonzero(space.covered), part, lambda sites: SparseRidge(stiffness, part, sites, pattern)


def _observations(values: ArrayLike, vertices: ArrayLike | None, n_vertices: int) -> tuple[Array, Array]:
    if vertices is None:
        return np.arange(n_vertices), vertex_values(values, n_vertices)
    at = vertex_indices(vertices, n_vertices, "the data")
    if at.ndim != 1 or np.shape(values)[:1] != at.shape:
        raise InputError(
            f"the vertices have shape {at.shape} and the values {np.shape(values)}; give a row for each"
        )
    return at, vertex_values(values, len(at))


def spline(
    surface: SurfaceLike,
    values: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    gamma: float | None = None,
    vertices: ArrayLike | None = None,
    k: int | None = None,
    share: float | None = None,
) -> SplineFit:
    """Fit a smoothing spline to values on a surface, and fill their gaps.

    Parameters
    ----------
    surface : SurfaceLike
        A mesh of N vertices, its `FlatMap`, or an `Eigenbasis`, which brings its own modes and mask.
    values : array_like, shape (rows,) or (rows, columns)
        A row for each vertex, or for each of `vertices`. NaN and Inf are gaps.
    mask : array_like of bool, shape (N,), optional
        The vertices to work on. By default a map's own mask, or else all.
    gamma : float, optional
        The weight γ of smoothness, without units; one serves all columns. It smooths over about √γ times the
        spacing of the data. By default it comes from generalized cross-validation.
    vertices : array_like of int, shape (rows,), optional
        Where scattered `values` lie. A vertex may repeat.
    k : int, optional
        Use only the first `k` modes. By default all are used.
    share : float, optional
        In place of `k`: use the fewest modes that carry this share of Σ 1/λ.

    Returns
    -------
    SplineFit
        The values at every vertex, with γ and the noise that it implies.

    Raises
    ------
    InputError
        If no finite value lies within the mask, or cross-validation has under four values in a column.

    Notes
    -----
    The spline is the f that minimises γ∫‖∇f‖² + Σ (yᵢ − f(uᵢ))², for values yᵢ at places uᵢ. It is a
    constant plus a sum of kernels G(·, uᵢ), where G(u, v) = Σ φⱼ(u) φⱼ(v) / λⱼ: equations 23 to 25 of Qiu et
    al. (2006). Cross-validation assumes noise that is independent between vertices.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> strip = rectangle(10, 1)
    >>> spline(strip, [0, 0, 10, 10], vertices=[0, 1, 20, 21], gamma=1e-6).values[[2, 10]].round(3)
    array([1., 5.])
    """
    mesh = as_surface(surface)
    if gamma is not None and not _LEAST_GAMMA <= require_positive("gamma", gamma) <= _MOST_GAMMA:
        raise InputError(f"gamma must lie between {_LEAST_GAMMA:g} and {_MOST_GAMMA:g}, not {gamma}")
    at, given = _observations(values, vertices, mesh.n_vertices)
    inside = mask_of(surface, mask)
    if isinstance(surface, Eigenbasis):
        if k is not None or share is not None:
            raise InputError("a basis brings its own number of modes; give the surface to choose another")
        if mask is None:
            inside = surface.covered
        elif (inside & ~surface.covered).sum() > 0.01 * inside.sum():
            raise InputError("the mask reaches beyond the basis; make the basis with the same mask")
    elif k is not None or share is not None:
        surface = eigenbasis(surface, k, mask=inside, share=share)
    nodes, part, ridge_for = _ridges(surface, inside)
    node_of = np.full(mesh.n_vertices, -1)
    node_of[nodes] = np.arange(len(nodes))
    columns = given.reshape(len(given), -1)
    finite = np.isfinite(columns) & inside[at, None]
    known = finite & (node_of[at, None] >= 0)
    if not known.any():
        raise InputError("no finite value lies within the mask")
    if vertices is not None and (outside := int((~inside[at]).sum())):
        warn(f"{count(outside, 'row')} of the data lay outside the mask, and had no effect")

    groups: dict[bytes, list[int]] = {}  # columns with the same gaps share a solver
    for column in np.flatnonzero(known.any(axis=0)).tolist():
        groups.setdefault(np.packbits(known[:, column]).tobytes(), []).append(column)

    def problem(group: list[int]) -> tuple[Ridge, Array]:
        rows = np.flatnonzero(known[:, group[0]])
        return ridge_for(node_of[at[rows]]), columns[rows[:, None], group].astype(float)

    automatic = gamma is None
    if gamma is None:
        varying = [
            c for group in groups.values() for c in group if np.ptp(columns[known[:, c], c].astype(float)) > 0
        ]
        judges = set(varying[:: max(1, math.ceil(len(varying) / _JUDGES))])
        trials = [
            problem(chosen) for group in groups.values() if (chosen := [c for c in group if c in judges])
        ]
        if any(len(y) < 4 for _, y in trials):
            raise InputError("cross-validation needs at least four values in each column; give `gamma`")
        gamma = _cross_validated(trials) if trials else 1.0
        automatic = bool(trials)

    # A vertex in no triangle has no neighbours, and keeps the mean of its own values.
    spread = selection(at, mesh.n_vertices).T
    with np.errstate(invalid="ignore"):
        result = (spread @ np.where(finite, columns, 0.0)) / (spread @ finite.astype(float))
    for index, group in enumerate(groups.values()):
        ridge, y = problem(group)
        reached = np.isin(part, part[node_of[at[known[:, group[0]]]]])
        result[nodes[:, None], group] = np.where(reached[:, None], ridge.fit(gamma, y), np.nan)
        if index == 0:
            (squares,), spare = ridge.misfit(gamma, y[:, :1])
            freedom, noise = len(y) - spare, math.sqrt(squares / spare) if spare > 1e-9 else math.nan
            if automatic and freedom > 0.9 * len(y) and len(y) > 0.5 * len(nodes):
                warn(
                    "cross-validation found next to no independent noise, so the data is hardly smoothed; "
                    "noise that neighbours share looks like signal to it. Give `gamma`, or fewer modes"
                )
    result[~inside] = 0
    if empty := int(np.isnan(result).any(axis=1).sum()):
        warn(f"no data reaches {count(empty, 'vertex', 'vertices')} in some column; there the result is NaN")
    modes = len(surface.eigenvalues) if isinstance(surface, Eigenbasis) else None
    return SplineFit(result.reshape(mesh.n_vertices, *given.shape[1:]), float(gamma), modes, freedom, noise)

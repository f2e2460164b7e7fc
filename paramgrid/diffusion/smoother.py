"""Smoothing of data on the user's own vertices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.choice import choose
from paramgrid.diffusion.flow import HeatFlow
from paramgrid.diffusion.heat import TOLERANCE, step_count
from paramgrid.diffusion.missing import AroundGaps
from paramgrid.diffusion.perona_malik import EdgeRule, PeronaMalik
from paramgrid.errors import InputError, count, warn
from paramgrid.linalg.arrays import Array
from paramgrid.linalg.frames import LANES
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.surface import as_surface, vertex_values
from paramgrid.mesh.width import heat_fwhm, heat_time
from paramgrid.threads import each


def _if_alike(flags: Array) -> Array:
    return flags[:, :1] if (flags == flags[:, :1]).all() else flags


class Smoother:
    """Heat-kernel smoothing, set up once for any number of maps. It takes the options of `smooth`.

    `method` is "grid" or "mesh", as chosen, and `reason` says why. `time`, `fwhm` and `steps` tell the rest.
    After Perona–Malik smoothing, `edge_scales` and `refreshes` tell of each column of the last call.
    """

    def __init__(
        self,
        surface: Any,
        *,
        fwhm: float | None = None,
        sigma: float | None = None,
        time: float | None = None,
        mask: ArrayLike | None = None,
        method: str = "auto",
        grid: int = 256,
        tolerance: float = TOLERANCE,
        steps: int | None = None,
        perona_malik: bool = False,
        edge_scale: float | None = None,
        conductance: str = "exponential",
        refresh: int | None = None,
        zeros_missing: bool = False,
        areas: ArrayLike | None = None,
    ) -> None:
        self.time = heat_time(fwhm, sigma=sigma, time=time)
        self.fwhm = heat_fwhm(self.time)
        self.steps = step_count(tolerance, steps)
        self._rule = EdgeRule(conductance, edge_scale, refresh)
        if not perona_malik and self._rule != EdgeRule():
            raise InputError("an edge scale, a conductance or a refresh interval needs --perona-malik")
        self.edge_scales: list[float] = []
        self.refreshes: list[int] = []
        mesh, self._zeros_missing, self._column_masks = as_surface(surface), zeros_missing, None
        if mask is not None and (masks := vertex_values(mask, mesh.n_vertices, "the mask")).size > len(masks):
            self._column_masks = np.isfinite(masks) & (masks != 0)
            mask = self._column_masks.any(axis=1)
        if mesh.metadata.get("structure") and areas is None:  # it claims to be a brain
            warn_if_unanatomical(mesh)
        choice = choose(surface, mask, self.fwhm, method, grid, areas)
        self.method, self.reason, self._mask = choice.method, choice.reason, choice.mask
        spaces = choice.spaces if self.time else ()
        self._flows = [
            AroundGaps(HeatFlow(s, self.time, self.steps), s.covered) for s in spaces if not perona_malik
        ]
        self._edge_flows = [
            (s.covered, PeronaMalik(s, self.time, self.steps, self._rule)) for s in spaces if perona_malik
        ]

    def _preserving_edges(self, values: Array, known: Array, progress: Callable[[float], object]) -> Array:
        """One column. Islands take the edge scale of the main part."""
        (covered, flow), *islands = self._edge_flows
        main = flow(values, known, self._rule.scale, lambda: progress(1 / self.steps))
        if not main.refreshes:
            progress(1)
        self.edge_scales.append(main.edge_scale)
        self.refreshes.append(main.refreshes)
        for on_island, flow in islands:
            scale = main.edge_scale if main.edge_scale > 0 else None
            values = np.where(on_island, flow(values, known, scale, lambda: None).values, values)
        return np.where(covered, main.values, values)

    def __call__(self, values: ArrayLike, *, progress: Callable[[float], object] | None = None) -> Array:
        """Smooth (N,) or (N, k) `values`. `progress` is called with each number of columns finished."""
        given = vertex_values(values, len(self._mask))
        columns = given.reshape(len(given), -1)
        if self._column_masks is not None and self._column_masks.shape != columns.shape:
            raise InputError(
                f"the mask has {self._column_masks.shape[1]} columns, and the data {columns.shape[1]}"
            )
        result = np.empty(columns.shape, np.float32 if given.dtype == np.float32 else float)
        self.edge_scales, self.refreshes = [], []
        self._at(np.arange(len(given)), columns, self._column_masks, result, progress or (lambda done: None))
        return result.reshape(given.shape)

    def _block(
        self, vertices: Array, values: Array, where: Array | None, progress: Callable[[float], object]
    ) -> tuple[Array, int]:
        """A few columns smoothed, and how many of them were empty."""
        single = values.dtype == np.float32 and not self._edge_flows
        block = np.zeros((len(self._mask), values.shape[1]), np.float32 if single else float)
        block[vertices] = values
        inside = self._mask[:, None]  # stays one column while all are alike
        block[~self._mask] = 0
        if where is not None:
            inside = np.zeros(block.shape, bool)
            inside[vertices] = where & self._mask[vertices, None]
        if self._zeros_missing:
            inside = _if_alike(inside & (block != 0))
        finite = np.isfinite(block)
        known = inside if finite.all() else _if_alike(inside & finite)
        if where is not None or known is not inside:
            np.copyto(block, 0, where=~known)
        smoothed = block  # a vertex in no triangle has no neighbours, and keeps its value
        for flow in self._flows[::-1]:
            earlier, smoothed = smoothed, flow(block, known)
            smoothed[~flow.covered] = earlier[~flow.covered]
        if self._edge_flows:
            pairs = zip(block.T, np.broadcast_to(known, block.shape).T, strict=True)
            smoothed = np.column_stack([self._preserving_edges(*pair, progress) for pair in pairs])
        else:
            progress(block.shape[1])
        rows = np.flatnonzero(~known.all(axis=1))
        smoothed[rows] = np.where(known[rows], smoothed[rows], np.where(inside[rows], np.nan, 0))
        empty = np.broadcast_to(inside.any(axis=0) & ~known.any(axis=0), block.shape[1])
        return np.take(smoothed, vertices, axis=0), int(empty.sum())

    def _at(
        self,
        vertices: Array,
        values: Array,
        where: Array | None,
        result: Array,
        progress: Callable[[float], object],
    ) -> Array:
        """Fill `result`, which may be `values`. Their rows, and those of `where`, are these `vertices`."""

        def one(start: int) -> int:
            span = slice(start, start + LANES)
            chosen = None if where is None else where[:, span]
            result[:, span], empty = self._block(vertices, values[:, span], chosen, progress)
            return empty

        starts = range(0, values.shape[1], LANES)
        empty = sum(map(one, starts) if self._edge_flows else each(one, starts))
        if empty:
            warn(f"{count(empty, 'column')} had no finite value to smooth, and came out as NaN")
        return result


def smooth(
    surface: Any,
    values: ArrayLike,
    *,
    fwhm: float | None = None,
    sigma: float | None = None,
    time: float | None = None,
    mask: ArrayLike | None = None,
    method: str = "auto",
    grid: int = 256,
    tolerance: float = TOLERANCE,
    steps: int | None = None,
    perona_malik: bool = False,
    edge_scale: float | None = None,
    conductance: str = "exponential",
    refresh: int | None = None,
    zeros_missing: bool = False,
    areas: ArrayLike | None = None,
) -> Array:
    """Smooth (N,) or (N, k) `values` along `surface`: a Surface, a (vertices, faces) pair or a FlatMap.

    Give exactly one of `fwhm` (mm), `sigma` (mm) and `time` (mm²). Vertices outside `mask` come out as 0,
    NaN and Inf as NaN, and neither gives anything to its neighbours. `method` "auto" takes the `grid` where
    it resolves the kernel, and the mesh elsewhere. `tolerance` bounds the relative error of time stepping,
    unless `steps` is given.

    `mask` may have a column for each of `values`. With `zeros_missing`, zeros count as outside it. `areas`
    are corrected vertex areas, for a group-average surface.

    With `perona_malik`, heat does not cross gradients well above `edge_scale`, in the data's units per mm. By
    default that follows each column's median gradient. `conductance` is "exponential" or "rational". The
    operator is made anew when it has changed enough, or else every `refresh` steps.

    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(4, radius=50)
    >>> noise = np.random.default_rng(0).normal(size=sphere.n_vertices)
    >>> bool(smooth(sphere, noise, fwhm=20, grid=64).std() < 0.2)
    True
    """
    given = vertex_values(values, as_surface(surface).n_vertices)
    width = heat_time(fwhm, sigma=sigma, time=time)
    return Smoother(
        surface,
        time=width,
        mask=mask,
        method=method,
        grid=grid,
        tolerance=tolerance,
        steps=steps,
        perona_malik=perona_malik,
        edge_scale=edge_scale,
        conductance=conductance,
        refresh=refresh,
        zeros_missing=zeros_missing,
        areas=areas,
    )(given)

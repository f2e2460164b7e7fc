"""Smoothing of data on the user's own vertices."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.heat import TOLERANCE, step_count
from paramgrid.diffusion.masked import MaskedFlow, Progress
from paramgrid.diffusion.missing import distinct_columns
from paramgrid.diffusion.perona_malik import EdgeRule
from paramgrid.errors import InputError, count, warn
from paramgrid.grid.choice import Chooser
from paramgrid.grid.resolution import Detail
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import as_surface, vertex_values
from paramgrid.mesh.topology import members, proper
from paramgrid.mesh.width import heat_fwhm, heat_time

_MANY_MASKS = 100


class Smoother:
    """Heat-kernel smoothing, set up once for any number of maps. It takes the options of `smooth`.

    `method` is "grid" or "mesh", as chosen, and `reason` says why; where columns have masks of their own,
    these tell of the last call, and `method` may be "grid and mesh". `time`, `fwhm` and `steps` tell the
    rest. After Perona–Malik smoothing, `edge_scales` and `refreshes` tell of each column of the last call.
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
        rule = EdgeRule(conductance, edge_scale, refresh)
        if not perona_malik and rule != EdgeRule():
            raise InputError("an edge scale, a conductance or a refresh interval needs --perona-malik")
        self._rule = rule if perona_malik else None
        self.edge_scales: list[float] = []
        self.refreshes: list[int] = []
        mesh, self._zeros_missing, self._column_masks = as_surface(surface), zeros_missing, None
        if mask is not None and (masks := vertex_values(mask, mesh.n_vertices, "the mask")).size > len(masks):
            self._column_masks = np.isfinite(masks) & (masks != 0)
            mask = self._column_masks.any(axis=1)
        if mesh.metadata.get("structure") and areas is None:  # it claims to be a brain
            warn_if_unanatomical(mesh)
        self._chooser = Chooser(surface, mask, method, grid, areas)
        self.mask = self._chooser.mask
        self._whole = self._latest = self._flow_on(self.mask, self._chooser.region.faces)
        self.method, self.reason = self._whole.method, self._whole.reason
        self._reasons: dict[str, str] = {}  # for each method that ran

    def _flow_on(self, mask: Array, faces: Array) -> MaskedFlow:
        choice = self._chooser.choose(Detail(self.fwhm, like_the_mesh=True), faces)
        return MaskedFlow(choice, mask, self.time, self.steps, self._rule)

    def _flow_within(self, mask: Array) -> MaskedFlow | None:
        """None if the mask touches no triangle. The last flow is kept, since a series mostly has one mask."""
        for flow in (self._whole, self._latest):
            if np.array_equal(mask, flow.mask):
                return flow
        mesh = self._chooser.surface
        if not (mask & members(mesh.faces[proper(mesh.faces)], len(mask))).any():
            return None
        self._latest = self._flow_on(mask, masked_region(mesh, mask, keep_gaps=True).faces)
        return self._latest

    def __call__(self, values: ArrayLike, *, progress: Callable[[float], object] | None = None) -> Array:
        """Smooth (N,) or (N, k) `values`. `progress` is called with each number of columns finished."""
        given = vertex_values(values, len(self.mask))
        columns = given.reshape(len(given), -1)
        if self._column_masks is not None and self._column_masks.shape != columns.shape:
            raise InputError(
                f"the mask has {self._column_masks.shape[1]} columns, and the data {columns.shape[1]}"
            )
        result = np.empty(columns.shape, np.float32 if given.dtype == np.float32 else float)
        self.edge_scales, self.refreshes, self._reasons = [], [], {}
        self._fill(
            np.arange(len(given)), columns, self._column_masks, result, progress or (lambda done: None)
        )
        return result.reshape(given.shape)

    def _masks(self, vertices: Array, values: Array, where: Array | None) -> Iterator[tuple[Array, Array]]:
        """Each different mask, and the columns that have it."""
        if where is None and not self._zeros_missing:
            yield self.mask, np.arange(values.shape[1])
            return
        inside = self.mask[vertices, None] & (True if where is None else where)
        if self._zeros_missing:
            inside = inside & (values != 0)
        firsts, kind = distinct_columns(inside)
        if len(firsts) > _MANY_MASKS:
            warn(
                f"the columns have over {_MANY_MASKS} different masks, and each is set up by itself, which "
                "is slow; give one mask, or mark the missing values as NaN, which heat crosses at no cost"
            )
        for index, first in enumerate(firsts):
            yield members(vertices[inside[:, first]], len(self.mask)), np.flatnonzero(kind == index)

    def _fill(
        self, vertices: Array, values: Array, where: Array | None, result: Array, progress: Progress
    ) -> Array:
        """Fill `result`, which may be `values`. Their rows, and those of `where`, are these `vertices`."""
        empty = 0
        edges: dict[int, tuple[float, int]] = {}
        for mask, columns in self._masks(vertices, values, where):
            if (flow := self._flow_within(mask)) is None:
                kept = np.where(np.isfinite(values[:, columns]), values[:, columns], np.nan)
                result[:, columns] = np.where(mask[vertices, None], kept, 0)
                progress(len(columns))
                continue
            empty += flow.fill(vertices, values, columns, result, progress, edges)
            self._reasons.setdefault(flow.method, flow.reason)
        if self._reasons and self._chooser.method != "mesh":
            self.method = " and ".join(sorted(self._reasons))
            self.reason = "; ".join(reason for _, reason in sorted(self._reasons.items()))
        if self._rule and self.time:
            found = [edges.get(column, (np.nan, 0)) for column in range(values.shape[1])]
            self.edge_scales += [scale for scale, _ in found]
            self.refreshes += [refreshes for _, refreshes in found]
        if empty:
            warn(f"{count(empty, 'column')} had no finite value to smooth, and came out as NaN")
        return result


def smooth_rows(
    smoother: Smoother, vertices: Array, values: Array, where: Array | None, progress: Progress
) -> Array:
    """Smooth, in place, `values` that have rows only for `vertices`. `where` is a mask for each column."""
    return smoother._fill(vertices, values, where, values, progress)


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

    `mask` may have a column for each of `values`. With `zeros_missing`, zeros count as outside it. Either way
    a column comes out as it would with its mask alone, and each different mask is set up by itself. `areas`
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

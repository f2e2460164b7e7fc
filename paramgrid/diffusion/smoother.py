"""Smoothing of data on the user's own vertices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.heat import scheme_for
from paramgrid.diffusion.masked import MaskedFlow, Progress
from paramgrid.diffusion.metric_check import warn_if_unlike_the_mesh
from paramgrid.diffusion.missing import distinct_columns
from paramgrid.diffusion.perona_malik import EdgeRule
from paramgrid.diffusion.settings import TOLERANCE, SmoothSettings, settings_among
from paramgrid.docstrings import described_by
from paramgrid.errors import InputError, count, warn
from paramgrid.grid.choice import Chooser
from paramgrid.grid.resolution import Detail
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import SurfaceLike, as_surface, facts, group_vertex_areas, positive, vertex_values
from paramgrid.mesh.topology import members, proper
from paramgrid.mesh.width import heat_fwhm as heat_fwhm
from paramgrid.mesh.width import heat_time as heat_time

_FEW_MASKS = 8  # for more different ones than this, `auto` takes the mesh
_MANY_MASKS, _SLOW_VERTICES = 100, 2_000_000  # so many masks, or vertices in all of them, are worth a warning


@dataclass
class Tally:
    """What one run of a `Smoother` did, over all its blocks of columns."""

    planned: tuple[str, str]  # the method and the reason, should no column need a flow
    reasons: dict[str, str] = field(default_factory=dict)  # for each method that ran
    edge_scales: list[float] = field(default_factory=list)
    refreshes: list[int] = field(default_factory=list)

    @property
    def method(self) -> str:
        return " and ".join(sorted(self.reasons)) or self.planned[0]

    @property
    def reason(self) -> str:
        return "; ".join(reason for _, reason in sorted(self.reasons.items())) or self.planned[1]


@described_by(SmoothSettings)
class Smoother:
    """Heat-kernel smoothing, set up once for any number of maps. Call it with the values.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    mask
        (N,) positive at the vertices to smooth, or (N, k) with a mask for each column of the data. By default
        all are smoothed, or those of a `FlatMap`'s own mask. Each different mask is set up by itself, and a
        column comes out as it would with its mask alone.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface.

    Attributes
    ----------
    time
        The diffusion time, in mm².
    fwhm
        The same width as a full width at half maximum, in mm.
    steps
        The number of time steps.
    mask
        (N,) True at the vertices that are smoothed, in any column.
    method
        "grid" or "mesh", as chosen. Where columns have masks of their own, it tells of the last call, and may
        be "grid and mesh".
    reason
        Why that method was taken.
    edge_scales
        After Perona–Malik smoothing, χ for each column of the last call.
    refreshes
        After Perona–Malik smoothing, how often D was made for each column of the last call.

    Raises
    ------
    InputError
        Unless exactly one width is given; if an array does not fit the surface; or if an option is out of
        range, or needs `perona_malik`; or if `metric` is of differences and `method` is "mesh".
    TopologyError
        If `method` is "grid" or `metric` is of differences, and the surface cannot be flattened.

    Notes
    -----
    The result is that of `smooth`, which gives the equations.

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.mesh.gallery import icosphere
    >>> smoother = Smoother(icosphere(3, radius=50), fwhm=20, method="mesh")
    >>> frames = np.random.default_rng(0).normal(size=(642, 5))
    >>> smoother(frames).shape, smoother.method
    ((642, 5), 'mesh')
    """

    time: float
    fwhm: float
    steps: int
    mask: BoolArray
    method: str
    reason: str
    edge_scales: list[float]
    refreshes: list[int]

    def __init__(
        self,
        surface: SurfaceLike,
        *,
        fwhm: float | None = None,
        sigma: float | None = None,
        time: float | None = None,
        mask: ArrayLike | None = None,
        method: str = "auto",
        metric: str = "overlay",
        grid: int = 256,
        tolerance: float = TOLERANCE,
        steps: int | None = None,
        perona_malik: bool = False,
        edge_scale: float | None = None,
        conductance: str = "exponential",
        refresh: int | None = None,
        zeros_missing: bool = False,
        areas: ArrayLike | None = None,
        ignore_group_area: bool = False,
    ) -> None:
        self._set_up(surface, settings_among(locals()), mask, areas)

    def _set_up(
        self, surface: SurfaceLike, settings: SmoothSettings, mask: ArrayLike | None, areas: ArrayLike | None
    ) -> None:
        self.time = time_of(settings)
        self.fwhm = heat_fwhm(self.time)
        self._scheme = scheme_for(settings.tolerance, settings.steps, linear=not settings.perona_malik)
        self.steps = self._scheme.steps
        rule = EdgeRule(settings.conductance, settings.edge_scale, settings.refresh)
        if not settings.perona_malik and rule != EdgeRule():
            raise InputError("`edge_scale`, `conductance` and `refresh` need `perona_malik`")
        self._rule = rule if settings.perona_malik else None
        self.edge_scales, self.refreshes = [], []
        mesh, self._zeros_missing, self._column_masks = as_surface(surface), settings.zeros_missing, None
        if mask is not None and (masks := vertex_values(mask, mesh.n_vertices, "the mask")).size > len(masks):
            self._column_masks = positive(masks)
            mask = self._column_masks.any(axis=1)
        if facts(mesh).structure and areas is None:  # it claims to be a brain
            warn_if_unanatomical(mesh)
        if areas is None and not settings.ignore_group_area:
            areas = group_vertex_areas(mesh)
        self._chooser = Chooser(
            surface, mask, settings.method, settings.grid, areas, settings.metric, rough=True
        )
        self.mask = self._chooser.mask
        self._within_all = self._latest = self._flow_on(self.mask, self._chooser.region.faces)
        self.method, self.reason = self._within_all.method, self._within_all.reason

    def _flow_on(self, mask: Array, faces: Array, one_of_many: bool = False) -> MaskedFlow:
        if one_of_many and self._chooser.method == "auto":
            choice = self._chooser.on_mesh(faces, "it is set up sooner for each of many masks")
        else:
            choice = self._chooser.choose(Detail(self.fwhm, like_the_mesh=True), faces)
        if self._chooser.metric == "plain-differences" and self.time and not one_of_many:
            warn_if_unlike_the_mesh(choice.space, self._chooser.on_mesh(faces, "to compare").space, self.time)
        return MaskedFlow(choice, mask, self.time, self._scheme, self._rule)

    def _flow_within(self, mask: Array, one_of_many: bool) -> MaskedFlow | None:
        """None if the mask touches no triangle. The last flow is kept, since a series mostly has one mask."""
        for flow in () if one_of_many else (self._within_all, self._latest):
            if np.array_equal(mask, flow.mask):
                return flow
        mesh = self._chooser.surface
        if not (mask & members(mesh.faces[proper(mesh.faces)], len(mask))).any():
            return None
        flow = self._flow_on(mask, masked_region(mesh, mask, keep_gaps=True).faces, one_of_many)
        self._latest = self._latest if one_of_many else flow
        return flow

    def __call__(self, values: ArrayLike, *, progress: Callable[[float], object] | None = None) -> FloatArray:
        """Smooth one map, or many.

        Parameters
        ----------
        values
            (N,) or (N, k) values at the vertices.
        progress
            Called as the work goes on, with the number of columns finished since its last call. That may be a
            fraction.

        Returns
        -------
        FloatArray
            In the shape of `values`: float32 if they are, and else float64. Vertices outside the mask come
            out as 0, NaN and Inf as NaN, and neither gives anything to its neighbours.

        Raises
        ------
        InputError
            If `values` do not fit the surface, or the columns of the mask.
        """
        given = vertex_values(values, len(self.mask))
        columns = given.reshape(len(given), -1)
        if self._column_masks is not None and self._column_masks.shape != columns.shape:
            raise InputError(
                f"the mask has {self._column_masks.shape[1]} columns, and the data {columns.shape[1]}"
            )
        result = np.empty(columns.shape, np.float32 if given.dtype == np.float32 else float)
        tally, everywhere = new_tally(self), np.arange(len(given))
        self._fill(everywhere, columns, self._column_masks, result, progress or (lambda done: None), tally)
        self.method, self.reason = tally.method, tally.reason
        self.edge_scales, self.refreshes = tally.edge_scales, tally.refreshes
        return result.reshape(given.shape)

    def _masks(self, vertices: Array, values: Array, where: Array | None) -> list[tuple[Array, Array]]:
        """Each different mask, and the columns that have it."""
        if where is None and not self._zeros_missing:
            return [(self.mask, np.arange(values.shape[1]))]
        inside = self.mask[vertices, None] & (True if where is None else where)
        if self._zeros_missing:
            inside = inside & (values != 0)
        firsts, kind = distinct_columns(inside)
        if len(firsts) > min(_MANY_MASKS, max(_FEW_MASKS, _SLOW_VERTICES / len(self.mask))):
            warn(
                "the columns have many different masks, and each is set up by itself, which is slow; give "
                "one mask, or mark the missing values as NaN, which heat crosses at no cost"
            )
        return [
            (members(vertices[inside[:, first]], len(self.mask)), np.flatnonzero(kind == index))
            for index, first in enumerate(firsts)
        ]

    def _fill(
        self,
        vertices: Array,
        values: Array,
        where: Array | None,
        result: Array,
        progress: Progress,
        tally: Tally,
    ) -> Array:
        """Fill `result`, which may be `values`. Their rows, and those of `where`, are these `vertices`."""
        empty = 0
        edges: dict[int, tuple[float, int]] = {}
        for mask, columns in (masks := self._masks(vertices, values, where)):
            if (flow := self._flow_within(mask, len(masks) > _FEW_MASKS)) is None:
                kept = np.where(np.isfinite(values[:, columns]), values[:, columns], np.nan)
                result[:, columns] = np.where(mask[vertices, None], kept, 0)
                progress(len(columns))
                continue
            empty += flow.fill(vertices, values, columns, result, progress, edges)
            tally.reasons.setdefault(flow.method, flow.reason)
        if self._rule and self.time:
            found = [edges.get(column, (np.nan, 0)) for column in range(values.shape[1])]
            tally.edge_scales += [scale for scale, _ in found]
            tally.refreshes += [refreshes for _, refreshes in found]
        if empty:
            warn(f"{count(empty, 'column')} had no finite value to smooth, and came out as NaN")
        return result


def time_of(settings: SmoothSettings) -> float:
    return heat_time(settings.fwhm, sigma=settings.sigma, time=settings.time)


def smoother_with(
    surface: SurfaceLike, settings: SmoothSettings, mask: ArrayLike | None, areas: ArrayLike | None
) -> Smoother:
    """A `Smoother` from whole settings, in place of its keywords."""
    smoother = Smoother.__new__(Smoother)
    smoother._set_up(surface, settings, mask, areas)
    return smoother


def factorize(smoother: Smoother) -> None:
    """Now, and not on its first use."""
    smoother._within_all.factorized()


def new_tally(smoother: Smoother) -> Tally:
    return Tally((smoother._within_all.method, smoother._within_all.reason))


def smooth_rows(
    smoother: Smoother, vertices: Array, values: Array, where: Array | None, progress: Progress, tally: Tally
) -> Array:
    """Smooth, in place, `values` that have rows only for `vertices`. `where` is a mask for each column."""
    return smoother._fill(vertices, values, where, values, progress, tally)


@described_by(Smoother)
def smooth(
    surface: SurfaceLike,
    values: ArrayLike,
    *,
    fwhm: float | None = None,
    sigma: float | None = None,
    time: float | None = None,
    mask: ArrayLike | None = None,
    method: str = "auto",
    metric: str = "overlay",
    grid: int = 256,
    tolerance: float = TOLERANCE,
    steps: int | None = None,
    perona_malik: bool = False,
    edge_scale: float | None = None,
    conductance: str = "exponential",
    refresh: int | None = None,
    zeros_missing: bool = False,
    areas: ArrayLike | None = None,
    ignore_group_area: bool = False,
) -> FloatArray:
    """Smooth an array of vertex values along a surface, with the heat kernel.

    To smooth several arrays alike, set up a `Smoother` once.

    Parameters
    ----------
    surface
        As for `Smoother`: a `Surface`, a (vertices, faces) pair, another library's mesh, or a `FlatMap`.
    values
        (N,) or (N, k) values at the vertices. Each column is smoothed by itself.

    Returns
    -------
    FloatArray
        In the shape of `values`: float32 if they are, and else float64. Vertices outside the mask come out as
        0, NaN and Inf as NaN, and neither gives anything to its neighbours.

    Raises
    ------
    InputError
        Unless exactly one width is given; if an array does not fit the surface; or if an option is out of
        range, or needs `perona_malik`; or if `metric` is of differences and `method` is "mesh".
    TopologyError
        If `method` is "grid" or `metric` is of differences, and the surface cannot be flattened.

    Notes
    -----
    The values I follow the heat equation ∂I/∂t = ΔI for the time t = FWHM² / (16 ln 2), where Δ is the
    Laplace–Beltrami operator (on the mesh, Chung et al. 2001; on the grid, Joshi et al. 2009). No heat
    crosses the rim of the mask. With `perona_malik`, the equation is ∂I/∂t = div(D ∇I) (Perona and Malik
    1990).

    Examples
    --------
    >>> import numpy as np
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere = icosphere(4, radius=50)
    >>> noise = np.random.default_rng(0).normal(size=sphere.n_vertices)
    >>> bool(smooth(sphere, noise, fwhm=20, grid=64).std() < 0.2)
    True
    """
    settings, given = settings_among(locals()), vertex_values(values, as_surface(surface).n_vertices)
    return smoother_with(surface, settings, mask, areas)(given)

"""Smoothing of data on the user's own vertices."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.diffusion.heat import TOLERANCE, scheme_for
from paramgrid.diffusion.masked import MaskedFlow, Progress
from paramgrid.diffusion.missing import distinct_columns
from paramgrid.diffusion.perona_malik import EdgeRule
from paramgrid.diffusion.trial import warn_if_unlike_the_mesh
from paramgrid.errors import InputError, count, warn
from paramgrid.grid.choice import Chooser
from paramgrid.grid.resolution import Detail
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray
from paramgrid.mesh.anatomy import warn_if_unanatomical
from paramgrid.mesh.region import masked_region
from paramgrid.mesh.surface import SurfaceLike, as_surface, group_vertex_areas, positive, vertex_values
from paramgrid.mesh.topology import members, proper
from paramgrid.mesh.width import heat_fwhm, heat_time

_FEW_MASKS = 8  # for more different ones than this, `auto` takes the mesh
_MANY_MASKS, _SLOW_VERTICES = 100, 2_000_000  # so many masks, or vertices in all of them, are worth a warning


class Smoother:
    """Heat-kernel smoothing, set up once for any number of maps. Call it with the values.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    fwhm
        The kernel's full width at half maximum, in mm. Give exactly one of `fwhm`, `sigma` and `time`.
    sigma
        The kernel's standard deviation, in mm.
    time
        The diffusion time, in mm².
    mask
        (N,) positive at the vertices to smooth, or (N, k) with a mask for each column of the data. By default
        all are smoothed, or those of a `FlatMap`'s own mask. Each different mask is set up by itself, and a
        column comes out as it would with its mask alone.
    method
        "grid", "mesh", or "auto", which takes the grid where it resolves the kernel, and else the mesh.
    metric
        The grid's metric: "overlay", from the triangles under each cell, or "differences", from the
        difference matrices as in Joshi et al. (2009). That takes the grid, and warns where it is inaccurate.
    grid
        The number of nodes along a side of each square, from 4 to 4096.
    tolerance
        The relative RMS error that time stepping may leave, from 1e-9 to under 1. It sets the number of
        steps.
    steps
        The number of time steps, in place of `tolerance`.
    perona_malik
        Keep edges: heat does not cross gradients well above `edge_scale`.
    edge_scale
        With `perona_malik`, the gradient χ that counts as an edge, in the data's units per mm. By default it
        follows each column's median gradient.
    conductance
        With `perona_malik`, "exponential" for D = exp(−‖∇I‖² / χ²), or "rational" for D = 1 / (1 + ‖∇I‖² /
        χ²).
    refresh
        With `perona_malik`, the number of steps between updates of D. By default it is updated when it has
        changed enough.
    zeros_missing
        Count a column's zeros as outside its mask.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface.
    ignore_group_area
        Measure widths on the mesh as it is. Otherwise, and without `areas`, a surface that records its
        group's mean area, as fsaverage does, is scaled to that area, as in FreeSurfer.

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
        range, or needs `perona_malik`; or if `metric` is "differences" and `method` is "mesh".
    TopologyError
        If `method` is "grid" or `metric` is "differences", and the surface cannot be flattened.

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
        self.time = heat_time(fwhm, sigma=sigma, time=time)
        self.fwhm = heat_fwhm(self.time)
        self._scheme = scheme_for(tolerance, steps, linear=not perona_malik)
        self.steps = self._scheme.steps
        rule = EdgeRule(conductance, edge_scale, refresh)
        if not perona_malik and rule != EdgeRule():
            raise InputError("`edge_scale`, `conductance` and `refresh` need `perona_malik`")
        self._rule = rule if perona_malik else None
        self.edge_scales = []
        self.refreshes = []
        mesh, self._zeros_missing, self._column_masks = as_surface(surface), zeros_missing, None
        if mask is not None and (masks := vertex_values(mask, mesh.n_vertices, "the mask")).size > len(masks):
            self._column_masks = positive(masks)
            mask = self._column_masks.any(axis=1)
        if mesh.metadata.get("structure") and areas is None:  # it claims to be a brain
            warn_if_unanatomical(mesh)
        if areas is None and not ignore_group_area:
            areas = group_vertex_areas(mesh)
        self._chooser = Chooser(surface, mask, method, grid, areas, metric, rough=True)
        self.mask = self._chooser.mask
        self._within_all = self._latest = self._flow_on(self.mask, self._chooser.region.faces)
        self.method, self.reason = self._within_all.method, self._within_all.reason
        self._reasons: dict[str, str] = {}  # for each method that ran

    def _flow_on(self, mask: Array, faces: Array, one_of_many: bool = False) -> MaskedFlow:
        if one_of_many and self._chooser.method == "auto":
            choice = self._chooser.on_mesh(faces, "it is set up sooner for each of many masks")
        else:
            choice = self._chooser.choose(Detail(self.fwhm, like_the_mesh=True), faces)
        if self._chooser.metric == "differences" and self.time and not one_of_many:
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
        self.edge_scales, self.refreshes, self._reasons = [], [], {}
        self._fill(
            np.arange(len(given)), columns, self._column_masks, result, progress or (lambda done: None)
        )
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
        self, vertices: Array, values: Array, where: Array | None, result: Array, progress: Progress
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
            self._reasons.setdefault(flow.method, flow.reason)
        if self._reasons:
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
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    values
        (N,) or (N, k) values at the vertices. Each column is smoothed by itself.
    fwhm
        The kernel's full width at half maximum, in mm. Give exactly one of `fwhm`, `sigma` and `time`.
    sigma
        The kernel's standard deviation, in mm.
    time
        The diffusion time, in mm².
    mask
        (N,) positive at the vertices to smooth, or (N, k) with a mask for each column of the data. By default
        all are smoothed, or those of a `FlatMap`'s own mask. Each different mask is set up by itself, and a
        column comes out as it would with its mask alone.
    method
        "grid", "mesh", or "auto", which takes the grid where it resolves the kernel, and else the mesh.
    metric
        The grid's metric: "overlay", from the triangles under each cell, or "differences", from the
        difference matrices as in Joshi et al. (2009). That takes the grid, and warns where it is inaccurate.
    grid
        The number of nodes along a side of each square, from 4 to 4096.
    tolerance
        The relative RMS error that time stepping may leave, from 1e-9 to under 1. It sets the number of
        steps.
    steps
        The number of time steps, in place of `tolerance`.
    perona_malik
        Keep edges: heat does not cross gradients well above `edge_scale`.
    edge_scale
        With `perona_malik`, the gradient χ that counts as an edge, in the data's units per mm. By default it
        follows each column's median gradient.
    conductance
        With `perona_malik`, "exponential" for D = exp(−‖∇I‖² / χ²), or "rational" for D = 1 / (1 + ‖∇I‖² /
        χ²).
    refresh
        With `perona_malik`, the number of steps between updates of D. By default it is updated when it has
        changed enough.
    zeros_missing
        Count a column's zeros as outside its mask.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface.
    ignore_group_area
        Measure widths on the mesh as it is. Otherwise, and without `areas`, a surface that records its
        group's mean area, as fsaverage does, is scaled to that area, as in FreeSurfer.

    Returns
    -------
    FloatArray
        In the shape of `values`: float32 if they are, and else float64. Vertices outside the mask come out as
        0, NaN and Inf as NaN, and neither gives anything to its neighbours.

    Raises
    ------
    InputError
        Unless exactly one width is given; if an array does not fit the surface; or if an option is out of
        range, or needs `perona_malik`; or if `metric` is "differences" and `method` is "mesh".
    TopologyError
        If `method` is "grid" or `metric` is "differences", and the surface cannot be flattened.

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
    given = vertex_values(values, as_surface(surface).n_vertices)
    width = heat_time(fwhm, sigma=sigma, time=time)
    return Smoother(
        surface,
        time=width,
        mask=mask,
        method=method,
        metric=metric,
        grid=grid,
        tolerance=tolerance,
        steps=steps,
        perona_malik=perona_malik,
        edge_scale=edge_scale,
        conductance=conductance,
        refresh=refresh,
        zeros_missing=zeros_missing,
        areas=areas,
        ignore_group_area=ignore_group_area,
    )(given)

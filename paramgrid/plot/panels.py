"""One surface or one square in a Matplotlib axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, sides, vertex_values
from paramgrid.plot.render import Rendering, render

GREY = (0.82, 0.82, 0.82)
DPI = 150
MEDIAL = ("left medial", "right medial")  # views of one side of a whole brain, without the other


def panel_grid(rows: int, columns: int, width: float = 3.4, height: float = 2.7) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes; the sizes are those of one panel, in inches."""
    figure = Figure(figsize=(columns * width + 0.8, rows * height + 0.4), dpi=DPI, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def color_scale(
    values: Array, cmap: str = "viridis", *, centred: bool = False, trim: float = 1
) -> ScalarMappable:
    """Colours for the finite `values`, less `trim` per cent at each end."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    low, high = np.percentile(finite, [trim, 100 - trim]) if finite.size else (0.0, 1.0)
    if low == high and finite.size:
        low, high = finite.min(), finite.max()
    if centred:
        low, high = -max(-low, high), max(-low, high)
    return ScalarMappable(Normalize(low, high if high > low else low + 1), cmap)


def side_views(surface: Surface) -> tuple[str, str]:
    """The lateral and the medial view of a hemisphere; for a thin patch, its two broad sides."""
    extent = np.ptp(surface.vertices, axis=0)
    if extent[0] > 3 * extent[1:].min():
        return ("top", "bottom") if extent[2] < extent[1] else ("front", "back")
    structure = facts(surface).structure
    right = structure == "CortexRight" or (
        structure is None and surface.vertices[:, 0].min() > -0.15 * extent[0]
    )
    return ("right", "left") if right else ("left", "right")


def all_views(surface: Surface) -> tuple[str, ...]:
    """`side_views`; and then, for a whole brain, the two faces that its hemispheres hide from each other."""
    return side_views(surface) + (MEDIAL if facts(surface).is_joined else ())


def view_title(view: str) -> str:
    return view if view in MEDIAL else f"from the {view}"


@dataclass(frozen=True, eq=False)
class _OneSide(Rendering):
    """Of the `vertices` of a whole brain, only those marked `shown` are there."""

    vertices: KDTree
    shown: Array

    def project(self, points: Array) -> tuple[Array, Array]:
        pixels, visible = super().project(points)
        return pixels, visible & self.shown[self.vertices.query(np.nan_to_num(points))[1]]


def _rendered(surface: Surface, view: str | ArrayLike) -> Rendering:
    if not (isinstance(view, str) and view in MEDIAL and (halves := sides(surface))):
        return render(surface.vertices, surface.faces, view)
    shown = (np.arange(surface.n_vertices) >= halves[0].n_vertices) == MEDIAL.index(view)
    eye = surface.vertices[~shown].mean(axis=0) - surface.vertices[shown].mean(axis=0)
    if norm(eye) <= 0.1 * np.ptp(surface.vertices, axis=0).max():  # they overlap, as two spheres do
        eye = np.array([1 - 2 * MEDIAL.index(view), 0, 0])
    rendering = render(surface.vertices, surface.faces[shown[surface.faces[:, 0]]], eye)
    return _OneSide(**vars(rendering), vertices=KDTree(surface.vertices), shown=shown)


def paint(
    axes: Axes, rendering: Rendering, values: Array | None, scale: ScalarMappable | None, shaded: bool
) -> None:
    """Show (N,) `values` through `scale`, or (N, 3) colours, or plain grey."""
    if values is None:
        colors = np.tile(GREY, (len(rendering.light), 1))
    elif scale is None:
        colors = rendering.nearest(values)
    else:
        # Only finite values are interpolated, so one amid gaps still shows.
        known = rendering.interpolate(np.isfinite(values).astype(float))
        pixels = rendering.interpolate(np.where(np.isfinite(values), values, 0.0)) / np.maximum(known, 0.4)
        colors = np.where(known[:, None] < 0.4, GREY, scale.to_rgba(pixels)[:, :3])
    axes.imshow(rendering.image(colors, shaded), origin="lower")
    axes.set_axis_off()


def shade(
    axes: Axes,
    surface: Surface,
    values: Array | None,
    scale: ScalarMappable | None,
    view: str | ArrayLike | None = None,
) -> Rendering:
    rendering = _rendered(surface, side_views(surface)[0] if view is None else view)
    paint(axes, rendering, values, scale, shaded=True)
    return rendering


def trace(axes: Axes, rendering: Rendering, points: Array, **style: Any) -> None:
    """Draw the visible part of a curve, or with a marker and no line style, of a set of points."""
    pixels, visible = rendering.project(points)
    axes.plot(*np.where(visible[:, None], pixels, np.nan).T, scalex=False, scaley=False, **style)


def _scale_for(values: Array | None, scale: ScalarMappable | None) -> ScalarMappable | None:
    return scale or (color_scale(values) if values is not None and values.ndim == 1 else None)


def draw_surface(
    axes: Axes,
    surface: SurfaceLike,
    values: ArrayLike | None = None,
    *,
    scale: ScalarMappable | None = None,
    view: str | ArrayLike | None = None,
) -> ScalarMappable | None:
    """Draw a shaded surface, with values or colours on it. It needs no display.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Ordinary 2-D axes to draw in.
    surface : SurfaceLike
        A mesh of N vertices, in RAS coordinates.
    values : array_like, shape (N,) or (N, 3), optional
        A value for each vertex, where NaN is grey; or red, green and blue from 0 to 1. By default, grey.
    scale : matplotlib.cm.ScalarMappable, optional
        The colours of the values. By default viridis, from their 1st to their 99th percentile.
    view : str or array_like of shape (3,), optional
        "left", "right", "top", "bottom", "front", "back", or the direction towards the eye. By default the
        lateral view of a hemisphere, or the broad side of a patch. A whole brain also has "left medial" and
        "right medial".

    Returns
    -------
    matplotlib.cm.ScalarMappable or None
        The colour scale, for `Figure.colorbar`; None if none was given or needed.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from paramgrid.mesh.gallery import icosphere
    >>> sphere, figure = icosphere(3), Figure()
    >>> axes = figure.subplots()
    >>> scale = draw_surface(axes, sphere, sphere.vertices[:, 2], view="front")
    >>> bar = figure.colorbar(scale, ax=axes)
    """
    mesh = as_surface(surface)
    values = None if values is None else vertex_values(values, mesh.n_vertices)
    scale = _scale_for(values, scale)
    shade(axes, mesh, values, scale, view)
    return scale


def draw_square(
    axes: Axes, flat_map: FlatMap, values: ArrayLike, *, square: int = 0, scale: ScalarMappable | None = None
) -> ScalarMappable | None:
    """Draw values or colours on one square of a map, in the coordinates u and v.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw in.
    flat_map : FlatMap
        The map of a surface of N vertices.
    values : array_like, shape (N,) or (N, 3)
        A value for each vertex, where NaN is grey; or red, green and blue from 0 to 1.
    square : int
        Which of the map's squares, from 0.
    scale : matplotlib.cm.ScalarMappable, optional
        The colours of the values. By default viridis, from their 1st to their 99th percentile.

    Returns
    -------
    matplotlib.cm.ScalarMappable or None
        The colour scale, for `Figure.colorbar`; None if none was given or needed.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from paramgrid import flatten_surface
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet, axes = rectangle(10, 10), Figure().subplots()
    >>> scale = draw_square(axes, flatten_surface(sheet), sheet.vertices[:, 0])
    >>> axes.get_xlabel()
    'u'
    """
    values, part = vertex_values(values, flat_map.surface.n_vertices), flat_map.squares[square]
    scale = _scale_for(values, scale)
    rendering = render(np.column_stack([part.uv, np.zeros(len(part.uv))]), part.faces, "top", 700)
    paint(axes, rendering, part.blend @ values, scale, shaded=False)
    height, width = rendering.hit.shape
    (left, bottom), (right, top) = (
        np.array([[0, 0], [width, height]]) - 0.5 - rendering.offset[:2]
    ) / rendering.matrix[0, 0]
    axes.images[-1].set_extent((left, right, bottom, top))
    square_axes(axes)
    return scale


def square_axes(axes: Axes) -> None:
    axes.set_axis_on()
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=[0, 1], yticks=[0, 1], aspect=1)
    axes.set_xlabel("u", labelpad=-8)
    axes.set_ylabel("v", labelpad=-6)

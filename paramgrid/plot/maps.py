"""The pictures of maps, and of values and curves on a surface."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array, reciprocal
from paramgrid.mesh.geometry import face_areas, signed_areas, spread_to_vertices
from paramgrid.mesh.surface import Surface
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import (
    GREY,
    all_views,
    color_scale,
    draw_square,
    draw_surface,
    panel_grid,
    trace,
    view_title,
)

_SQUARE_COLORS = np.array([[0.20, 0.47, 0.75], [0.90, 0.50, 0.15], [0.25, 0.62, 0.35], [0.60, 0.40, 0.70]])


def checkerboard(flat: FlatMap, checks: int = 12) -> Array:
    """(N, 3) colours: one hue for each square, in checks."""
    pale = np.minimum(np.nan_to_num(flat.uv) * checks, checks - 1).astype(int).sum(axis=1) % 2
    colors = _SQUARE_COLORS[flat.square_of % 4]
    return np.where(flat.square_of[:, None] < 0, GREY, colors + 0.6 * pale[:, None] * (1 - colors))


def _log_area_ratio(flat: FlatMap) -> Array:
    shares = np.zeros((flat.surface.n_vertices, 2))
    for square in flat.squares:
        true = face_areas(square.points, square.faces)
        areas = np.column_stack([signed_areas(square.uv, square.faces), true / true.sum()])
        shares += square.blend.T @ spread_to_vertices(areas, square.faces, len(square.uv))
    ratio = shares[:, 0] * reciprocal(shares[:, 1])
    return np.log2(np.where(ratio > 0, ratio, np.nan))


def map_figure(flat: FlatMap) -> Figure:
    """The squares' checks on the surface, and the area distortion on the squares."""
    views = all_views(flat.surface)
    rows = len(views) // 2
    figure, axes = panel_grid(rows, 2 + math.ceil(len(flat.squares) / rows), height=3.0)
    squares = axes[:, 2:].ravel()
    for panel in squares[len(flat.squares) :]:
        panel.set_axis_off()
    for panel, view in zip(axes[:, :2].flat, views, strict=True):
        draw_surface(panel, flat, checkerboard(flat), view=view)
        panel.set_title(f"Checks of the map, {view_title(view)}")
    ratio = _log_area_ratio(flat)
    scale = color_scale(ratio, "RdBu_r", centred=True)
    for index, panel in enumerate(squares[: len(flat.squares)]):
        draw_square(panel, flat, ratio, square=index, scale=scale)
        panel.set_title(f"Square {index + 1}, p = {flat.p:g}")
    figure.colorbar(scale, ax=squares, label="log₂ area ratio", shrink=0.8, extend="both")
    return figure


def values_figure(
    surface: Surface,
    columns: Mapping[str, Array],
    label: str,
    *,
    cmap: str = "viridis",
    centred: bool = False,
) -> Figure:
    """Maps side by side, from both sides: (N,) values on one colour scale, or (N, 3) colours."""
    views = all_views(surface)
    figure, axes = panel_grid(len(views), len(columns), width=3.8, height=2.6)
    pooled = np.concatenate(list(columns.values()))
    scale = color_scale(pooled, cmap, centred=centred) if pooled.ndim == 1 else None
    for column, (title, values) in zip(axes.T, columns.items(), strict=True):
        for panel, view in zip(column, views, strict=True):
            draw_surface(panel, surface, values, scale=scale, view=view)
        column[0].set_title(title)
    if scale:
        figure.colorbar(scale, ax=axes, label=label.replace("$", r"\$"), shrink=0.6, extend="both")
    return figure


def curves_figure(surface: Surface, curves: Sequence[Array], joined: bool = True) -> Figure:
    """Curves of (Q, 3) points, from both sides."""
    views = all_views(surface)
    figure, axes = panel_grid(len(views) // 2, 2, width=4.6, height=3.2)
    open_view = Inflated(surface)
    placed = np.split(open_view.place(np.vstack(curves)), np.cumsum([len(curve) for curve in curves])[:-1])
    for panel, view in zip(axes.flat, views, strict=True):
        rendering = open_view.draw(panel, view=view)
        for curve in placed:
            if joined:
                trace(panel, rendering, curve, linewidth=1.6, marker="")
            else:
                trace(panel, rendering, curve, linewidth=0, marker=".")
        panel.set_title(f"Inflated, {view_title(view)}")
    return figure

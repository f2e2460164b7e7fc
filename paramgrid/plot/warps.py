"""The picture of a registration, after Fig. 2 of Joshi et al. (2005)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paramgrid.flatten.place import MapPoints, nearest_on_map
from paramgrid.linalg.arrays import Array
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import (
    all_views,
    color_scale,
    draw_square,
    panel_grid,
    square_axes,
    trace,
    view_title,
)
from paramgrid.registration.warp import Warp, carry_to_atlas

_SUBJECT, _ATLAS = "#d95f02", "#1b4f9c"


def _flat_curves(
    axes: Axes, points: MapPoints, curve: Array, square: int, *, color: str, linewidth: float, label: str
) -> None:
    uv = np.where((points.square == square)[:, None], points.uv, np.nan)
    separated = np.insert(uv, np.flatnonzero(np.diff(curve)) + 1, np.nan, axis=0)
    axes.plot(*separated.T, ".-", markersize=1.5, color=color, linewidth=linewidth, label=label)


def warp_figure(warp: Warp) -> Figure:
    """The curves in each square before and after, and the size of the displacement."""
    fits, squares = list(warp.curves.values()), len(warp.uv)
    curve = np.repeat(np.arange(len(fits)), [len(fit.atlas) for fit in fits])
    ours = nearest_on_map(warp.subject, np.vstack([fit.subject for fit in fits]))[0]
    theirs = nearest_on_map(warp.atlas, np.vstack([fit.atlas for fit in fits]))[0]
    left_out = np.mean([fit.left_out for fit in fits])
    guide = f"\nError of a curve left out: {left_out:.1f} mm" if np.isfinite(left_out) else ""
    stages = {
        f"Curves before: {np.mean([fit.before for fit in fits]):.1f} mm apart": ours,
        f"Fitted curves: {np.mean([fit.after for fit in fits]):.1f} mm apart{guide}": carry_to_atlas(
            warp, ours
        ),
    }
    views = all_views(warp.subject.surface)
    figure, axes = panel_grid(squares + len(views) // 2, 3, height=3.1)
    scale = color_scale(np.r_[0, warp.displacement], "viridis", trim=0.1)
    for square, row in enumerate(axes[:squares]):
        for panel, (title, points) in zip(row, stages.items(), strict=False):
            _flat_curves(panel, theirs, curve, square, color=_ATLAS, linewidth=1.6, label="atlas")
            _flat_curves(panel, points, curve, square, color=_SUBJECT, linewidth=1.0, label="subject")
            square_axes(panel)
            panel.set_title(title, fontsize=10)
        draw_square(row[2], warp.subject, warp.displacement, square=square, scale=scale)
        row[2].set_title(f"Displacement, square {square + 1}")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    open_view = Inflated(warp.subject.surface)
    placed = [open_view.place(fit.subject) for fit in fits]
    for panel, view in zip(axes[squares:, 0], views[::2], strict=True):
        rendering = open_view.draw(panel, view=view)
        for line in placed:
            trace(panel, rendering, line, color=_SUBJECT, linewidth=1.4)
    axes[squares, 0].set_title("The subject's curves, inflated")
    for panel, view in zip(axes[squares:, 1:].flat, views, strict=True):
        open_view.draw(panel, warp.displacement, scale, view)
        panel.set_title(f"Displacement, {view_title(view)}")
    figure.colorbar(scale, ax=axes, label="mm on the atlas", shrink=0.6, extend="max")
    return figure

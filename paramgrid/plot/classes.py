"""The picture of a classifier, after Figs. 4 and 5 of Joshi et al. (2005)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.surface import as_surface
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import GREY, all_views, color_scale, panel_grid, trace, view_title
from paramgrid.statistics.classifier import HeatKernelClassifier

UNASSIGNED_SHADE = (0.72, 0.72, 0.72)


def class_shades(
    model: HeatKernelClassifier, view: Inflated, colors: Array, coverage: float | None = None
) -> Array:
    """(N, 3) the partition in pale `colors`, through which the folds show."""
    partition = model.partition()
    shades = 0.45 + 0.55 * colors[partition]
    if coverage is not None:
        shades[~model.assigned(coverage=coverage)] = UNASSIGNED_SHADE
    return np.where(partition[:, None] < 0, 1, shades) * view.ground / GREY


def class_densities(model: HeatKernelClassifier) -> Array:
    """(N,) the greatest of the fitted densities; NaN where each is under a hundredth of its peak."""
    densities = np.exp([fit.log_density for fit in model.fits_.values()])
    near = (densities > 0.01 * np.nanmax(densities, axis=1)[:, None]).any(axis=0)
    return np.where(near, densities.max(axis=0), np.nan)


def facing(view: Inflated, points: Array) -> Array | None:
    """The direction from which `points` of the inflated surface are seen; None if it has no best one."""
    vertices = view.surface.vertices
    eye = (points.mean(axis=0) - vertices.mean(axis=0)) / (vertices.var(axis=0) + 1e-9)
    return eye if norm(eye) > 0 and np.ptp(vertices, axis=0).min() > 0 else None


def classes_figure(
    model: HeatKernelClassifier,
    places: Array,
    labels: Sequence[str],
    colors: Array,
    coverage: float | None = None,
) -> Figure:
    """The fitted densities, and the partition from both sides. `colors` is (classes, 3)."""
    view = Inflated(as_surface(model.surface))
    points, means = view.place(places), view.place(np.array([fit.position for fit in model.fits_.values()]))
    shades, shown = class_shades(model, view, colors, coverage), class_densities(model)
    scale = color_scale(np.r_[0, shown], "YlOrBr", trim=0)
    sides, eye = all_views(view.surface), facing(view, points)
    near = np.ones(len(points), bool) if coverage is None else model.assigned(places, coverage=coverage)
    figure, grid = panel_grid(len(sides) // 2, 3, width=4.2, height=3.2)
    axes = [grid[0, 0], *grid[:, 1:].flat]
    for panel in grid[1:, 0]:
        panel.set_axis_off()
    renderings = [
        view.draw(axes[0], shown, scale, eye),
        *(view.draw(panel, shades, None, side) for panel, side in zip(axes[1:], sides, strict=True)),
    ]
    titles = ["Fitted densities, inflated", *(f"Partition, {view_title(side)}" for side in sides)]
    for panel, rendering, title in zip(axes, renderings, titles, strict=True):
        for label, mean, color in zip(model.classes_, means, colors, strict=True):
            style = {"linestyle": "", "color": color, "markeredgecolor": "black", "markeredgewidth": 0.3}
            own = np.asarray(labels) == label
            trace(panel, rendering, points[own & near], marker="o", markersize=2.5, **style)
            if (own & ~near).any():
                trace(panel, rendering, points[own & ~near], marker="X", markersize=4.5, **style)
            trace(panel, rendering, mean[None], marker="*", markersize=8, **style)
        panel.set_title(title)
    figure.colorbar(scale, ax=axes[0], label="per mm²", shrink=0.6, location="left")
    handles = [Line2D([], [], linestyle="", marker="o", color=color) for color in colors[:12]]
    names = [f"{label} (σ {fit.sigma:.1f} mm)".replace("$", r"\$") for label, fit in model.fits_.items()]
    names = names[:12]
    if coverage is not None:
        handles.append(Line2D([], [], linestyle="", marker="s", color=UNASSIGNED_SHADE))
        names.append(f"unassigned (beyond {100 * coverage:g}% of each; points there are crosses)")
    figure.legend(handles, names, loc="outside lower center", ncols=4, frameon=False)
    return figure

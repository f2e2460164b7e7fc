"""The picture of a registration by folding."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from paramgrid.linalg.arrays import Array
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import GREY, all_views, color_scale, panel_grid, trace
from paramgrid.registration.distortion import distortion_of
from paramgrid.registration.warp import Warp

_OUTLINE, _CURVE = "#d95f02", "#1b4f9c"
_GYRUS, _SULCUS = 1.05 * np.array(GREY), 0.6 * np.array(GREY)


def _greys(depth: Array) -> Array:
    deep = np.clip(0.5 + 2 * np.nan_to_num(depth), 0, 1)[:, None]
    return np.where(np.isnan(depth)[:, None], 1.0, deep * _SULCUS + (1 - deep) * _GYRUS)


def folds_figure(warp: Warp) -> Figure:
    """On the inflated atlas: its sulci's outlines over the subject's, the distortion and the confidence."""
    atlas, distortion = Inflated(warp.atlas.surface), distortion_of(warp)
    columns = np.column_stack([Inflated(warp.subject.surface).depth, distortion.areal, distortion.shape])
    depth, areal, shape = np.where(warp.atlas.mask[:, None], warp.resample(columns), np.nan).T
    panels = {
        "Area, log₂: red is larger on the atlas": (areal, color_scale(np.array([-2, 2]), "RdBu_r", trim=0)),
        "Shape distortion, log₂": (shape, color_scale(np.array([0, 2]), "viridis", trim=0)),
    }
    assert warp.folding is not None
    if warp.folding.confidence is not None:
        sure = np.where(warp.atlas.mask, warp.resample(warp.folding.confidence), np.nan)
        panels["Confidence"] = sure, color_scale(np.array([0, 1]), "magma", trim=0)
    views = all_views(warp.atlas.surface)
    figure, axes = panel_grid(len(views), 1 + len(panels), width=4.2, height=3.1)
    for row, view in zip(axes, views, strict=True):
        rendering = atlas.draw(row[0], _greys(depth), view=view)
        theirs = np.full(rendering.hit.shape, np.nan)
        theirs[rendering.hit] = rendering.interpolate(np.where(warp.atlas.mask, atlas.depth, np.nan))
        row[0].contour(theirs, [0], colors=_OUTLINE, linewidths=0.8)
        for fit in warp.curves.values():
            trace(row[0], rendering, atlas.place(warp.points(fit.subject)), color=_CURVE, linewidth=1.4)
        for panel, (values, scale) in zip(row[1:], panels.values(), strict=True):
            atlas.draw(panel, values, scale, view)
    verdict = "Probably failed" if warp.folding.doubt else "Folds"
    axes[0, 0].set_title(f"{verdict}: depth agrees with r = {warp.folding.depth_after:.2f}")
    for column, (title, (_, scale)), extend in zip(
        axes.T[1:], panels.items(), ("both", "max", "neither"), strict=False
    ):
        column[0].set_title(title)
        figure.colorbar(scale, ax=column, location="bottom", shrink=0.6, extend=extend)
    keys = [Patch(color=_SULCUS, label="subject's sulci"), Line2D([], [], color=_OUTLINE, label="atlas's")]
    if warp.curves:
        keys.append(Line2D([], [], color=_CURVE, label="subject's curves"))
    axes[-1, 0].legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    return figure

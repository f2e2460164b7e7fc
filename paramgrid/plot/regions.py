"""The picture of a parcellation, with its sulci."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.panels import all_views, panel_grid, trace, view_title
from paramgrid.plot.render import Rendering

_MOST_NAMED = 30  # regions in one view; more names would hide the picture
_LEAST_SEEN = 0.004  # of the picture, for a region to be named there


def _write(axes: Axes, place: Array, text: str) -> None:
    name = text.removeprefix("lh.").removeprefix("rh.").replace("$", r"\$")
    outline = [withStroke(linewidth=1.6, foreground="white")]
    axes.text(
        place[0], place[1], name, size=5.5, ha="center", va="center", path_effects=outline, in_layout=False
    )


def name_regions(axes: Axes, rendering: Rendering, keys: Array, names: Mapping[int, str]) -> None:
    """Each at the pixel that is furthest from its border."""
    from scipy.ndimage import distance_transform_edt

    image = np.full(rendering.hit.shape, -1)
    image[rendering.hit] = rendering.nearest(keys)
    found, sizes = np.unique(image[rendering.hit], return_counts=True)
    largest = np.argsort(-sizes)[: (sizes > _LEAST_SEEN * sizes.sum()).sum()]
    seen = [key for key in found[largest].tolist() if key in names]
    for key in seen[:_MOST_NAMED]:
        row, column = np.unravel_index(distance_transform_edt(image == key).argmax(), image.shape)
        _write(axes, np.array([column, row]), names[key])


def regions_figure(
    surface: Surface, keys: Array, colors: Array, names: Mapping[int, str], curves: Mapping[str, Array]
) -> Figure:
    """The (N,) `keys` in their (N, 3) `colors` on the inflated surface; and below, any `curves`."""
    views, inflated = all_views(surface), Inflated(surface)
    figure, axes = panel_grid(len(views) // 2 * (2 if curves else 1), 2, width=5.6, height=3.6)
    titles = ["lateral", "medial"] if {*views} == {"left", "right"} else [*map(view_title, views)]
    for panel, view, title in zip(axes.flat, views, titles, strict=False):
        shaded = (0.25 + 0.75 * colors) * inflated.ground / inflated.ground.max()
        name_regions(panel, inflated.draw(panel, shaded, view=view), keys, names)
        panel.set_title(f"Inflated, {title}")
    if curves:
        starts = np.cumsum([len(curve) for curve in curves.values()])[:-1]
        placed = np.split(inflated.place(np.vstack([*curves.values()])), starts)
        for panel, view in zip(axes.flat[len(views) :], views, strict=True):
            rendering = inflated.draw(panel, view=view)
            for name, curve in zip(curves, placed, strict=True):
                trace(panel, rendering, curve, color="#c2330a", linewidth=1.3)
                pixels, visible = rendering.project(curve)
                if visible.mean() > 0.4:
                    _write(panel, pixels[visible][visible.sum() // 2], name)
    return figure

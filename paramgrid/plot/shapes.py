"""The picture of a group's shapes."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from paramgrid.linalg.arrays import dot
from paramgrid.mesh.curvature import outward_normals
from paramgrid.plot.panels import color_scale, draw_surface, panel_grid
from paramgrid.shape.group import ShapeGroup

NAMES = {"spharm": "SPHARM", "pullback": "Pullback"}
_SHOWN = 10


def draw_errors(axes: Axes, group: ShapeGroup) -> None:
    for kind, errors in group.errors.items():
        axes.semilogy(errors.mean(axis=0), label=NAMES[kind])
    axes.set(xlabel="Degree", ylabel="Mean error, mm")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(frameon=False)


def group_figure(group: ShapeGroup, names: Sequence[str]) -> Figure:
    """The template, the first subjects coloured by their distance from it, and the error of each degree."""
    shown, template = group.surfaces[:_SHOWN], group.template
    columns = min(4, len(shown) + 2) if len(shown) != 3 else 5
    figure, grid = panel_grid(math.ceil((len(shown) + 2) / columns), columns, width=2.8, height=2.5)
    first, *panels, last = grid.ravel()
    normals = outward_normals(template)
    offsets = [dot(surface.vertices - template.vertices, normals) for surface in shown]
    scale = color_scale(np.concatenate(offsets), "RdBu_r", centred=True)
    view = "left" if np.argmin(np.ptp(template.vertices, axis=0)) == 0 else "top"
    draw_surface(first, template, view=view)
    first.set_title(f"Template, from the {view}")
    for panel in panels:
        panel.set_axis_off()
    for panel, name, surface, offset in zip(panels, names, shown, offsets, strict=False):
        draw_surface(panel, surface, offset, scale=scale, view=view)
        panel.set_title(name[-28:], parse_math=False)
    draw_errors(last, group)
    figure.colorbar(scale, ax=grid, label="mm outside the template", shrink=0.7, extend="both")
    return figure

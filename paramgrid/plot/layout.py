"""Where each view of each hemisphere goes on the page, all at one scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.anatomy import unanatomical
from paramgrid.mesh.surface import Surface
from paramgrid.plot.panels import side_views
from paramgrid.plot.render import frame_of

_SHARED = {"dorsal": "top", "ventral": "bottom", "anterior": "front", "posterior": "back"}
VIEW_NAMES = ("lateral", "medial", *_SHARED)


@dataclass
class Panel:
    """The surface of number `side`, seen from `eye`. Lengths are the surface's, and `top` runs downward."""

    side: int
    view: str
    eye: str | Array
    width: float
    height: float
    before: float = 0.0  # more room on its left, where another view ends
    left: float = 0.0
    top: float = 0.0


def view_names(views: str | Sequence[str]) -> tuple[str, ...]:
    """From a list, or from words with commas between."""
    names = tuple(
        dict.fromkeys(",".join([views] if isinstance(views, str) else views).replace(",", " ").split())
    )
    if not names or set(names) - set(VIEW_NAMES):
        raise InputError(f"`views` must be among {', '.join(VIEW_NAMES)}, not {views!r}")
    return names


def flat_view(surface: Surface) -> str | Array | None:
    """Where a flat surface is seen from; None for any other."""
    if unanatomical(surface) != "flat":
        return None
    normal = np.linalg.eigh(np.cov(surface.vertices[surface.faces.ravel()].T))[1][:, 0]
    return "top" if abs(normal[2]) > 0.99 else normal


def _panel(side: int, surface: Surface, letter: str, view: str) -> Panel:
    if (eye := flat_view(surface)) is not None:
        view = "flat"
    elif view in _SHARED:
        eye = _SHARED[view]
    else:
        eyes = {"L": ("left", "right"), "R": ("right", "left")}.get(letter) or side_views(surface)
        eye = eyes[view == "medial"]
    width, height, _ = np.ptp(surface.vertices[surface.faces.ravel()] @ frame_of(eye), axis=0)
    return Panel(side, view, eye, width, height)


def arranged(
    surfaces: Sequence[Surface], letters: Sequence[str], views: Sequence[str]
) -> tuple[list[Panel], float, float]:
    """The panels in rows about two hemispheres long, and the width and the height of them all."""
    if all(flat_view(surface) is not None for surface in surfaces):
        views = views[:1]
    groups = []
    for view in views:
        group = [_panel(k, surface, letters[k], view) for k, surface in enumerate(surfaces)]
        # From below and from the front, the left hemisphere is on the viewer's right.
        groups.append(group[::-1] if view in ("ventral", "anterior") else group)
    size = max(float(np.ptp(surface.vertices, axis=0).max()) for surface in surfaces)
    gap, rows = 0.04 * size, [groups[0]]
    for group in groups[1:]:
        if sum(panel.width + gap for panel in rows[-1] + group) < 2.3 * size:
            group[0].before = 2 * gap * (len(group) - 1)
            rows[-1] = rows[-1] + group
        else:
            rows.append(group)
    lengths = [sum(panel.before + panel.width + gap for panel in row) - gap for row in rows]
    top = 0.0
    for row, length in zip(rows, lengths, strict=True):
        left, height = (max(lengths) - length) / 2, max(panel.height for panel in row)
        for panel in row:
            panel.left, panel.top = left + panel.before, top + (height - panel.height) / 2
            left = panel.left + panel.width + gap
        top += height + gap
    return [panel for row in rows for panel in row], max(lengths), top - gap

"""A map or a parcellation on one or two hemispheres: a figure for print, or a surface that turns."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.colors import Colormap, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from paramgrid.errors import require_integer
from paramgrid.mesh.surface import Surface
from paramgrid.plot.layout import arranged, flat_view, view_names
from paramgrid.plot.regions import name_regions
from paramgrid.plot.render import frame_of, render
from paramgrid.plot.scale import Scale, scale_for
from paramgrid.plot.scenes import Layer, Scene, together_and_apart
from paramgrid.plot.side import Painter
from paramgrid.plot.side import Side as Side
from paramgrid.plot.viewer import viewer

# In inches. The width is that of a journal's page, 180 mm.
_WIDTH, _TALLEST, _MARGIN, _LONGEST_PANEL = 7.08, 7.5, 0.08, 3.6
DPI_LIMITS = 30, 1200
_MOST_LISTED = 80  # regions in a legend; with more, the largest are named where they lie
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class _PrintFigure(Figure):
    """Its text is saved as text, which a journal can edit; and a notebook shows it without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png", dpi=110)
        return stream.getvalue()


def scale_of(
    sides: Sequence[Side],
    threshold: float | None,
    limits: Sequence[float] | None,
    cmap: str | Colormap | None,
) -> Scale | None:
    """One for all the `sides`; None for a parcellation."""
    if sides[0].regions is not None:
        return None
    return scale_for(np.concatenate([side.values[side.known] for side in sides]), threshold, limits, cmap)


def _legend(sides: Sequence[Side]) -> dict[str, str]:
    """The colour of each region that is drawn. Twins of one colour are listed once."""
    found: dict[tuple[str, str], list[str]] = {}
    for side in sides:
        for key in np.unique(side.values[side.known]).tolist() if side.regions else ():
            name, (red, green, blue, *_) = (side.regions or {})[key]
            bare = name[3:] if name[:3] in ("lh.", "rh.") else name[2:] if name[:2] in ("L_", "R_") else name
            found.setdefault((bare, to_hex((red, green, blue))), []).append(side.letter)
    names = [name for name, _ in found]
    return {
        name if names.count(name) == 1 else f"{name} ({letters[0]})": color
        for (name, color), letters in found.items()
    }


def _wrapped(words: str, letters: float) -> list[str]:
    printable = words.encode(errors="replace").decode()  # a file's name may not be valid Unicode
    return [line for part in printable.splitlines() for line in textwrap.wrap(part, int(letters))]


def _add_bar(figure: Figure, scale: Scale, bottom: float) -> None:
    width, height = figure.get_size_inches()
    axes = figure.add_axes((0.5 - 1.3 / width, bottom / height, 2.6 / width, 0.11 / height), label="bar")
    bar = figure.colorbar(scale.bar(), axes, orientation="horizontal", extend=scale.extend, extendfrac=0.035)
    bar.set_ticks(list(scale.ticks()), labels=list(scale.ticks().values()))
    axes.tick_params(labelsize=8, length=2.5, width=0.5, pad=2)
    axes.spines["outline"].set_linewidth(0.5)


def _add_legend(figure: Figure, colors: dict[str, str], columns: int, bottom: float) -> None:
    legend = figure.legend(
        [Patch(facecolor=color, edgecolor="0.3", linewidth=0.3) for color in colors.values()],
        [" "] * len(colors),  # Matplotlib would drop a name that begins with an underscore
        loc="lower center",
        bbox_to_anchor=(0.5, bottom / figure.get_figheight()),
        ncols=columns,
        fontsize=7,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        labelspacing=0.3,
        columnspacing=1,
        handlelength=1,
        handletextpad=0.4,
    )
    for text, name in zip(legend.get_texts(), colors, strict=True):
        text.set(text=name, **_PLAIN)


def brain_figure(
    sides: Sequence[Side],
    *,
    label: str = "",
    title: str = "",
    threshold: float | None = None,
    limits: Sequence[float] | None = None,
    cmap: str | Colormap | None = None,
    views: str | Sequence[str] = ("lateral", "medial"),
    folded: bool = False,
    dpi: int = 300,
) -> Figure:
    """The `sides`, left first, from each of the `views`, over a colour bar or a legend."""
    require_integer("`dpi`", dpi, *DPI_LIMITS)
    scale, legend = scale_of(sides, threshold, limits, cmap), _legend(sides)
    shapes = [side.surface if folded else side.opened for side in sides]
    panels, across, down = arranged(shapes, [side.letter for side in sides], view_names(views))
    longest = max(max(panel.width, panel.height) for panel in panels)
    inches = min((_WIDTH - 2 * _MARGIN) / across, _TALLEST / down, _LONGEST_PANEL / longest)
    width = _WIDTH if legend else max(across * inches + 2 * _MARGIN, 3.3)
    heading, caption = _wrapped(title, 10.5 * width), _wrapped(label, 13 * width)
    listed = legend if len(legend) <= _MOST_LISTED else {}
    columns = max(int(width / (0.22 + 0.048 * max(map(len, listed), default=0))), 1)
    under = _MARGIN + 0.15 * len(caption) + 0.06 * bool(caption and listed)
    key_height = 0.4 if scale else 0.1 + 0.129 * np.ceil(len(listed) / columns)
    above = _MARGIN + 0.2 * len(heading) + 0.08 * bool(heading)
    height = above + down * inches + key_height + under

    figure = _PrintFigure(figsize=(width, height), dpi=dpi, facecolor="white")
    figure.set_layout_engine("none")
    painters, fineness = [Painter(side, scale) for side in sides], min(max(1.5 * dpi, 150), 600)
    for panel in panels:
        side, shape = sides[panel.side], shapes[panel.side]
        pixels = max(round(max(panel.width, panel.height) * inches * fineness), 16)
        rendering = render(shape.vertices, shape.faces, panel.eye, pixels)
        left = (width - across * inches) / 2 + panel.left * inches
        bottom = height - above - (panel.top + panel.height) * inches
        box = left / width, bottom / height, panel.width * inches / width, panel.height * inches / height
        axes = figure.add_axes(box, label=f"{side.letter} {panel.view}".strip())
        image = painters[panel.side].image(rendering, 0.55 * fineness / 72)
        axes.imshow(np.round(255 * image).astype(np.uint8), origin="lower", aspect="auto")
        axes.set_axis_off()
        if panel.view != "medial" or "lateral" not in view_names(views):
            outer = len(sides) > 1 and (side.letter == "R") != (panel.view in ("ventral", "anterior"))
            place: dict[str, Any] = {
                "ha": "right" if outer else "left",
                "va": "top",
                "transform": axes.transAxes,
            }
            axes.text(float(outer), 1, side.letter, size=10, weight="bold", **place)
        if side.regions and not listed:
            keys = np.where(side.known, side.values, -1).astype(int)
            name_regions(axes, rendering, keys, {key: name for key, (name, _) in side.regions.items()})
    if scale:
        _add_bar(figure, scale, under + 0.2)
    elif listed:
        _add_legend(figure, listed, columns, under)
    if heading:
        figure.suptitle("\n".join(heading), y=1 - _MARGIN / height, size=11, **_PLAIN)
    if caption:
        figure.text(0.5, _MARGIN / height, "\n".join(caption), size=9, ha="center", va="bottom", **_PLAIN)
    return figure


@dataclass
class _Shapes:
    folded: Surface
    surface: Surface


def _apart(surfaces: Sequence[Surface]) -> list[Surface]:
    """With the right one moved aside, if it overlaps the left as inflated surfaces do."""
    if len(surfaces) == 1:
        return list(surfaces)
    left, right = surfaces
    overlap, width = left.vertices[:, 0].max() - right.vertices[:, 0].min(), np.ptp(left.vertices[:, 0])
    shift = overlap + 0.05 * width if overlap > 0.15 * width else 0
    return [left, Surface(right.vertices + np.array([shift, 0, 0]), right.faces, right.metadata)]


def brain_viewer(
    sides: Sequence[Side],
    *,
    label: str,
    threshold: float | None = None,
    limits: Sequence[float] | None = None,
    cmap: str | Colormap | None = None,
    folded: bool = False,
) -> str:
    """The HTML of a viewer of the `sides`, as a section for `whole_page`. It needs plotly."""
    scale = scale_of(sides, threshold, limits, cmap)
    painted = [Painter(side, scale).vertices() for side in sides]
    if scale:
        values = [np.where(side.known, side.values, np.nan) for side in sides]
        layer = Layer(label or "Values", values, scale.bar(), label, painted=painted, ticks=scale.ticks())
    else:
        layer = Layer(label or "Regions", painted, key=_legend(sides))
    surfaces, opened = _apart([side.surface for side in sides]), _apart([side.opened for side in sides])
    names = [{"L": "Left", "R": "Right"}.get(side.letter, "Surface") for side in sides]
    scene = Scene(names[0], surfaces, [layer], outlines=[side.outline for side in sides])
    scenes = together_and_apart(scene, names)
    if (eye := flat_view(surfaces[0])) is not None:
        scenes = [replace(each, eye=frame_of(eye)[:, 2]) for each in scenes]
    return viewer(scenes, "folded" if folded else "inflated", list(map(_Shapes, surfaces, opened)))

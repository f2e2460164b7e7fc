"""A study's page: the table of subjects, the group's maps, and the methods."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from string import Template
from urllib.parse import quote

import numpy as np

from paramgrid.errors import count, warn
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.plot.dots import Dot, dot_chart
from paramgrid.plot.page import (
    HOW_TO_INSTALL,
    color_key,
    has_plotly,
    text,
    warning_list,
    web_file,
    whole_page,
)
from paramgrid.plot.panels import color_scale
from paramgrid.plot.scenes import Layer, Scene
from paramgrid.plot.thumbnails import FOLD_COLORS
from paramgrid.plot.viewer import viewer

STATUSES = "failed", "doubtful", "ok"


@dataclass(frozen=True)
class ReportRow:
    """One hemisphere. `status` is ok, doubtful or failed; `picture` is a path from the page's folder."""

    subject: str
    side: str
    column: int | None
    status: str
    reason: str
    depth_before: float | None
    depth_after: float | None
    areal_distortion: float | None
    shape_distortion: float | None
    picture: str | None
    confidence: float | None = None
    notes: str = ""
    measures: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # each one's mean and spread


@dataclass(frozen=True, eq=False)
class GroupMap:
    """The (N,) mean and standard deviation over so many `subjects`, to be shown within `mask`."""

    title: str
    surface: Surface
    mask: Array
    mean: Array
    spread: Array
    subjects: int


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _worst_first(row: ReportRow) -> tuple[int, float, str, str]:
    depth = _finite(row.depth_after)
    return STATUSES.index(row.status), -math.inf if depth is None else depth, row.subject, row.side


def _number_cell(value: float | None, digits: int) -> str:
    return "<td>" if _finite(value) is None else f'<td class="number">{value:z.{digits}f}'


def _table_row(row: ReportRow, measures: Sequence[str]) -> str:
    numbers = row.depth_before, row.depth_after, row.areal_distortion, row.shape_distortion, row.confidence
    picture = ""
    if row.picture:
        address = quote(row.picture, errors="surrogateescape")
        picture = f'<a href="{address}" target="_blank"><img alt="" title="Open at full size"></a>'
    cells = [
        f'<td class="name">{text(row.subject)}',
        f"<td>{text(row.side)}",
        _number_cell(row.column, 0),
        f'<td data-key="{STATUSES.index(row.status)}"><b>{row.status}</b>',
        f'<td class="reason">{text(row.reason)}',
        *(_number_cell(value, 3) for value in numbers),
        f'<td class="picture">{picture}',
        *(
            '<td class="number">' + "".join(f"{value:.4g}" for value in row.measures.get(name, ())[k : k + 1])
            for name in measures
            for k in (0, 1)
        ),
    ]
    return f'<tr class="{row.status}">{"".join(cells)}</tr>'


def _table(rows: Sequence[ReportRow], measures: Sequence[str]) -> str:
    statuses = Counter(row.status for row in rows)
    subjects = count(len({row.subject for row in rows}), "subject")
    tally = ", ".join(f"{statuses[status]} {status}" for status in reversed(STATUSES))
    return Template(web_file("table.html")).substitute(
        summary=f"{subjects}, {count(len(rows), 'hemisphere')}: {tally}.",
        key=color_key(FOLD_COLORS),
        measures="".join(
            f'<th class="number"><button>{text(name)} {word}</button>'
            for name in measures
            for word in ("mean", "sd")
        ),
        rows="\n".join(_table_row(row, measures) for row in sorted(rows, key=_worst_first)),
        script=web_file("table.js"),
    )


def _measures(rows: Sequence[ReportRow], measures: Sequence[str]) -> str:
    """A dot for each hemisphere, at its mean and spread."""
    charts = []
    for name in measures:
        shown = sorted((row for row in rows if name in row.measures), key=_worst_first, reverse=True)
        dots = [Dot(*row.measures[name], f"{row.subject} {row.side}", row.status) for row in shown]
        charts.append(dot_chart(name, dots, "mean", "standard deviation"))
    hint = "Each dot is a hemisphere, over the atlas's cortex before smoothing. Point at one for its name."
    return f'<p class="hint">{hint}</p>{"".join(charts)}'


def _notes(rows: Sequence[ReportRow]) -> str:
    items = "".join(
        f"<li><b>{text(row.subject)} {row.side}</b>: {text(row.notes)}</li>" for row in rows if row.notes
    )
    return (
        items
        and f"<details><summary>How each one's files were understood</summary><ul>{items}</ul></details>"
    )


def _scene(group: GroupMap) -> Scene:
    mean, spread = (np.where(group.mask, values, np.nan) for values in (group.mean, group.spread))
    # Depth and curvature lie on both sides of zero, which then belongs in the middle of the scale.
    low, high = color_scale(mean).get_clim()
    signed = min(-low, high) > 0.2 * max(-low, high)
    layers = [
        Layer("mean", [mean], color_scale(mean, "RdBu_r" if signed else "viridis", centred=signed), "mean")
    ]
    if group.subjects > 1:
        layers.append(Layer("spread", [spread], color_scale(spread, "magma"), "standard deviation"))
    return Scene(f"{group.title} ({count(group.subjects, 'subject')})", [group.surface], layers)


def _group_maps(maps: Sequence[GroupMap]) -> str:
    if not maps:
        return "<p>There are none, since no subject was included.</p>"
    if not has_plotly():
        warn(f"the report does not show the group's maps, which needs plotly; {HOW_TO_INSTALL}")
        return f"<p>To see the maps here, {text(HOW_TO_INSTALL)}. Then run the study again.</p>"
    return viewer([_scene(group) for group in maps], "inflated")


def report_page(
    rows: Sequence[ReportRow], maps: Sequence[GroupMap], methods: str, warnings: Sequence[str] = ()
) -> str:
    """The page's HTML. The same arguments give the same text."""
    measures = list(dict.fromkeys(name for row in rows for name in row.measures))
    sections = [
        _table(rows, measures),
        _notes(rows),
        *['<h2 id="measures">Measures</h2>', _measures(rows, measures)] * bool(measures),
        '<h2 id="maps">Group maps</h2>',
        _group_maps(maps),
        f'<h2 id="methods">Methods</h2>\n<p class="methods">{text(methods)}</p>',
    ]
    return whole_page("Study report", [warning_list(warnings), *sections])

"""A group test's files: its maps, its table of clusters, a figure and a page."""

from collections.abc import Sequence
from dataclasses import astuple, fields

import numpy as np

from paramgrid.atlas.atlas import inflated_of
from paramgrid.io.data import Data
from paramgrid.io.disk.files import writing
from paramgrid.io.disk.transaction import Transaction
from paramgrid.io.folders import SIDES
from paramgrid.io.tables.parser import write_table
from paramgrid.plot.brain import Side, brain_figure, brain_viewer
from paramgrid.plot.glm_report import design_section, subjects_chart
from paramgrid.plot.page import has_plotly, picture, plain_table, text, warning_list, whole_page
from paramgrid.workflows.glm.analysis import Analysis
from paramgrid.workflows.glm.maps import Maps
from paramgrid.workflows.glm.options import GlmOptions
from paramgrid.workflows.glm.people import People
from paramgrid.workflows.glm.result import MAPS, ClusterRow
from paramgrid.workflows.inputs import save_figure, save_values

_ENDINGS = {"mgh": ".mgh", "gifti": ".func.gii"}
_MOST_PLOTTED = 30
_HEADINGS = (
    "Cluster",
    "Side",
    "Area (mm²)",
    "Vertices",
    "Peak",
    "Vertex",
    "x",
    "y",
    "z",
    "Corrected p",
    "Regions",
)


def _write_maps(change: Transaction, options: GlmOptions, maps: Maps, analysis: Analysis) -> list[str]:
    result, names = analysis.result, []
    for side, own in analysis.sides.items():
        design = own.fit.design
        found = {
            "effect": Data(result.effect[side], tuple(design.names[k] for k in design.tested)),
            result.kind: Data(result.statistic[side], (result.kind,)),
            "p": Data(result.p[side], ("corrected p",)),
            "significant": Data(result.statistic[side] * (result.p[side] <= options.alpha), (result.kind,)),
        }
        if options.correction == "tfce":
            found["tfce"] = Data(own.on_surface(own.cortex.enhanced(own.fit.root)), ("TFCE",))
        for kind, data in found.items():
            names.append(f"{side}.{kind}{_ENDINGS[options.format]}")
            save_values(change.staged(names[-1]), data, maps.meshes[side].surface, command="glm")
    return names


def _drawn(options: GlmOptions, maps: Maps, analysis: Analysis) -> tuple[list[Side], str]:
    """The significant clusters; or if there is none, the whole map. And the colour bar's label."""
    result, sides = analysis.result, []
    for side, mesh in maps.meshes.items():
        values = analysis.sides[side].on_surface(
            result.statistic[side][analysis.sides[side].cortex.vertices], np.nan
        )
        shown = result.p[side] <= options.alpha if result.clusters else None
        inflated = inflated_of(mesh.atlas, side) if mesh.atlas else None
        sides.append(Side(mesh.surface, values, mesh.mask, inflated, shown=shown))
    where = (
        f"where the corrected p ≤ {options.alpha:g}"
        if result.clusters
        else "uncorrected; nothing is significant"
    )
    return sides, f"{result.kind} for {options.test}, {where}\n{result.meaning}"


def _charts(people: People, maps: Maps, analysis: Analysis) -> list[str]:
    charts = []
    for row, vertices in zip(analysis.result.clusters[:_MOST_PLOTTED], analysis.members, strict=False):
        side = analysis.sides[row.side]
        areas = side.on_surface(side.cortex.areas)[vertices]
        means = areas @ maps.data[row.side].values[np.ix_(vertices, side.columns)] / areas.sum()
        variables = side.fit.design.variables
        against = people.variables[variables[0]].iloc[side.rows] if variables else None
        title = f"{row.cluster}: {row.side} {row.regions.partition(' (')[0]}"
        names = [people.names[k] for k in side.rows]
        charts.append(subjects_chart(title, names, means, against, maps.title.partition(",")[0]))
    hint = (
        "Each dot is a subject's mean over the cluster, not adjusted for the other terms. Point at one for "
        "its name. The cluster was chosen for its effect, so this overstates it."
    )
    return [f'<p class="hint">{hint}</p>', *charts]


def write_outputs(
    change: Transaction,
    options: GlmOptions,
    people: People,
    maps: Maps,
    analysis: Analysis,
    summary: str,
    warnings: Sequence[str],
) -> list[str]:
    """Stage them all, and commit. Returns their names."""
    result, names = analysis.result, _write_maps(change, options, maps, analysis)
    rows = [*map(astuple, result.clusters)]
    with writing(change.staged("clusters.csv")) as file:
        write_table(file, [field.name for field in fields(ClusterRow)], rows)
    sides, label = _drawn(options, maps, analysis)
    highest = max((1.001 * abs(row.peak) for row in result.clusters), default=0)
    limits = (-highest if result.kind == "t" else 0, highest) if highest else None
    save_figure(change.staged("figure.png"), figure := brain_figure(sides, label=label, limits=limits))
    sections = [f'<p class="methods">{text(summary)}</p>', picture(figure, label)]
    if rows:
        sections += ["<h2>Clusters</h2>", plain_table(_HEADINGS, rows), *_charts(people, maps, analysis)]
    if has_plotly():
        sections += [
            "<h2>On the surface</h2>",
            brain_viewer(sides, label=label.splitlines()[0], limits=limits),
        ]
    sections.append("<h2>Design</h2>")
    sharing: dict[bytes, list[str]] = {}
    for name, side in analysis.sides.items():
        sharing.setdefault(side.rows.tobytes(), []).append(name)
    for alike in sharing.values():
        own, design = analysis.sides[alike[0]].rows, analysis.sides[alike[0]].fit.design
        title = f"{options.formula}, for {' and '.join(alike)}"
        sections.append(
            design_section(title, [people.names[k] for k in own], design.names, design.matrix, design.tested)
        )
    sections.append(f'<h2>Methods</h2>\n<p class="methods">{text(result.methods)}</p>')
    with writing(change.staged("report.html")) as file:
        file.write_text(whole_page("Group test", [warning_list(warnings), *sections]), encoding="utf-8")
    names += ["clusters.csv", "figure.png", "report.html"]
    earlier = (f"{side}.{kind}{end}" for side in SIDES for kind in MAPS for end in _ENDINGS.values())
    change.commit(names, archived=[name for name in earlier if name not in names])
    return names

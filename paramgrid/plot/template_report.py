"""A template's page: its mean and variance, whether the rounds converged, and its subjects."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import with_metadata
from paramgrid.plot.inflated import Inflated
from paramgrid.plot.page import picture, plain_table, text, warning_list, whole_page
from paramgrid.plot.panels import color_scale, panel_grid, side_views
from paramgrid.plot.study_report import STATUSES
from paramgrid.registration.template.template import Template

_HEADINGS = "Subject", "Side", "Status", "Reason", "Depth r", "Areal distortion", "Shape distortion"


def _layers(template: Template) -> dict[str, tuple[Array, str]]:
    """By its title, each map and its colours."""
    layers = {
        "Mean depth (mm)": (template.maps["sulc"], "RdBu_r"),
        "Variance of standardised depth": (template.variance[:, 0], "magma"),
        "Scatter of positions (mm)": (template.maps["scatter"], "magma"),
    }
    for name, labels in template.probabilities.items():
        likeliest = labels.shares.max(axis=1).toarray().ravel()
        layers[f"Probability of the\nlikeliest {name} label"] = (likeliest, "viridis")
    return layers


def _maps(side: str, template: Template, mask: Array) -> Figure:
    surface = with_metadata(template.surface, structure=STRUCTURES[side == "rh"])
    inflated, layers = Inflated(surface), _layers(template)
    figure, axes = panel_grid(2, len(layers), width=2.9, height=2.1)
    for column, (title, (values, colors)) in zip(axes.T, layers.items(), strict=True):
        shown = np.where(mask, values, np.nan)
        scale = color_scale(shown, colors, centred=colors == "RdBu_r")
        for panel, view in zip(column, side_views(surface), strict=True):
            inflated.draw(panel, shown, scale, view)
        figure.colorbar(scale, ax=column, location="bottom", shrink=0.8, label=title)
    figure.suptitle(f"{'Left' if side == 'lh' else 'Right'}, from {template.subjects} hemispheres")
    return figure


def _rounds(history: Sequence[tuple[int, str, float, float]]) -> Figure:
    figure, axes = panel_grid(1, 2, width=3.6, height=2.2)
    for side in dict.fromkeys(row[1] for row in history):
        numbers, _, depths, moves = zip(*(row for row in history if row[1] == side), strict=True)
        for panel, values in zip(axes[0], (moves, depths), strict=True):
            panel.plot(numbers, values, "o-", label=side)
            panel.set(xlabel="Round", xticks=numbers)
    axes[0, 0].set(ylabel="The template moved (mm)", ylim=(0, None))
    axes[0, 1].set(ylabel="Depth correlation")
    axes[0, 0].legend()
    return figure


def template_page(
    summary: str,
    warnings: Sequence[str],
    templates: Mapping[str, Template],
    masks: Mapping[str, Array],
    history: Sequence[tuple[int, str, float, float]],
    subjects: Sequence[Sequence[object]],
) -> str:
    """`history` has a round's number, side, depth correlation and move; `subjects` their table."""
    rows = sorted(subjects, key=lambda row: STATUSES.index(str(row[2])))
    sections = [
        warning_list(warnings),
        f"<p>{text(summary)}</p>",
        "<h2>Mean and variance</h2>",
        *(picture(_maps(side, own, masks[side]), f"Maps of {side}") for side, own in templates.items()),
        "<h2>Rounds</h2>",
        picture(_rounds(history), "How far each round moved the template"),
        "<h2>Subjects</h2>",
        plain_table(_HEADINGS, rows, [str(row[2]) for row in rows]),
    ]
    return whole_page("Template report", sections)

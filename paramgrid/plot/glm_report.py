"""A group test's page: the figure, the clusters and their subjects, the design, and the methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.plot.dots import Dot, dot_chart
from paramgrid.plot.page import plain_table, text

_MOST_COLUMNS = 30  # of a design, that are shown


def subjects_chart(title: str, names: Sequence[str], means: Array, against: Any, measure: str) -> str:
    """Each subject's mean, `against` a column of the table, or in the table's order if that is None."""
    levels, across = [], "row of the table" if against is None else str(against.name)
    if against is None:
        places = np.arange(1.0, len(names) + 1)
    elif hasattr(against, "cat"):
        levels, codes = [*map(str, against.cat.categories)], against.cat.codes.to_numpy()
        places = codes + 0.4 * (np.arange(len(names)) * 0.618 % 1 - 0.5)  # apart, so that all can be seen
    else:
        places = against.to_numpy(float)
    return dot_chart(title, [*map(Dot, places, means, names)], across, f"mean of {measure}", levels)


def design_section(
    title: str, people: Sequence[str], names: Sequence[str], matrix: Array, tested: Array
) -> str:
    """The tested columns come first."""
    order = [*tested, *np.setdiff1d(np.arange(len(names)), tested)][:_MOST_COLUMNS]
    headings = ["Person", *(f"{names[k]}{' (tested)' * bool(k in tested)}" for k in order)]
    table = plain_table(
        headings, [[person, *row[order].tolist()] for person, row in zip(people, matrix, strict=True)]
    )
    summary = f"{title}: {len(people)} rows, and {len(names)} columns"
    return f'<p>{text(summary)}</p><div class="scrolling">{table}</div>'

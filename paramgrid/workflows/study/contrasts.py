"""Group files that compare within a person: left against right, and later visits against the first."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from paramgrid.errors import warn
from paramgrid.linalg.arrays import Array
from paramgrid.workflows.study.group import GroupColumns
from paramgrid.workflows.study.options import StudyOptions, measures_of, widths_of


def _asymmetry(left: Array, right: Array) -> Array:
    """From −2 to 2. For a positive measure it is the usual (L − R) / ((L + R) / 2)."""
    sizes = (np.abs(left) + np.abs(right)) / 2
    return (left - right) / np.where(sizes == 0, 1, sizes)


def _changes(blocks: Iterator[Array]) -> Iterator[Array]:
    first = None
    for block in blocks:
        first = block[:, :1] if first is None else first
        yield block - first


def write_contrasts(
    options: StudyOptions, columns: GroupColumns, symmetric: bool, first: str
) -> dict[str, dict[str, Any]]:
    """They have the columns of their side's own files. `first` is the first subject. Returns their facts."""
    members = columns.members
    files: dict[str, dict[str, Any]] = {}
    visited = [side for side, own in members.items() if options.change and own[0] and own[0].subject == first]
    for side in members.keys() - visited if options.change else ():
        warn(f"the first visit, {first}, has no usable {side}, so no change is written for that side")
    for width, measure in product(widths_of(options), measures_of(options)):
        for side in visited:
            blocks = _changes(columns.blocks(side, measure, width))
            files |= columns.write_side(side, f"{measure}.change", measure, width, blocks)
        if symmetric and len(members) == 2:
            rights = {member.subject: member for member in members["rh"] if member}
            partners = [member and rights.get(member.subject) for member in members["lh"]]
            blocks = map(
                _asymmetry,
                columns.blocks("lh", measure, width),
                columns.blocks("rh", measure, width, partners),
            )
            for name, facts in columns.write_side(
                "lh", f"{measure}.asymmetry", measure, width, blocks
            ).items():
                files[name] = facts | {"side": "both", "inputs": f"both.{measure}"}
    return files

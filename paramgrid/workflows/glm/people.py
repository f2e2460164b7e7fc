"""The table of people: which of its columns are numbers, and whose cells are empty."""

import difflib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paramgrid.errors import InputError, count, warn
from paramgrid.io.disk.files import naming_file, reading
from paramgrid.io.labels import listed_names
from paramgrid.io.tables.cells import has_value, is_error, number
from paramgrid.io.tables.parser import Table, header_name, read_table, unguarded
from paramgrid.linalg.arrays import Array
from paramgrid.statistics.glm.design import variables_of
from paramgrid.workflows.glm.options import GlmSettings

NAME_COLUMNS = "subject", "participant_id", "subject_id", "participant", "subjid", "fsid", "id", "name"
_EMPTY = "", ".", "-", "na", "n/a", "#n/a", "nan", "<na>"  # but not none, which may be a level


@dataclass(frozen=True, eq=False)
class People:
    """A row each. `variables` are the formula's, `blocks` are numbers, and `complete` rows have no gap."""

    names: list[str]
    named: bool
    variables: pd.DataFrame
    blocks: Array
    complete: Array


def _read(path: Path, wanted: Sequence[str]) -> Table:
    """The header is the row with all the `wanted` columns; or else the most like one."""
    for is_header in (
        lambda header: bool(wanted) and {*wanted} <= {*header},
        lambda header: bool({*wanted, *NAME_COLUMNS} & {*header}),
        lambda header: len([*filter(None, header)]) > 1,
    ):
        with suppress(InputError):
            read_table(path, is_header, "", head_only=True)
            break
    else:
        is_header = bool
    return read_table(path, is_header, "the names of the columns")


def _as_table(given: Any) -> tuple[Table, dict[str, list[str]]]:
    """Of a DataFrame, or what makes one. And the levels of its categories. A named index is a column."""
    try:
        frame = pd.DataFrame(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"the table must be a file, a DataFrame or a dict of columns: {error}") from error
    frame = frame.reset_index(drop=frame.index.name is None or frame.index.name in frame.columns)
    rows = [
        ["" if pd.isna(cell) else str(cell).strip() for cell in row] for row in frame.itertuples(index=False)
    ]
    levels = {
        header_name(str(name)): [str(level).strip() for level in column.cat.categories]
        for name, column in frame.select_dtypes("category").items()
    }
    return Table([header_name(str(name)) for name in frame.columns], list(enumerate(rows, 1)), ","), levels


def _column(table: Table, name: str, as_text: bool) -> pd.Series:
    cells = [
        (line, "" if cell.lower() in _EMPTY or is_error(cell) else cell)
        for line, cell in table.cells(header_name(name))
    ]
    numbers, words = (
        [row for row in cells if has_value(row[1])],
        [row for row in cells if number(row[1]) is None],
    )
    if numbers and not words and not as_text:
        return pd.Series(
            Table([], [(line, [cell or "nan"]) for line, cell in cells], table.delimiter).matrix()[:, 0]
        )
    if len(numbers) > len(words) and not as_text:
        raise InputError(
            f"line {words[0][0]}: the {name} is {words[0][1]!r}, so that this column of numbers would be "
            f"read as categories; mend the cell or empty it, or write C({name})"
        )
    texts = [unguarded(cell) or None for _, cell in cells]
    levels = sorted({*filter(None, texts)}, key=lambda level: (number(level) or 0, level.casefold(), level))
    for first, second in pairwise(levels):
        if first.casefold() == second.casefold():
            raise InputError(f"the {name} is spelled both {first!r} and {second!r}; choose one")
    return pd.Series(pd.Categorical(texts, levels))


def people_in(source: Any, settings: GlmSettings, needs_names: bool) -> People:
    """`source` is a file, a DataFrame or a dict of columns."""
    variables = variables_of(settings.formula)
    wanted, path = [*variables, *filter(None, [settings.blocks, settings.names])], None
    declared: dict[str, list[str]] = {}
    if isinstance(source, str | os.PathLike):
        with reading(path := source) as file:
            table = _read(file, [*map(header_name, wanted)])
    else:
        table, declared = _as_table(source)
    with naming_file(path):
        for name in wanted:
            if header_name(name) not in table.header:
                close = [
                    f"; did you mean {other}?"
                    for other in difflib.get_close_matches(name.lower(), table.header, 1)
                ]
                raise InputError(
                    f"there is no column {name}, among {listed_names(table.header)}{''.join(close)}"
                )
        column = settings.names or next((name for name in NAME_COLUMNS if name in table.header), None)
        if needs_names and not column:
            raise InputError("no column has the subjects' names; head it subject, or give it as `names`")
        names = table.names(header_name(column)) if column else [f"line {line}" for line, _ in table.rows]
        texts = {header_name(name) for name in (column, settings.blocks) if name}
        # Within C(), a column with some words is meant as categories.
        marked = [
            name for name in variables if f"C({name}" in settings.formula.replace(" ", "").replace("`", "")
        ]
        texts |= {
            header_name(name)
            for name in marked
            if any(number(c) is None for _, c in table.cells(header_name(name)))
        }
        texts |= declared.keys()
        frame = pd.DataFrame(
            {name: _column(table, name, header_name(name) in texts) for name in variables}, range(len(names))
        )
        for name in variables:
            if levels := declared.get(header_name(name)):
                frame[name] = frame[name].cat.set_categories(levels)
        blocks = (
            _column(table, settings.blocks, True).cat.codes.to_numpy(int)
            if settings.blocks
            else np.zeros(len(names), int)
        )
    gaps = {name: frame[name].isna().to_numpy() for name in variables} | {str(settings.blocks): blocks < 0}
    for name, empty in gaps.items():
        if who := [names[row] for row in np.flatnonzero(empty)]:
            warn(f"left out {count(len(who), 'person', 'people')} with no {name}: {', '.join(who)}")
    complete = ~np.any([*gaps.values()], axis=0)
    return People(names, bool(column), frame, np.maximum(blocks, 0), complete)


def rows_of(people: People, subjects: Sequence[str]) -> Array:
    """The row of each subject, or −1. BIDS's sub- may be on one of the two names alone."""
    rows: dict[str, int] = {}
    for row, name in enumerate(people.names):
        if rows.setdefault(name.removeprefix("sub-"), row) != row:
            raise InputError(f"the table has two rows for {name}; for visits, name each as the study does")
    return np.array([rows.get(subject.removeprefix("sub-"), -1) for subject in subjects], int)

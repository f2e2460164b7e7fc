"""The parser of text tables, as people and spreadsheets save them.

Every table is decoded, split into rows, and freed of titles and comments in one way. Only the header is
found in two: by its names (`read_table`), or as the row above the numbers (`number_table`).
"""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.tables.cells import are_units, has_value, is_error, is_numeric, number, without_thousands
from paramgrid.linalg.arrays import FloatArray

Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

_DELIMITERS = ("\t", ";", ",", "|", " ")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f’])\d{3}(\1\d{3})*")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def split_rows(text: str, delimiter: str) -> list[Row]:
    """Rows that hold anything, with their cells trimmed, each under the line that it starts on."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader((line.lstrip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line} cannot be read as a row of a table ({error}); is a quotation mark left open?"
        ) from error
    return rows


def check_quotes(rows: list[Row], delimiter: str) -> None:
    """Refuse a cell whose open quotation mark has swallowed the rows under it."""
    for line, cells in rows:
        if "\n" not in "".join(cells):
            continue
        for inner in (inner.split(delimiter) for cell in cells for inner in cell.split("\n")[1:]):
            is_wide = len(inner) >= max(3, len(cells) - 1) and delimiter != " "
            if is_wide or (len(inner) >= len(cells) - 1 and any(map(has_value, inner))):
                raise InputError(
                    f"line {line} opens a quotation mark that takes in the rows under it; close or remove it"
                )


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #, and not with a spreadsheet's error."""
    if not cells[0].startswith("#"):
        return False
    if not cells[0].strip("#"):  # a rule, or a number that was too wide for its column
        return not (is_error(cells[0]) and any(cells[1:]) and is_numeric(cells))
    return not is_error(cells[0]) and cells[0].lower() != "#n/a"


def warn_left_out(rows: list[Row], delimiter: str, why: str) -> None:
    """One warning for all of `rows`, which quotes the first."""
    if rows:
        line, cells = rows[0]
        others = f", and {count(len(rows) - 1, 'more line')} like it" if len(rows) > 1 else ""
        warn(f"left out line {line} ({delimiter.join(cells)[:60]!r}){others}: {why}")


def _may_be_data(comment: list[str]) -> bool:
    cells = [cell for cell in (comment[0].lstrip("# "), *comment[1:]) if cell]
    is_unknown_error = re.fullmatch(r"#\S+", comment[0]) and comment[0] == comment[0].upper()
    return bool(is_unknown_error) or 2 * sum(map(has_value, cells)) >= max(len(cells), 1)


def rows_under(
    header: Row, rows: list[Row], delimiter: str, is_remark: Callable[[list[str]], bool]
) -> list[Row]:
    """The rows under `header`, less remarks, units and repeats of the header."""
    start, headings = header
    under = [(line, cells) for line, cells in rows if line > start and cells != headings]
    doubtful = [(line, cells) for line, cells in under if is_remark(cells) and _may_be_data(cells)]
    warn_left_out(doubtful, delimiter, "a # at the start marks a comment")
    body = [(line, cells) for line, cells in under if not is_remark(cells)]
    if headings and body and are_units(units := body[0][1]):
        warn_left_out(body[:1], delimiter, "it seems to hold units")
        repeats = {after[0] for before, after in pairwise(rows) if (before[1], after[1]) == (headings, units)}
        body = [row for row in body[1:] if row[0] not in repeats]
    if not body:
        raise InputError("the table has a header but no rows")
    return body


def _needs_guard(cell: str) -> bool:
    return cell.lstrip("'").startswith(_FORMULA)


def unguarded(cell: str) -> str:
    """A name, less the apostrophe with which `write_table` guards what would pass for a formula."""
    return unicodedata.normalize("NFC", cell.removeprefix("'") if _needs_guard(cell) else cell)


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. A table of numbers may have no header."""

    header: list[str]
    rows: list[Row]
    delimiter: str

    def with_columns(self, columns: list[int]) -> Table:
        """Only these columns, which every row must have."""
        header = [self.header[column] for column in columns] if self.header else []
        if all(len(cells) == len(columns) for _, cells in self.rows):
            return Table(header, self.rows, self.delimiter)
        rows = [(line, [cells[column] for column in columns]) for line, cells in self.rows]
        return Table(header, rows, self.delimiter)

    def cells(self, name: str) -> list[tuple[int, str]]:
        """The line and the text of each cell in a column."""
        if self.header.count(name) > 1:
            raise InputError(f"there are two columns named {name}; keep one")
        column = self.header.index(name)
        return [(line, cells[column] if column < len(cells) else "") for line, cells in self.rows]

    def names(self, name: str) -> list[str]:
        """A column of text, with no cell empty."""
        names = []
        for line, cell in self.cells(name):
            if not cell:
                raise InputError(f"line {line} has no {name}; fill it in on every row")
            names.append(unguarded(cell))
        return names

    def numbers(self, name: str, *, whole: bool = False) -> FloatArray:
        """A column of finite numbers. Only `whole` ones may have separators of thousands."""
        values = []
        for line, cell in self.cells(name):
            if whole and _GROUPED.fullmatch(cell):
                if re.fullmatch(r"\d+[.,]000", cell):
                    raise InputError(
                        f"line {line}: the {name} {cell!r} is ambiguous; write it without separators"
                    )
                cell = re.sub(r"[^\d+-]", "", cell)
            value = number(cell)
            if value is None or not np.isfinite(value) or (whole and value != round(value)):
                expected = "a whole number" if whole else "a number"
                raise InputError(f"line {line}: the {name} is {cell!r}, which is not {expected}")
            values.append(value)
        return np.array(values)

    def matrix(self) -> FloatArray:
        """(rows, columns) every cell of a table of numbers, with NaN for missing ones."""
        try:  # plain numbers, at NumPy's speed
            return np.array([cells for _, cells in self.rows], float)
        except ValueError:
            pass
        values = np.empty((len(self.rows), len(self.rows[0][1])))
        for row, (line, cells) in zip(values, self.rows, strict=True):
            for column, cell in enumerate(cells):
                if (value := number(cell)) is None:
                    raise InputError(f"line {line}: {cell!r} is not a number")
                row[column] = value
        self._check_decimal_marks()
        return values

    def _check_decimal_marks(self) -> None:
        plain = [(line, without_thousands(cell)) for line, cells in self.rows for cell in cells]
        commas = [(line, cell) for line, cell in plain if "," in cell]
        if not commas:
            return
        line, cell = commas[0]
        if point := next((line for line, cell in plain if "." in cell and not is_error(cell)), None):
            raise InputError(
                f"line {line}: {cell!r} is ambiguous, since line {point} has a decimal point; "
                "save the numbers without separators of thousands"
            )
        if all(_GROUPED.fullmatch(cell) for _, cell in commas) and any(cell.isdigit() for _, cell in plain):
            warn(
                f"line {line}: the comma in {cell!r} was taken for a decimal mark; if it separates "
                "thousands, save the numbers without it"
            )


def header_name(cell: str) -> str:
    """ "X (mm)" and "x_mm" are "x"."""
    return re.sub(
        r"[\s_]*[(\[]?mm[)\]]?$", "", unicodedata.normalize("NFKC", cell).casefold().lstrip("#").strip()
    )


def _is_remark(cells: list[str]) -> bool:
    return is_comment(cells) and not any(cells[1:])  # a name may begin with # too


def _is_like_a_row(cells: list[str], width: int) -> bool:
    """As against a title. Sorting a sheet can put rows above its header."""
    filled = [cell for cell in cells if cell]
    has_number_or_file = any(has_value(cell) or re.search(r"\w\.\w", cell) for cell in filled)
    return not is_comment(cells) and width / 2 < len(filled) <= width and has_number_or_file


def read_table(
    path: Path, is_header: Callable[[list[str]], bool], expected: str, head_only: bool = False
) -> Table:
    """The table under the first row that `is_header` accepts, with its headings in lower case."""
    text = decoded(content(path))
    top = "\n".join(text.splitlines()[:50])
    for delimiter in _DELIMITERS:
        for candidate in split_rows(top, delimiter):
            header = [header_name(cell) for cell in candidate[1]]
            if not is_header(header):
                continue
            if head_only:
                return Table(header, [], delimiter)
            rows = split_rows(text, delimiter)
            check_quotes(rows, delimiter)
            width = max(column for column, name in enumerate(header) if name) + 1
            above = [row for row in rows if row[0] < candidate[0] and _is_like_a_row(row[1], width)]
            warn_left_out(above, delimiter, "above the header")
            rows = rows_under(candidate, rows, delimiter, _is_remark)
            for line, cells in rows:
                if any(cells[width:]):
                    raise InputError(
                        f"line {line} has more cells than the header; if commas are decimal marks or part "
                        "of a name, save the table with semicolons or tabs between the columns"
                    )
            return Table(header, rows, delimiter)
    raise InputError(f"found no header row with {expected}; the file begins {top.strip()[:60]!r}")


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    """UTF-8. A name that a spreadsheet would run as a formula gets an apostrophe before it."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as stream:
        writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
        for row in chain([header] if header else [], rows):
            writer.writerow(
                [f"'{cell}" if isinstance(cell, str) and _needs_guard(cell) else cell for cell in row]
            )

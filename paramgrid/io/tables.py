"""The parser of text tables, as people and spreadsheets save them.

Every table is decoded, split into rows, and freed of titles and comments in one way. Only the header is
found in two: by its names (`read_table`), or as the row above the numbers (`read_number_table`).
"""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.files import content
from paramgrid.io.text import decoded
from paramgrid.linalg.arrays import FloatArray

Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

INDEX_NAMES = ("", "vertex", "index", "unnamed: 0")  # headings of a column that numbers the rows

_DELIMITERS = ("\t", ";", ",", "|", " ")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f’])\d{3}(\1\d{3})*")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}


def _split_rows(text: str, delimiter: str) -> list[Row]:
    """Rows that hold anything, with their cells trimmed."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader((line.lstrip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read as a row of a table: {error}") from error
    return [(line, cells) for line, cells in rows if any(cells)]


def _body(rows: list[Row], header: Row, *, numbers_only: bool) -> list[Row]:
    """The rows under `header`, less comments and repeats of the header."""

    def is_comment(cells: list[str]) -> bool:
        if not cells[0].startswith("#"):
            return False
        if numbers_only:
            return not cells[0].lower().startswith("#n/a")
        return not any(cells[1:])  # a name may begin with # too

    start, headings = header
    body = [(line, cells) for line, cells in rows if line > start and cells != headings]
    if not (body := [row for row in body if not is_comment(row[1])]):
        raise InputError("the table has a header but no rows")
    return body


def _number(cell: str) -> float | None:
    """The value of a cell, with a decimal point or comma: NaN if it is missing, None if it is no number."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").lstrip("'")
    if cell.lower() in _MISSING:
        return float("nan")
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether every cell is a number, or marks a missing one."""
    return all(_number(cell) is not None for cell in cells)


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
            value = _number(cell)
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
                if (value := _number(cell)) is None:
                    raise InputError(f"line {line}: {cell!r} is not a number")
                row[column] = value
        if (comma := self._first_cell_with(",")) and (point := self._first_cell_with(".")):
            raise InputError(
                f"line {comma[0]}: {comma[1]!r} is ambiguous, since line {point[0]} has a decimal point; "
                "save the numbers without separators of thousands"
            )
        return values

    def _first_cell_with(self, mark: str) -> tuple[int, str] | None:
        return next(((line, cell) for line, cells in self.rows for cell in cells if mark in cell), None)


def _header_name(cell: str) -> str:
    """ "X (mm)" and "x_mm" are "x"."""
    return re.sub(
        r"[\s_]*[(\[]?mm[)\]]?$", "", unicodedata.normalize("NFKC", cell).casefold().lstrip("#").strip()
    )


def read_table(
    path: Path, is_header: Callable[[list[str]], bool], expected: str, head_only: bool = False
) -> Table:
    """The table under the first row that `is_header` accepts, with its headings in lower case."""
    text = decoded(content(path))
    top = "\n".join(text.splitlines()[:50])
    for delimiter in _DELIMITERS:
        for candidate in _split_rows(top, delimiter):
            header = [_header_name(cell) for cell in candidate[1]]
            if not is_header(header):
                continue
            if head_only:
                return Table(header, [], delimiter)
            rows = _body(_split_rows(text, delimiter), candidate, numbers_only=False)
            width = max(column for column, name in enumerate(header) if name) + 1
            for line, cells in rows:
                if any(cells[width:]):
                    raise InputError(
                        f"line {line} has more cells than the header; if commas are decimal marks or part "
                        "of a name, save the table with semicolons or tabs between the columns"
                    )
            return Table(header, rows, delimiter)
    raise InputError(f"found no header row with {expected}; the file begins {top.strip()[:60]!r}")


def _delimiter_of_numbers(text: str) -> str:
    """Judged from rows of numbers alone, since titles and names may hold anything."""
    lines = text.splitlines()
    sample = lines[:200] + lines[-200:]
    body = "\n".join(line.strip() for line in sample if not re.search(r"#|[^\W\dnaNAifIFeE]", line))
    body = re.sub('"[^"\n]*"', "0", body)
    if mark := next((mark for mark in "\t;|" if mark in body), None):
        return mark
    return "," if "," in body and not re.search(r"\d +[-+\d]", body) else " "


def _has_measurement(cells: list[str]) -> bool:
    is_header = cells[0].lower() in INDEX_NAMES
    return not is_header and any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in cells)


def _row_above_numbers(rows: list[Row], text: str) -> Row:
    """The header of a table of numbers; an empty row at line 0 if the numbers come first."""
    start = next((k for k, (_, cells) in enumerate(rows) if is_numeric(cells)), None)
    if start is None:
        raise InputError(
            f"found no row of numbers alone; remove any column of text. The file begins {text.strip()[:60]!r}"
        )
    for k, (_, cells) in enumerate(rows[:start]):
        if cells[0].lower() == "vertex" and len(cells) > 1:
            start = k + 1
            break
    # A row with a measurement in it is data with a bad cell, and no header.
    while start and len(rows[start - 1][1]) == len(rows[start][1]) and _has_measurement(rows[start - 1][1]):
        start -= 1
    return rows[start - 1] if start else (0, [])


def _split_at_decimal_commas(rows: list[Row], header: list[str]) -> bool:
    """Whether rows that commas split in two are really single numbers such as 2,5."""
    pairs = [cells for _, cells in rows if len(cells) > 1]
    if len(header) == 2 or not all(
        re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", ",".join(cells)) for cells in pairs
    ):
        return False
    if len(pairs) == len(rows) and not any(re.match(r"0\d", cells[1]) for cells in pairs):
        raise InputError(
            f"line {rows[0][0]}: {','.join(rows[0][1])!r} is ambiguous: one number with a decimal comma, "
            "or two columns; use decimal points, or add a header with a name for each column"
        )
    return True


def _rectangular(rows: list[Row]) -> list[Row]:
    """The rows at one length, less the empty columns that spreadsheets leave on the right."""
    width = len(rows[0][1])
    while width > 1 and not any(any(cells[width - 1 :]) for _, cells in rows):
        width -= 1
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} cells, and the first row {width}")
    return [row if len(row[1]) == width else (row[0], row[1][:width]) for row in rows]


def read_number_table(path: Path) -> Table:
    """A table of numbers, with its headings as they are spelled, or none unless each column has one."""
    text = decoded(content(path))
    delimiter = _delimiter_of_numbers(text)
    rows = _split_rows(text, delimiter)
    above = _row_above_numbers(rows, text)
    header, rows = above[1], _body(rows, above, numbers_only=True)
    if delimiter == "," and _split_at_decimal_commas(rows, header):
        rows = [(line, [".".join(cells)]) for line, cells in rows]
    rows = _rectangular(rows)
    width = len(rows[0][1])
    if header and width == 1:
        header = [" ".join(filter(None, header)) if delimiter == " " else header[0]]
    fits = len(header) >= width and not any(header[width:])
    return Table([unguarded(name) for name in header[:width]] if fits else [], rows, delimiter)


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    """UTF-8. A name that a spreadsheet would run as a formula gets an apostrophe before it."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
        for row in chain([header] if header else [], rows):
            writer.writerow(
                [f"'{cell}" if isinstance(cell, str) and _needs_guard(cell) else cell for cell in row]
            )

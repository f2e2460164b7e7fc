"""Tables as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.files import content
from paramgrid.io.text import decoded
from paramgrid.linalg.arrays import Array

Row = tuple[int, list[str]]  # a line number and its cells

_DELIMITERS = ("\t", ";", ",", "|", " ")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f’])\d{3}(\1\d{3})*")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}


def rows_of(text: str, delimiter: str) -> list[Row]:
    """Rows that hold anything, with their cells trimmed."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader((line.lstrip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read as a row of a table: {error}") from error
    return [(line, cells) for line, cells in rows if any(cells)]


def number(cell: str, decimal_comma: bool) -> float | None:
    """The value of a cell: NaN if it marks a missing one, None if it is no number."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").lstrip("'")
    if cell.lower() in _MISSING:
        return float("nan")
    try:
        return None if "_" in cell else float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return None


def unguarded(cell: str) -> str:
    """A name, less the apostrophe with which `write_table` guards what would pass for a formula."""
    guarded = cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA)
    return unicodedata.normalize("NFC", cell[guarded:])


@dataclass(frozen=True)
class Table:
    """Rows under a header, whose names are in lower case."""

    header: list[str]
    rows: list[Row]
    delimiter: str

    def cells(self, name: str) -> list[tuple[int, str]]:
        if self.header.count(name) > 1:
            raise InputError(f"there are two columns named {name}; keep one")
        column = self.header.index(name)
        return [(line, cells[column] if column < len(cells) else "") for line, cells in self.rows]

    def names(self, name: str) -> list[str]:
        names = []
        for line, cell in self.cells(name):
            if not cell:
                raise InputError(f"line {line} has no {name}; fill it in on every row")
            names.append(unguarded(cell))
        return names

    def numbers(self, name: str, *, whole: bool = False) -> Array:
        values = []
        for line, cell in self.cells(name):
            if whole and _GROUPED.fullmatch(cell):
                if re.fullmatch(r"\d+[.,]000", cell):
                    raise InputError(
                        f"line {line}: the {name} {cell!r} is ambiguous; write it without separators"
                    )
                cell = re.sub(r"[^\d+-]", "", cell)
            value = number(cell, self.delimiter != "," or cell.count(",") == 1)
            if value is None or not np.isfinite(value) or (whole and value != round(value)):
                raise InputError(
                    f"line {line}: the {name} is {cell!r}, which is not a {'whole ' * whole}number"
                )
            values.append(value)
        return np.array(values)


def _header_name(cell: str) -> str:
    """ "X (mm)" and "x_mm" are "x"."""
    return re.sub(
        r"[\s_]*[(\[]?mm[)\]]?$", "", unicodedata.normalize("NFKC", cell).casefold().lstrip("#").strip()
    )


def read_table(
    path: Path, is_header: Callable[[list[str]], bool], expected: str, head_only: bool = False
) -> Table:
    """The table under the first row that `is_header` accepts. Titles above it, and comments, are skipped."""
    text = decoded(content(path))
    top = "\n".join(text.splitlines()[:50])
    for delimiter in _DELIMITERS:
        for start, cells in rows_of(top, delimiter):
            header = [_header_name(cell) for cell in cells]
            if not is_header(header):
                continue
            if head_only:
                return Table(header, [], delimiter)
            rows = [
                (line, row)
                for line, row in rows_of(text, delimiter)
                if line > start and row != cells and not (row[0].startswith("#") and not any(row[1:]))
            ]
            width = max(i for i, name in enumerate(header) if name) + 1
            for line, row in rows:
                if any(row[len(header) :]) or (len(header) > width and any(row[width:])):
                    raise InputError(
                        f"line {line} has more cells than the header; if commas are decimal marks or part "
                        "of a name, save the table with semicolons or tabs between the columns"
                    )
            if not rows:
                raise InputError("the table has a header but no rows")
            return Table(header, rows, delimiter)
    raise InputError(f"found no header row with {expected}; the file begins {top.strip()[:60]!r}")


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    """UTF-8. A name that a spreadsheet would run as a formula gets an apostrophe before it."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
        for row in chain([header] if header else [], rows):
            writer.writerow(
                [f"'{c}" if isinstance(c, str) and c.lstrip("'").startswith(_FORMULA) else c for c in row]
            )

"""Tables of numbers, whose header is not known by its names but found as the row above the numbers."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.tables.cells import are_units, has_value, is_numeric, is_summary
from paramgrid.io.tables.parser import (
    Row,
    Table,
    check_quotes,
    is_comment,
    rows_under,
    split_rows,
    unguarded,
    warn_left_out,
)

INDEX_NAMES = ("", "vertex", "index", "unnamed: 0")  # headings of a column that numbers the rows

_NO_HEADER: Row = (0, [])
# Such as 12%, (2.5) and 2.5 mm. A column of these is meant as numbers, and is refused rather than left out.
_NEARLY_A_NUMBER = re.compile(r"\W*\d[\d ]*([.,]\d+)?\D{0,4}")


def _delimiter(text: str) -> str:
    """Judged from rows of numbers alone if there are any, since titles and names may hold anything."""
    lines = text.splitlines()
    sample = [re.sub('"[^"]*"', "0", line.strip()) for line in lines[:200] + lines[-200:]]
    body = "\n".join(line for line in sample if not re.search(r"[#:]|[^\W\dnaNAifIFeE]", line))
    if re.search(r"\d", body):
        if mark := next((mark for mark in "\t;|" if mark in body), None):
            return mark
        return "," if "," in body and not re.search(r"\d +[-+\d]", body) else " "
    mixed = [line for line in sample if re.search(r"\d", line) and not line.startswith("# ")]
    return next((mark for mark in "\t;|," if 2 * sum(mark in line for line in mixed) > len(mixed)), " ")


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _first_numbers(rows: list[Row]) -> int | None:
    """The index of the first row that has numbers where most rows have them."""
    patterns = Counter(
        tuple(column for column, cell in enumerate(cells[:50]) if has_value(cell))
        for _, cells in reversed(rows[-200:])
        if not is_comment(cells)
    )
    usual = next((columns for columns, _ in patterns.most_common() if columns), ())
    for index, (_, cells) in enumerate(rows):
        in_usual = [cells[column] for column in usual if column < len(cells)]
        has_usual = any(in_usual) and len(in_usual) == len(usual) and is_numeric(in_usual)
        if not is_comment(cells) and (has_usual or is_numeric(cells)):
            return index
    return None


def _is_data_with_a_bad_cell(rows: list[Row], index: int) -> bool:
    cells = rows[index][1]
    if len(cells) != len(rows[index + 1][1]) or cells[0].lower() in INDEX_NAMES[1:] or is_comment(cells):
        return False
    if cells[0] and any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in cells):
        return True
    is_under_names = index > 0 and _filled(rows[index - 1][1]) == len(cells) > 1
    return is_under_names and any(map(has_value, cells))


def _is_header_of_pandas(rows: list[Row]) -> bool:
    """Columns without names are numbered from 0, beside an index from 0."""
    cells = rows[0][1]
    return len(rows) > 1 and rows[1][1][0] == "0" and cells == ["", *map(str, range(len(cells) - 1))]


def _header_row(rows: list[Row], text: str, delimiter: str) -> Row:
    """The row that names the columns, or the last of the titles."""
    start = _first_numbers(rows)
    if start is None:
        raise InputError(f"found no row of numbers; the file begins {text.strip()[:60]!r}")
    if _is_header_of_pandas(rows[start : start + 2]):
        return rows[start]
    for row in rows[:start]:
        if row[1][0].lower() == "vertex" and len(row[1]) > 1:
            return row
    while start and _is_data_with_a_bad_cell(rows, start - 1):
        start -= 1
    above = [row for row in rows[:start] if not is_comment(row[1])]
    width = _filled(rows[start][1])
    if not above or (is_comment(rows[start - 1][1]) and _filled(above[-1][1]) < width - 1):
        return rows[start - 1] if start else _NO_HEADER
    if len(above) > 1:
        upper, lower = above[-2:]
        if are_units(lower[1]) and _filled(upper[1]) >= max(width - 1, _filled(lower[1])):
            return upper
        is_as_wide = delimiter != " " and _filled(upper[1]) >= max(width, 2)
        if is_as_wide or (width == 1 and re.search(r"\d[.,]\d|^\W+$", " ".join(lower[1]))):
            warn(
                f"line {lower[0]} ({delimiter.join(lower[1])[:60]!r}) was taken for the names of the "
                f"columns, and line {upper[0]} for a title; if that is wrong, mend or remove it"
            )
    return above[-1]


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


def _text_in(rows: list[Row], column: int) -> Row | None:
    """The first row with text in this column, if the column has no numbers."""
    first = None
    for line, cells in rows:
        cell = cells[column] if column < len(cells) else ""
        if has_value(cell) or _NEARLY_A_NUMBER.fullmatch(cell):
            return None
        if first is None and not is_numeric([cell]):
            first = line, cells
    return first


def _columns_of_numbers(rows: list[Row], header: list[str]) -> list[int]:
    """All but those of text, and the empty ones that spreadsheets leave on the right."""
    width = max(len(cells) for _, cells in rows)
    while width > 1 and not any(any(cells[width - 1 :]) for _, cells in rows):
        width -= 1
    first_width = len(rows[0][1])
    texts = {column: row for column in range(width) if (row := _text_in(rows, column))}
    columns = [column for column in range(width) if column not in texts]
    if not columns:
        line, cells = texts[0]
        raise InputError(f"line {line}: {cells[0]!r} is not a number")
    for line, cells in rows:
        if len(cells) <= columns[-1] < first_width or any(cells[max(first_width, len(header)) :]):
            raise InputError(f"line {line} has {len(cells)} cells, and the first row {first_width}")
    for line, cells in rows:
        if len(cells) <= columns[-1]:
            raise InputError(f"line {line} has {len(cells)} cells, and other rows {columns[-1] + 1}")
    for column, (line, cells) in texts.items():
        name = repr(header[column]) if any(header[column : column + 1]) else column + 1
        warn(f"column {name} holds text (line {line}: {cells[column][:40]!r}), and was left out")
        last_line, last = rows[-1]
        if column < len(last) and is_summary(last[column]):
            warn(f"line {last_line} ({last[column]!r}) looks like a summary, but was read as data; remove it")
    return columns


def _names(header: list[str], rows: list[Row], delimiter: str) -> list[str]:
    """A name for each cell of a row; none if `header` is a title."""
    lengths = {len(cells) for _, cells in rows}
    if not header:
        return []
    if lengths == {1}:
        return [" ".join(filter(None, header)) if delimiter == " " else header[0]]
    if header[0].startswith("# "):  # as numpy.savetxt writes a header
        header = [header[0][2:], *header[1:]]
    elif header[0] == "#" and delimiter == " ":
        header = header[1:]
    lacks_a_heading = delimiter in " \t" and lengths == {len(header) + 1} and len(rows) > 2
    if lacks_a_heading and all(cells[0] == str(number) for number, (_, cells) in enumerate(rows, 1)):
        return ["", *header]  # R gives its column of row numbers none
    if len(header) < min(lengths) and any(any(cells[len(header) :]) for _, cells in rows):
        return []
    return [] if any(header[max(lengths) :]) else header


def read_number_table(path: Path) -> Table:
    """The columns of numbers, with their headings as they are spelled, or none unless each has one."""
    text = decoded(content(path))
    delimiter = _delimiter(text)
    rows = split_rows(text, delimiter)
    check_quotes(rows, delimiter)
    above = _header_row(rows, text, delimiter)
    for row in rows:
        if row[0] >= above[0]:
            break
        if not is_comment(row[1]) and 2 * sum(map(has_value, row[1])) > len(rows[-1][1]):
            warn_left_out([row], delimiter, "above the header")
    header, rows = above[1], rows_under(above, rows, delimiter, is_comment)
    if delimiter == "," and _split_at_decimal_commas(rows, header):
        rows = [(line, [".".join(cells)]) for line, cells in rows]
    header = _names(header, rows, delimiter)
    if not header and len(above[1]) > 1 and "vertex" in map(str.lower, above[1]) and delimiter != " ":
        raise InputError(f"line {rows[0][0]} has {len(rows[0][1])} cells, and the header {len(above[1])}")
    columns = _columns_of_numbers(rows, header)
    for column, name in enumerate(header):
        if name and column > columns[-1] and not _text_in(rows, column):
            warn(f"column {name!r} is empty, and was left out")
    names = [unguarded(name) for name in header] if len(header) > columns[-1] else []
    return Table(names, rows, delimiter).with_columns(columns)

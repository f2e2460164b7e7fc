"""Data as plain arrays: NumPy's .npy, and text with one row a vertex."""

import io
import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.archive import read_npy
from paramgrid.io.data import Data, squeezed
from paramgrid.io.files import content, suffix
from paramgrid.io.tables import Row, number, unguarded, write_table
from paramgrid.io.tables import rows_of as table_rows
from paramgrid.io.text import decoded
from paramgrid.linalg.arrays import Array

_INDEX_NAMES = ("", "vertex", "index", "unnamed: 0")


def _data(values: Array, names: tuple[str, ...] = (), **metadata: object) -> Data:
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"the array has shape {values.shape}, not (vertices,) or (vertices, columns)")
    return Data(squeezed(values.T if len(values) == 1 else values), names, metadata=metadata)


def read_array(path: Path) -> Data:
    raw = content(path)
    return _data(read_npy(io.BytesIO(raw), len(raw)))


def write_array(path: Path, data: Data) -> None:
    with path.open("wb") as stream:
        np.save(stream, data.values, allow_pickle=False)


def _delimiter(lines: list[str]) -> str:
    """Judged from rows of numbers alone, since titles and names may hold anything."""
    body = "\n".join(line.strip() for line in lines if not re.search(r"#|[^\W\dnaNAifIFeE]", line))
    body = re.sub('"[^"\n]*"', "0", body)
    if mark := next((mark for mark in "\t;|" if mark in body), None):
        return mark
    return "," if "," in body and not re.search(r"\d +[-+\d]", body) else " "


def _is_numeric(cells: list[str]) -> bool:
    return all(number(cell, True) is not None for cell in cells)


def _has_fraction(cells: list[str]) -> bool:
    named = cells[0].lower() in _INDEX_NAMES
    return not named and any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in cells)


def _with_decimal_commas(rows: list[Row], header: list[str]) -> bool:
    """Whether rows that commas split in two are really single numbers such as 2,5."""
    pairs = [cells for _, cells in rows if len(cells) > 1]
    if len(header) == 2 or not all(
        re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", ",".join(cells)) for cells in pairs
    ):
        return False
    if len(pairs) == len(rows) and not any(re.match(r"0\d", cells[1]) for cells in pairs):
        raise InputError(
            f"line {rows[0][0]}: {','.join(rows[0][1])!r} is ambiguous: one number with a decimal comma, "
            "or two "
            "columns; use decimal points, or add a header with a name for each column"
        )
    return True


def _values(rows: list[Row], width: int) -> Array:
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} cells, and the first row {width}")
    try:
        return np.array([cells[:width] for _, cells in rows], float)
    except ValueError:
        pass
    marks = {m: next(((line, c) for line, cells in rows for c in cells if m in c), None) for m in ",."}
    values = np.empty((len(rows), width))
    for row, (line, cells) in zip(values, rows, strict=True):
        for k, cell in enumerate(cells[:width]):
            if (value := number(cell, True)) is None:
                raise InputError(f"line {line}: {cell!r} is not a number")
            row[k] = value
    if marks[","] and marks["."]:
        raise InputError(
            f"line {marks[','][0]}: {marks[','][1]!r} is ambiguous, "
            f"since line {marks['.'][0]} has a decimal point; "
            "save the numbers without separators of thousands"
        )
    return values


def read_cells(path: Path) -> tuple[Array, list[str], Array]:
    """(rows, columns) numbers, the names of the columns or none, and the line of each row, from 0."""
    text = decoded(content(path))
    lines = text.splitlines()
    delimiter = _delimiter(lines[:200] + lines[-200:])
    rows = table_rows(text, delimiter)
    start = next((k for k, (_, cells) in enumerate(rows) if _is_numeric(cells)), None)
    if start is None:
        raise InputError(
            f"found no row of numbers alone; remove any column of text. The file begins {text.strip()[:60]!r}"
        )
    start = next((k + 1 for k in range(start) if rows[k][1][0].lower() == "vertex" and rows[k][1][1:]), start)
    # A row with a measurement in it is data with a bad cell, and no header.
    while start and len(rows[start - 1][1]) == len(rows[start][1]) and _has_fraction(rows[start - 1][1]):
        start -= 1
    header = rows[start - 1][1] if start else []
    rows = [(line, cells) for line, cells in rows[start:] if not re.match("#(?!n/a)", cells[0].lower())]
    if delimiter == "," and _with_decimal_commas(rows, header):
        rows = [(line, [".".join(cells)]) for line, cells in rows]
    width = max(max(k for k, cell in enumerate(cells) if cell) for _, cells in rows) + 1
    values = _values(rows, min(width, len(rows[0][1])))
    if header and width == 1:
        header = [header[0] if delimiter != " " else " ".join(filter(None, header))]
    names = (
        [unguarded(name) for name in header[:width]]
        if len(header) >= width and not any(header[width:])
        else []
    )
    return values, names, np.array([line for line, _ in rows]) - rows[0][0]


def read_scattered(path: Path) -> tuple[Data, Array] | None:
    """The values of a table with a column "vertex", and that column; None for any other table."""
    values, names, _ = read_cells(path)
    keys = np.array([name.lower() == "vertex" for name in names], bool)
    if not keys.sum() == 1 < len(keys):
        return None
    return Data(values, tuple(names)).with_columns(np.flatnonzero(~keys)), values[:, keys.argmax()]


def read_text(path: Path) -> Data:
    values, names, filled = read_cells(path)
    if values.shape[1] > 1 and names and names[0].lower() in _INDEX_NAMES:
        if not np.array_equal(values[:, 0] - values[0, 0], np.arange(len(values))) or values[0, 0] not in (
            0,
            1,
        ):
            raise InputError(
                "the first column numbers the vertices, but not all of them in order; give one row each, "
                "or fill the gaps with paramgrid spline"
            )
        values, names = values[:, 1:], names[1:]
    # An empty row is decoration, or a missing value: the number of the surface's vertices will tell.
    return _data(values, tuple(names) if any(names) and len(values) > 1 else (), filled_rows=filled)


def write_text(path: Path, data: Data) -> None:
    """With a header if the columns have names that cannot be taken for numbers."""
    names = data.names if data.names and not _is_numeric(list(data.names)) else ()
    delimiter = {".csv": ",", ".tsv": "\t"}.get(suffix(path), " ")
    # By way of text, so that single precision is not written with the digits of double.
    columns = data.columns.astype(str).astype(float) if data.values.dtype == np.float32 else data.columns * 1
    write_table(path, names if delimiter != " " else (), columns.tolist(), delimiter)

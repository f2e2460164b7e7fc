"""Data as .csv, .tsv or .txt, with one row a vertex."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import Data, vertices_first
from paramgrid.io.disk.files import suffix
from paramgrid.io.tables.cells import is_numeric
from paramgrid.io.tables.number_table import INDEX_NAMES, read_number_table
from paramgrid.io.tables.parser import write_table
from paramgrid.linalg.arrays import FloatArray


def read_data(path: Path) -> Data:
    table = read_number_table(path)
    values, names = table.matrix(), table.header
    if values.shape[1] > 1 and names and names[0].lower() in INDEX_NAMES:
        first = values[0, 0]
        if first not in (0, 1) or not np.array_equal(values[:, 0] - first, np.arange(len(values))):
            raise InputError(
                "the first column numbers the vertices, but not all of them in order; give one row each, "
                "or fill the gaps with paramgrid spline"
            )
        values, names = values[:, 1:], names[1:]
    # An empty row is decoration, or a missing value: the number of the surface's vertices will tell.
    lines = np.array([line for line, _ in table.rows])
    return Data(
        vertices_first(values),
        tuple(names) if any(names) and len(values) > 1 else (),
        metadata={"filled_rows": lines - lines[0]},
    )


def read_scattered(path: Path) -> tuple[Data, FloatArray] | None:
    """The values of a table with a column "vertex", and that column; None for any other table."""
    table = read_number_table(path)
    is_vertex = np.array([name.lower() == "vertex" for name in table.header], bool)
    if np.count_nonzero(is_vertex) != 1 or len(is_vertex) == 1:
        return None
    column = int(is_vertex.argmax())
    numbering, rest = table.with_columns([column]), table.with_columns(np.flatnonzero(~is_vertex).tolist())
    # Vertex 1.207 has a separator of thousands, unless the whole column is written as 3.000.
    cells = [cell for _, cell in numbering.cells(table.header[column])]
    is_grouped = any(re.fullmatch(r"\d+([.,]\d{3})+", cell) for cell in cells)
    if is_grouped and not all(re.fullmatch(r"\d+[.,]000", cell) for cell in cells):
        vertices = numbering.numbers(table.header[column], whole=True)
    else:
        vertices = numbering.matrix()[:, 0]
    values = rest.matrix()
    return Data(values[:, 0] if values.shape[1] == 1 else values, tuple(rest.header)), vertices


def write_data(path: Path, data: Data) -> None:
    """With a header if the columns have names that cannot be taken for numbers."""
    delimiter = {".csv": ",", ".tsv": "\t"}.get(suffix(path), " ")
    header = () if delimiter == " " or is_numeric(data.names) else data.names
    columns = data.columns
    if columns.dtype == np.float32:  # by way of text, so as not to write the digits of double precision
        columns = columns.astype(str).astype(float)
    elif columns.dtype == bool:
        columns = columns.astype(int)
    write_table(path, header, columns.tolist(), delimiter)

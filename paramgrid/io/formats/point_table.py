"""Labelled points and curves as CSV, with the columns label,vertex or label,x,y,z."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.points import Points, Request
from paramgrid.io.tables.parser import Table, read_table, write_table
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

_NAME_COLUMNS = ("curve", "label", "name", "class")
_AXES = ("x", "y", "z")


def _has_coordinates(header: list[str]) -> bool:
    return all(axis in header for axis in _AXES)


def _has_places(header: list[str]) -> bool:
    return "vertex" in header or _has_coordinates(header)


def moment_columns(header: list[str]) -> list[str]:
    """The headings qx, qy and qz, which may have a unit, as in "Qx (nAm)"."""
    return sorted(name for name in header if re.fullmatch(r"q[xyz](\s*[(\[/].*|_nam)?", name))


def _moments(table: Table) -> Array | None:
    """(Q, 3), with zeros where all three cells are empty."""
    names = moment_columns(table.header)
    if len(names) < 2:
        return None
    if [name[1] for name in names] != list(_AXES):
        raise InputError(f"an orientation needs the columns qx, qy and qz; the table has {', '.join(names)}")
    filled = np.any([[bool(cell) for _, cell in table.cells(name)] for name in names], axis=0)
    rows = Table(table.header, [table.rows[row] for row in np.flatnonzero(filled)], table.delimiter)
    moments = np.zeros((len(filled), 3))
    moments[filled] = np.column_stack([rows.numbers(name) for name in names])
    return moments


def check_header(path: Path) -> None:
    """Refuse a table that has no columns of places."""
    read_table(path, _has_places, "the columns vertex or x,y,z", head_only=True)


def read_points(path: Path, request: Request) -> Points:
    """Labelled by the column asked for, or a like one, or else by the default. x,y,z win over vertex."""
    heading, default_label = request.heading, request.default_label

    def label_column(header: list[str]) -> str | None:
        return next((column for column in (heading, *_NAME_COLUMNS) if column in header), None)

    def is_header(header: list[str]) -> bool:
        return bool(default_label or label_column(header)) and _has_places(header)

    table = read_table(path, is_header, f"the columns {heading},vertex or {heading},x,y,z")
    column = label_column(table.header)
    labels = table.names(column) if column else [str(default_label)] * len(table.rows)
    places: Array
    if _has_coordinates(table.header):
        places = np.column_stack([table.numbers(axis) for axis in _AXES])
    else:
        places = np.clip(table.numbers("vertex", whole=True), -(2**53), 2**53).astype(np.int64)
    others = {
        name: [cell for _, cell in table.cells(name)]
        for name in table.header
        if name not in ("", column, "vertex", *_AXES) and table.header.count(name) == 1
    }
    return Points(labels, places, column or heading, others, _moments(table) if places.ndim == 2 else None)


def write_points(path: Path, points: Points, surface: Surface | None) -> None:
    place_columns = ("vertex",) if points.places.ndim == 1 else _AXES
    cells = points.places.reshape(len(points.places), -1).T.tolist()
    rows = zip(points.labels, *cells, *points.columns.values(), strict=True)
    write_table(path, [points.heading, *place_columns, *points.columns], rows)

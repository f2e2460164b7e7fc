"""Named curves and labelled points, from whichever format holds them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.io.coordinates import scanner_shift
from paramgrid.io.files import PathLike, content, naming_file, reading, suffix, writing
from paramgrid.io.formats import brainsuite, workbench
from paramgrid.io.tables import read_table, write_table
from paramgrid.io.text import decoded
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import coordinates, project
from paramgrid.mesh.surface import Surface, as_surface

_NAME_COLUMNS = ("curve", "label", "name", "class")
_PLACE_COLUMNS = ("x", "y", "z", "vertex")


@dataclass(frozen=True, eq=False)
class Points:
    """A label for each of `places`, which are (Q,) vertex numbers or (Q, 3) coordinates.

    `columns` holds what a table had besides, as text, under its headings; `heading` is that of the labels.
    """

    labels: Sequence[str]
    places: Array
    heading: str = "label"
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)


def _read_csv(path: Path, heading: str, default: str | None) -> Points:
    """Coordinates win over vertex numbers, if there are both."""

    def named_by(header: list[str]) -> str | None:
        return next((column for column in (heading, *_NAME_COLUMNS) if column in header), None)

    def is_header(header: list[str]) -> bool:
        return bool(default or named_by(header)) and ("vertex" in header or {*"xyz"} <= {*header})

    table = read_table(path, is_header, f"the columns {heading},vertex or {heading},x,y,z")
    column = named_by(table.header)
    labels = table.names(column) if column else [str(default)] * len(table.rows)
    if {*"xyz"} <= {*table.header}:
        places = np.column_stack([table.numbers(axis) for axis in "xyz"])
    else:
        places = np.clip(table.numbers("vertex", whole=True), -(2**53), 2**53).astype(np.int64)
    others = [
        n for n in table.header if n not in ("", column, *_PLACE_COLUMNS) and table.header.count(n) == 1
    ]
    return Points(
        labels, places, column or heading, {n: [cell for _, cell in table.cells(n)] for n in others}
    )


def _read_dip(path: Path) -> Points:
    rows = [line.split() for line in decoded(content(path)).splitlines()]
    rows = [row for row in rows if row and row[0][0] not in "#%"]
    if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < 10:
        raise InputError("this is not a whole text file of MNE dipoles, with ten or more numbers in each row")
    return Points([path.stem] * len(rows), np.array([row[2:5] for row in rows], float))


def _from_curves(curves: Mapping[str, Array]) -> Points:
    if not any(map(len, curves.values())):
        raise InputError("there is no curve with any points")
    labels = [name for name, places in curves.items() for _ in places]
    return Points(labels, np.concatenate([p for p in curves.values() if len(p)]), "curve")


def _shifted(points: Points, surface: Any, sign: int) -> Points:
    if surface is None:
        raise InputError("the c_ras shift is the surface's, so give the surface too")
    shift = sign * scanner_shift(as_surface(surface))
    return points if points.places.ndim == 1 else replace(points, places=points.places + shift)


def _read(
    path: PathLike, surface: Any, heading: str, default: str | None, c_ras: bool, by_name: bool = False
) -> Points:
    with reading(path) as file:
        ending = suffix(file)
        if ending in (".border", ".foci") and surface is None:
            raise InputError("this format refers to a mesh, so give the surface too")
        if ending == ".border":
            points = _from_curves(workbench.read_border(file, as_surface(surface)))
        elif ending == ".foci":
            points = Points(*workbench.read_foci(file, as_surface(surface), by_name))
        elif ending == ".dfc":
            points = _from_curves(brainsuite.read_dfc(file))
        else:
            points = _read_dip(file) if ending == ".dip" else _read_csv(file, heading, default)
        if surface is not None and points.places.ndim == 1:
            project(as_surface(surface), points.places, "a point")
        elif points.places.ndim == 2:
            coordinates(points.places, "a point")
        return _shifted(points, surface, -1) if c_ras and ending not in (".border", ".foci") else points


def read_points(
    path: PathLike,
    surface: Any = None,
    *,
    by_name: bool = False,
    unlabelled: bool = False,
    c_ras: bool = False,
) -> Points:
    """Labelled points from CSV, Workbench .foci (given their `surface`), MNE .dip, or a file of curves.

    Foci are labelled by class, or `by_name`; dipoles by their file's name, and stay in its coordinate frame.
    With `unlabelled`, a table needs no column of labels. With `c_ras`, the file is in scanner coordinates,
    and the result in those of FreeSurfer's `surface`.
    """
    return _read(
        path, surface, "name" if by_name else "label", "point" if unlabelled else None, c_ras, by_name
    )


def _grouped(points: Points) -> dict[str, Array]:
    spelling: dict[str, str] = {}  # names that differ only in case are one curve
    labels = np.array([spelling.setdefault(name.casefold(), name) for name in points.labels], object)
    return {name: points.places[labels == name] for name in spelling.values()}


def read_curves(path: PathLike, surface: Any = None, *, c_ras: bool = False) -> dict[str, Array]:
    """Named curves from CSV, BrainSuite .dfc, or Workbench .border (given their `surface`)."""
    return _grouped(_read(path, surface, "curve", None, c_ras))


def read_fissure(path: PathLike, surface: Any, c_ras: bool = False) -> Array:
    """The vertices of the one loop in a curve file."""
    points = _read(path, surface, "curve", "fissure", c_ras)
    with naming_file(path):
        if len(set(points.labels)) > 1:
            raise InputError(f"a fissure is one closed curve, but the file has {len(set(points.labels))}")
        on_surface = project(as_surface(surface), points.places, "the fissure")
        on_surface.require_near("the fissure")
        return on_surface.vertices


def holds_places(path: PathLike) -> bool:
    """Whether a file holds points or curves, and not data on vertices."""
    if suffix(path) not in (".csv", ".tsv", ".txt"):
        return suffix(path) in (".border", ".foci", ".dfc", ".dip")
    try:
        with reading(path) as file:
            read_table(file, lambda header: "vertex" in header or {*"xyz"} <= {*header}, "", head_only=True)
    except InputError:
        return False
    return True


def check_places_name(path: PathLike) -> None:
    if suffix(path) not in (".csv", ".dfc", ".border") or str(path).lower().endswith(".gz"):
        raise InputError(f"{path}: end the name in .csv, .dfc or .border, for points or curves")


def write_points(path: PathLike, points: Points, surface: Surface | None = None, c_ras: bool = False) -> None:
    check_places_name(path)
    ending, places = suffix(path), points.places
    if surface is None and (ending == ".border" or (ending == ".dfc" and places.ndim == 1)):
        raise InputError(f"{path}: to write this format, give the surface too")
    with writing(path) as temporary:
        if ending == ".dfc" and places.ndim == 1:
            points = replace(points, places=as_surface(surface).vertices[places])
        if c_ras and ending != ".border":
            points = _shifted(points, surface, 1)
        if ending == ".csv":
            header = [points.heading, *(["vertex"] if places.ndim == 1 else "xyz"), *points.columns]
            cells = points.places.reshape(len(places), -1).T.tolist()
            write_table(temporary, header, zip(points.labels, *cells, *points.columns.values(), strict=True))
        elif ending == ".dfc":
            brainsuite.write_dfc(temporary, _grouped(points))
        else:
            workbench.write_border(temporary, _grouped(points), as_surface(surface))


def write_curves(
    path: PathLike, curves: Mapping[str, ArrayLike], surface: Any = None, *, c_ras: bool = False
) -> None:
    """Write curves as .csv, .dfc or .border. The last needs `surface`, and so do vertex numbers in a .dfc."""
    mesh = None if surface is None else as_surface(surface)
    arrays = {str(name): np.asarray(places) for name, places in curves.items() if np.size(places)}
    placed = (
        {name: project(mesh, places, name).positions for name, places in arrays.items()} if mesh else None
    )
    if len({places.shape[1:] for places in arrays.values()}) > 1:
        if placed is None:
            raise InputError("to write a mix of vertex numbers and coordinates, give the surface too")
        arrays = placed
    write_points(path, _from_curves(arrays), mesh, c_ras)

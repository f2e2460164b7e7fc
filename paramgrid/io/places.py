"""Named curves and labelled points in CSV."""

from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.files import PathLike, reading
from paramgrid.io.tables import read_table
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import as_surface

_NAME_COLUMNS = ("curve", "label", "name", "class")


def read_csv(path: Path, name_column: str, default_name: str | None = None) -> tuple[list[str], Array]:
    """Each row's name, and (Q,) vertices or (Q, 3) coordinates. Coordinates win if there are both."""

    def named_by(header: list[str]) -> str | None:
        return next((column for column in (name_column, *_NAME_COLUMNS) if column in header), None)

    table = read_table(
        path,
        lambda header: (
            bool(default_name or named_by(header)) and ("vertex" in header or {*"xyz"} <= {*header})
        ),
        f"the columns {name_column},vertex or {name_column},x,y,z",
    )
    column = named_by(table.header)
    names = table.names(column) if column else [str(default_name)] * len(table.rows)
    if {*"xyz"} <= {*table.header}:
        return names, np.column_stack([table.numbers(axis) for axis in "xyz"])
    return names, np.clip(table.numbers("vertex", whole=True), -(2**53), 2**53).astype(np.int64)


def read_fissure(path: PathLike, surface: Any) -> Array:
    """The vertices of the one loop in a curve file."""
    mesh = as_surface(surface)
    with reading(path) as file:
        names, places = read_csv(file, "curve", "fissure")
        if len(set(names)) > 1:
            raise InputError(f"a fissure is one closed curve, but the file has {len(set(names))}")
        on_surface = project(mesh, places, "the fissure")
        on_surface.require_near("the fissure")
        return on_surface.vertices

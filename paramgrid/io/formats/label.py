"""FreeSurfer's .label files: a list of vertices."""

from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.linalg.arrays import Array, BoolArray
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import members


def _rows(path: Path, n_vertices: int) -> tuple[Array, list[list[str]]]:
    lines = [
        line.split()
        for line in decoded(content(path)).splitlines()
        if line.strip() and line.strip()[0] != "#"
    ]
    announced, rows = int(lines[0][0]), lines[1:]
    if len(rows) != announced or any(len(row) < 5 for row in rows):
        raise InputError(
            f"the file is truncated or damaged: it announces {announced} vertices and has {len(rows)} rows"
        )
    return vertex_indices([int(row[0]) for row in rows], n_vertices, "the label"), rows


def read_mask(path: Path, n_vertices: int) -> BoolArray:
    """(N,) True at the vertices that a .label file lists."""
    return members(_rows(path, n_vertices)[0], n_vertices)


def read_region(path: Path, n_vertices: int) -> tuple[BoolArray, Array]:
    """The mask, and (N,) the values of the last column, such as a probability."""
    vertices, rows = _rows(path, n_vertices)
    values = np.zeros(n_vertices)
    values[vertices] = [float(row[4]) for row in rows]
    return members(vertices, n_vertices), values


def write_region(path: Path, inside: BoolArray, values: Array, surface: Surface) -> None:
    rows = np.column_stack([np.arange(len(inside)), surface.vertices, values])[inside]
    header = f"#!ascii label  , from subject  vox2ras=TkReg\n{len(rows)}"
    with path.open("wb") as file:
        np.savetxt(file, rows, "%d  %.3f  %.3f  %.3f %.10f", header=header, comments="")

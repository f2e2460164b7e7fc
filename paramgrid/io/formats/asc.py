"""FreeSurfer's ASCII files, from mris_convert: surfaces, which SUMA uses too, and values on vertices."""

from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.data import Data
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.sparse import spread
from paramgrid.io.tables.number_rows import number_rows, numbered_lines
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    """The two counts, then a line for each vertex and each triangle. A fourth number is a flag."""
    lines = numbered_lines(decoded(content(path)))
    vertices, faces = map(int, lines[0][1].split())
    if len(lines) - 1 != vertices + faces or min(vertices, faces) < 1:
        raise InputError(
            f"the file is truncated or damaged: it announces {vertices} vertices and {faces} triangles, "
            f"and has {len(lines) - 1} rows"
        )
    points, triangles = number_rows(lines[1 : 1 + vertices]), number_rows(lines[1 + vertices :])
    return Surface(points[:, :3], triangles[:, :3])


def read_data(path: Path) -> Data:
    """Each line is a vertex's number, its coordinates and its value. FreeSurfer skips vertices cut away."""
    text = decoded(content(path))
    rows = number_rows(numbered_lines(text))
    if rows.shape[1] != 5:
        raise InputError(
            "this is neither FreeSurfer's ASCII surface nor its ASCII curv file, which has five numbers in "
            "a row; if it is a plain table, end its name in .txt"
        )
    data = spread(Data(rows[:, 4]), rows[:, 0])
    # A file without gaps is whole, so it must not pass for part of a larger mesh.
    return data if len(data.values) > len(rows) else Data(data.values)

"""FreeSurfer's .label files: a list of vertices."""

from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.linalg.arrays import BoolArray
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.topology import members


def read_mask(path: Path, n_vertices: int) -> BoolArray:
    """(N,) True at the vertices that a .label file lists."""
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
    return members(vertex_indices([int(row[0]) for row in rows], n_vertices, "the label"), n_vertices)

"""Surfaces in Geomview's OFF format."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.polygons import triangulate
from paramgrid.mesh.surface import Surface

# The keyword is optional. Its prefixes announce further numbers after each vertex's coordinates.
_KEYWORD = re.compile(r"\s*(?:(?:ST)?C?N?(4?n?)OFF)?")


def read_surface(path: Path) -> Surface:
    """The counts, then a line for each vertex and each polygon. Colours may end any line."""
    raw = content(path)
    if re.search(rb"OFF\s+BINARY", raw[:1000]):
        raise InputError("this is a binary OFF file; save it as text, or as PLY")
    text = re.sub(r"#[^\r\n]*", "", decoded(raw))
    keyword = _KEYWORD.match(text)
    if keyword is None or keyword[1]:
        raise InputError("this OFF file is not in three dimensions; save it as plain OFF")
    counts, *rows = filter(None, map(str.split, text[keyword.end() :].splitlines()))
    vertices, polygons = map(int, counts[:2])
    if min(vertices, polygons) < 0 or len(rows) < vertices + polygons:
        raise InputError(
            f"the file is truncated or damaged: it announces {vertices} vertices and {polygons} faces, "
            f"and has {len(rows)} rows"
        )
    points = np.array([row[:3] for row in rows[:vertices]], float)
    faces = rows[vertices : vertices + polygons]
    sizes = np.array([int(row[0]) for row in faces], np.int64)
    corners = np.array([corner for row in faces for corner in row[1 : 1 + int(row[0])]], np.int64)
    return Surface(points, triangulate(points, corners, sizes))

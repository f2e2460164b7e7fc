"""Surfaces in the .obj format of the Montreal Neurological Institute, which CIVET writes."""

from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content, require_size
from paramgrid.io.disk.text import decoded
from paramgrid.io.polygons import triangulate
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    """After five numbers of shading: points, normals, the polygons' number, colours, ends and corners."""
    raw = content(path)
    if raw.startswith(b"p"):
        raise InputError("this is a binary MNI object; convert it with ascii_binary")
    text = decoded(raw)
    numbers = np.array(text.split()[6:], float)
    vertices = int(numbers[0])
    require_size(len(text), 12 * vertices, f"{vertices} vertices")
    polygons, colouring = map(int, numbers[1 + 6 * vertices : 3 + 6 * vertices])
    colours = {0: 1, 1: polygons, 2: vertices}[colouring]
    rest = numbers[3 + 6 * vertices + 4 * colours :]
    points = numbers[1 : 1 + 3 * vertices].reshape(-1, 3)
    sizes = np.diff(rest[:polygons], prepend=0).astype(np.int64)
    return Surface(points, triangulate(points, rest[polygons:], sizes))

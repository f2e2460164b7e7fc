"""Triangles from the polygons that general mesh formats hold.

The formats call trimesh's parsers directly: its loader would merge and reorder vertices, which data is
tied to.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface


def fan_triangles(corners: Array, sizes: Array) -> Array:
    """(F, 3) from polygons, given as all their `corners` in a row and the number in each."""
    if sizes.sum() != len(corners) or not len(sizes) or sizes.min() < 3:
        raise InputError("the file is damaged, or holds no triangles: its polygons do not add up")
    first = np.repeat(np.cumsum(sizes) - sizes, sizes - 2)
    second = np.arange(len(first)) + 2 * np.repeat(np.arange(len(sizes)), sizes - 2) + 1
    return corners[np.column_stack([first, second, second + 1])]


def from_trimesh(parsed: Mapping[str, Any], vertices: int, polygons: int) -> Surface:
    """What a parser of trimesh found, if it has as many `vertices` and `polygons` as the file announces."""
    faces = parsed.get("faces")
    if faces is None or not len(faces):
        raise InputError("this file holds points but no triangles")
    if len(parsed["vertices"]) != vertices or len(faces) < polygons:
        raise InputError(
            f"the file is truncated or damaged: it announces {vertices} vertices and {polygons} faces, "
            f"and has {len(parsed['vertices'])} and {len(faces)}"
        )
    return Surface(
        parsed["vertices"], fan_triangles(np.concatenate(faces), np.array([len(f) for f in faces]))
    )

"""Surfaces in Wavefront's .obj format."""

import re
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import decoded
from paramgrid.io.polygons import triangulate
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    # Textures, normals and groups are ignored: they would split the mesh and renumber it.
    text = re.sub(r"/\S*", "", re.sub(r"\\\r?\n", " ", decoded(content(path))))
    lines = (line.split("#")[0].split() for line in text.splitlines())
    vertices, corners, sizes = [], [], []
    for kind, *rest in filter(None, lines):
        if kind == "v":
            vertices.append(rest[:3])
        elif kind == "f":
            face = [k - 1 if k >= 0 else len(vertices) + k for k in map(int, rest)]
            if len(face) < 3 or min(face) < 0:
                raise InputError(
                    f"the file is damaged: the face {' '.join(rest)!r} needs three vertices, counted from 1"
                )
            corners += face
            sizes.append(len(face))
    if not sizes:
        raise InputError("this is neither a Wavefront nor an MNI file with triangles")
    points = np.array(vertices, float)
    return Surface(points, triangulate(points, np.array(corners), np.array(sizes)))

"""Surfaces in Wavefront's .obj format."""

import io
import re
from itertools import pairwise
from pathlib import Path

from trimesh.exchange.obj import load_obj

from paramgrid.errors import InputError
from paramgrid.io.files import content
from paramgrid.io.polygons import from_trimesh
from paramgrid.io.text import decoded
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    text = decoded(content(path))
    # Textures, normals and groups would split the mesh and renumber it.
    lines = [
        line.split("#")[0].split() for line in re.sub(r"/\S*", "", text.replace("\\\n", " ")).splitlines()
    ]
    kept, vertices = [], 0
    for kind, *rest in filter(None, lines):
        if kind == "v":
            kept.append(" ".join(["v", *rest[:3]]))
            vertices += 1
        elif kind == "f":
            corners = [k if k >= 0 else vertices + 1 + k for k in map(int, rest)]
            if len(corners) < 3 or min(corners) < 1:
                raise InputError(
                    f"the file is damaged: the face {' '.join(rest)!r} needs three vertices, counted from 1"
                )
            kept += [f"f {corners[0]} {b} {c}" for b, c in pairwise(corners[1:])]
    if len(kept) == vertices:
        raise InputError("this is neither a Wavefront nor an MNI file with triangles")
    parsed = load_obj(io.StringIO("\n".join(kept)), maintain_order=True, skip_materials=True)
    mesh = next(iter(parsed["geometry"].values())) if "geometry" in parsed else parsed
    return from_trimesh(mesh, vertices, 1)

"""PLY, OFF, STL and Wavefront .obj by way of trimesh, and the MNI's .obj.

trimesh's parsers are called directly: its loader would merge and reorder vertices, which data is tied to.
"""

import io
import re
import struct
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.files import content, require_size
from paramgrid.io.text import decoded
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface


def fan_triangles(corners: Array, sizes: Array) -> Array:
    """(F, 3) from polygons, given as all their `corners` in a row and the number in each."""
    if sizes.sum() != len(corners) or not len(sizes) or sizes.min() < 3:
        raise InputError("the file is damaged, or holds no triangles: its polygons do not add up")
    first = np.repeat(np.cumsum(sizes) - sizes, sizes - 2)
    second = np.arange(len(first)) + 2 * np.repeat(np.arange(len(sizes)), sizes - 2) + 1
    return corners[np.column_stack([first, second, second + 1])]


def _surface(parsed: dict[str, Any], vertices: int, polygons: int) -> Surface:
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


def read_ply(path: Path) -> Surface:
    from trimesh.exchange.ply import load_ply

    raw = content(path)
    counts = {
        name: int(n) for name, n in re.findall(rb"element (\w+) (\d+)", raw[: raw.index(b"end_header")])
    }
    require_size(len(raw), 3 * sum(counts.values()), f"{sum(counts.values())} vertices and faces")
    parsed = load_ply(io.BytesIO(raw), fix_texture=False, skip_materials=True)
    return _surface(parsed, counts[b"vertex"], counts.get(b"face", 0))


def read_off(path: Path) -> Surface:
    from trimesh.exchange.off import load_off

    text = re.sub("#.*", "", decoded(content(path)))
    vertices, polygons = map(int, text.split("OFF", 1)[1].split(None, 2)[:2])
    require_size(len(text), 6 * (vertices + polygons), f"{vertices} vertices and {polygons} faces")
    return _surface(load_off(io.StringIO(text)), vertices, polygons)


def read_stl(path: Path) -> Surface:
    """Equal corners are welded, and numbered as they first appear."""
    from trimesh.exchange.stl import load_stl

    raw = content(path)
    if not (raw.lstrip().startswith(b"solid") and b"endsolid" in raw[-1000:]):
        (triangles,) = struct.unpack_from("<I", raw, 80)
        require_size(len(raw), 84 + 50 * triangles, f"{triangles} triangles")
        raw = raw[: 84 + 50 * triangles]
    parsed = load_stl(io.BytesIO(raw))
    solids = parsed["geometry"].values() if "geometry" in parsed else [parsed]
    corners = np.vstack([solid["vertices"][solid["faces"].ravel()] for solid in solids]) + 0.0
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return Surface(corners[np.sort(first)], np.argsort(np.argsort(first))[which].reshape(-1, 3))


def read_obj(path: Path) -> Surface:
    raw = content(path)
    if raw[:1] == b"p" and b"\0" in raw[:100]:
        raise InputError("this is a binary MNI object; convert it with ascii_binary")
    text = decoded(raw)
    return _mni(text) if re.match(r"\s*P\s", text) else _wavefront(text)


def _wavefront(text: str) -> Surface:
    from trimesh.exchange.obj import load_obj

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
    return _surface(next(iter(parsed["geometry"].values())) if "geometry" in parsed else parsed, vertices, 1)


def _mni(text: str) -> Surface:
    """After five numbers of shading: points, normals, the polygons' number, colours, ends and corners."""
    numbers = np.array(text.split()[6:], float)
    vertices = int(numbers[0])
    require_size(len(text), 12 * vertices, f"{vertices} vertices")
    polygons, colouring = map(int, numbers[1 + 6 * vertices : 3 + 6 * vertices])
    rest = numbers[3 + 6 * vertices + 4 * (1, polygons, vertices)[colouring] :]
    faces = fan_triangles(rest[polygons:], np.diff(rest[:polygons], prepend=0).astype(np.int64))
    return Surface(numbers[1 : 1 + 3 * vertices].reshape(-1, 3), faces)

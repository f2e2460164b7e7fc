"""FreeSurfer's triangle surfaces, such as lh.white."""

import json
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import freesurfer

from paramgrid.io.files import require_size
from paramgrid.mesh.surface import Surface

_GEOMETRY = ("volume", "voxelsize", "xras", "yras", "zras", "cras")
_REAL_RAS_TAG, _GEOMETRY_TAG = 2, 20


def read_surface(path: Path) -> Surface:
    with path.open("rb") as stream:
        stream.readline()
        stream.readline()
        vertices, faces = struct.unpack(">II", stream.read(8))
        need = stream.tell() + 12 * (vertices + faces)
    require_size(path.stat().st_size, need, f"{vertices} vertices and {faces} triangles")
    points, triangles = freesurfer.read_geometry(path)
    with path.open("rb") as stream:
        stream.seek(need)
        return Surface(points, triangles, _parse_footer(stream.read(10_000)))


def _parse_footer(raw: bytes) -> dict[str, Any]:
    """The optional volume geometry. nibabel drops it from surfaces in scanner coordinates."""
    fields = dict(re.findall(r"([a-z]+) *= *([^\n]*)\n", raw.decode(errors="replace"))[::-1])
    try:
        geometry = {key: np.array(fields[key].split(), float).reshape(3).tolist() for key in _GEOMETRY}
    except (KeyError, ValueError):
        return {}
    scanner = {"scanner_ras": True} if raw.startswith(struct.pack(">2i", _REAL_RAS_TAG, 1)) else {}
    return {"volume_geometry": geometry, "volume_file": fields.get("filename", "").strip(), **scanner}


def _format_footer(surface: Surface) -> bytes:
    """The volume geometry, if there is one. nibabel's writer warns of a surface in scanner coordinates."""
    if not (geometry := surface.metadata.get("volume_geometry")):
        return b""
    lines = [
        "valid = 1  # volume info valid",
        f"filename = {surface.metadata.get('volume_file', '')}",
        "volume = " + " ".join(str(int(size)) for size in geometry["volume"]),
        *(f"{key:6s} = " + " ".join(f"{number:.10g}" for number in geometry[key]) for key in _GEOMETRY[1:]),
    ]
    real_ras = 1 if "scanner_ras" in surface.metadata else 0
    tags = struct.pack(">3i", _REAL_RAS_TAG, real_ras, _GEOMETRY_TAG)
    return tags + "".join(f"{line}\n" for line in lines).encode()


def write_surface(path: Path, surface: Surface) -> None:
    stamp = json.dumps(surface.metadata.get("provenance", "created by paramgrid"))
    freesurfer.write_geometry(path, surface.vertices, surface.faces, create_stamp=stamp)
    with path.open("ab") as stream:
        stream.write(_format_footer(surface))

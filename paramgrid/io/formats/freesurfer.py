"""FreeSurfer's binary surfaces, such as lh.white: triangles, or the quadrangles of mri_tessellate."""

import json
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import freesurfer

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content, require_size
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

_TRIANGLES, _OLD_QUADS = b"\xff\xff\xfe", b"\xff\xff\xff"
_GEOMETRY = ("volume", "voxelsize", "xras", "yras", "zras", "cras")
_GEOMETRY_LINES = re.compile(rb"(?:[a-z_]+ *=[^\n]*(?:\n|\Z)){0,8}")
_OLD_REAL_RAS_TAG, _REAL_RAS_TAG, _GEOMETRY_TAG, _GROUP_AREA_TAG = 2, 4, 20, 32


def read_surface(path: Path) -> Surface:
    raw = content(path)
    points, faces, end = _triangles(raw) if raw.startswith(_TRIANGLES) else _quadrangles(raw)
    return Surface(points, faces, _parse_footer(raw[end:]))


def _triangles(raw: bytes) -> tuple[Array, Array, int]:
    """Points, faces, and where they end. FreeSurfer skips any white space after the stamp's line."""
    stamp = re.compile(rb"[^\n]*\n\s*").match(raw, 3)
    if stamp is None:
        raise InputError("the file is truncated or damaged: it ends within its first line")
    start = stamp.end() + 8
    require_size(len(raw), start, "a surface")
    vertices, faces = struct.unpack_from(">II", raw, start - 8)
    end = start + 12 * (vertices + faces)
    require_size(len(raw), end, f"{vertices} vertices and {faces} triangles")
    points = np.frombuffer(raw, ">f4", 3 * vertices, start)
    corners = np.frombuffer(raw, ">i4", 3 * faces, start + 12 * vertices)
    return points.reshape(-1, 3), corners.reshape(-1, 3), end


def _quadrangles(raw: bytes) -> tuple[Array, Array, int]:
    """Like `_triangles`. Integers take three bytes, and the old kind has points in hundredths of a mm."""
    vertices, quads = int.from_bytes(raw[3:6], "big"), int.from_bytes(raw[6:9], "big")
    dtype, per_mm = (np.dtype(">i2"), 100) if raw.startswith(_OLD_QUADS) else (np.dtype(">f4"), 1)
    start = 9 + 3 * vertices * dtype.itemsize
    end = start + 12 * quads
    require_size(len(raw), end, f"{vertices} vertices and {quads} quadrangles")
    points = np.frombuffer(raw, dtype, 3 * vertices, 9).reshape(-1, 3).astype(float) / per_mm
    corners = np.frombuffer(raw, np.uint8, 12 * quads, start).reshape(-1, 4, 3) @ [2**16, 2**8, 1]
    # FreeSurfer picks each diagonal by this arbitrary rule. nibabel and MNE use another.
    even = np.floor(np.sqrt(1.9 * corners[:, 0]) + np.sqrt(3.5 * corners[:, 1]) + 0.5) % 2 == 0
    faces = np.where(even[:, None], corners[:, [0, 1, 3, 2, 3, 1]], corners[:, [0, 1, 2, 0, 2, 3]])
    return points, faces.reshape(-1, 3), end


def _parse_footer(raw: bytes) -> dict[str, Any]:
    """The tags that we keep. All but two old ones state their length."""
    metadata: dict[str, Any] = {}
    at = 0
    while at + 8 <= len(raw) and (tag := int.from_bytes(raw[at : at + 4], "big")):
        at += 4
        if tag == _GEOMETRY_TAG and (lines := _GEOMETRY_LINES.match(raw, at)):
            metadata |= _parse_geometry(lines[0].decode(errors="replace"))
            at = lines.end()
            continue
        length = 4
        if tag != _OLD_REAL_RAS_TAG:
            length = int.from_bytes(raw[at : at + 8], "big")
            at += 8
        value = raw[at : at + length]
        at += length
        if tag in (_OLD_REAL_RAS_TAG, _REAL_RAS_TAG) and any(value):
            metadata["scanner_ras"] = True
        if (
            tag == _GROUP_AREA_TAG
            and len(value) == 4
            and 0 < (area := struct.unpack(">f", value)[0]) < np.inf
        ):
            metadata["group_area"] = area
    return metadata


def _parse_geometry(text: str) -> dict[str, Any]:
    fields = dict(re.findall(r"([a-z]+) *= *([^\n]*)", text.replace("c_ras", "cras")))
    try:
        geometry: dict[str, Any] = {
            key: np.array(fields[key].split(), float).reshape(3).tolist() for key in _GEOMETRY
        }
    except (KeyError, ValueError):
        return {}
    if fields.get("valid", "").startswith("0"):
        geometry["valid"] = False
    return {"volume_geometry": geometry, "volume_file": fields.get("filename", "").strip()}


def _format_footer(metadata: Mapping[str, Any]) -> bytes:
    """nibabel's writer knows no group area, and warns of a surface in scanner coordinates."""
    footer, geometry = b"", metadata.get("volume_geometry")
    if geometry or "scanner_ras" in metadata:
        footer += struct.pack(">2i", _OLD_REAL_RAS_TAG, "scanner_ras" in metadata)
    if geometry:
        valid = geometry.get("valid", True)
        lines = [
            "valid = 1  # volume info valid" if valid else "valid = 0  # volume info invalid",
            f"filename = {metadata.get('volume_file', '')}",
            "volume = " + " ".join(str(int(size)) for size in geometry["volume"]),
            *(f"{key:6s} = " + " ".join(f"{x:.10g}" for x in geometry[key]) for key in _GEOMETRY[1:]),
        ]
        footer += struct.pack(">i", _GEOMETRY_TAG) + "".join(f"{line}\n" for line in lines).encode()
    if area := metadata.get("group_area"):
        footer += struct.pack(">iqf", _GROUP_AREA_TAG, 4, area)
    return footer


def write_surface(path: Path, surface: Surface) -> None:
    stamp = json.dumps(surface.metadata.get("provenance", "created by paramgrid"))
    freesurfer.write_geometry(path, surface.vertices, surface.faces, create_stamp=stamp)
    with path.open("ab") as stream:
        stream.write(_format_footer(surface.metadata))

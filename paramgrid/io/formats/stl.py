"""Surfaces in the STL format, as text or binary."""

import re
import struct
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content, require_size
from paramgrid.mesh.surface import Surface

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_surface(path: Path) -> Surface:
    """Equal corners are welded, and numbered as they first appear."""
    raw = content(path)
    if raw.lstrip()[:5].lower() == b"solid" and b"endsolid" in raw[-1000:].lower():
        corners = np.array(re.findall(rb"(?i)\svertex\s+([-+.\d]\S*)\s+(\S+)\s+(\S+)", raw), float)
        if len(corners) != 3 * raw.lower().count(b"endloop"):
            raise InputError("the file is damaged: not every facet has three corners")
    else:
        (triangles,) = struct.unpack_from("<I", raw, 80)
        require_size(len(raw), 84 + _FACET.itemsize * triangles, f"{triangles} triangles")
        corners = np.frombuffer(raw, _FACET, triangles, 84)["corners"]
    corners = corners.reshape(-1, 3) + 0.0  # so that −0 is welded to 0
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return Surface(corners[np.sort(first)], np.argsort(np.argsort(first))[which].reshape(-1, 3))

"""Surfaces in the STL format, as text or binary."""

import io
import re
import struct
from pathlib import Path

import numpy as np
from trimesh.exchange.stl import load_stl

from paramgrid.io.files import content, require_size
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    """Equal corners are welded, and numbered as they first appear."""
    raw = content(path)
    if raw.lstrip().lower().startswith(b"solid") and b"endsolid" in raw[-1000:].lower():
        # Normals are not needed, and trimesh would log a traceback for one such as -1.#IND.
        raw = re.sub(rb"(?i)normal", b"      ", raw)
        raw = re.sub(rb"[\x80-\xff]", b"?", raw)  # for other text than ASCII, trimesh needs a further package
    else:
        (triangles,) = struct.unpack_from("<I", raw, 80)
        require_size(len(raw), 84 + 50 * triangles, f"{triangles} triangles")
        raw = bytes(80) + raw[80 : 84 + 50 * triangles]  # the title may be in any encoding
    parsed = load_stl(io.BytesIO(raw))
    solids = parsed["geometry"].values() if "geometry" in parsed else [parsed]
    corners = np.vstack([solid["vertices"][solid["faces"].ravel()] for solid in solids]) + 0.0
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return Surface(corners[np.sort(first)], np.argsort(np.argsort(first))[which].reshape(-1, 3))

"""BrainSuite's surfaces, with their labels and attributes.

Offsets are in bytes, and numbers are 32 bits wide unless stated. The header has 184 bytes: a signature of 12,
the header's size at 12, the counts of triangles at 24 and of vertices at 28, and the offsets of normals at
40, u,v at 44, colours at 48, 16-bit labels at 52 and attributes at 56, each 0 if absent. Triangles and then
vertices follow. In the older DUFFSURF header, the bytes from 52 on mean nothing. The optional blocks are
tested against this layout, and not against files from BrainSuite itself.
"""

import math
import struct
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import BLANK, Data, labelled, single_precision
from paramgrid.io.disk.files import content, require_size
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

_HEADER = 184
_BLOCKS = {
    "normals": ("f4", (3,)),
    "uv": ("f4", (2,)),
    "colors": ("f4", (3,)),
    "labels": ("u2", ()),
    "attributes": ("f4", ()),
}


def read_surface(path: Path) -> Surface:
    """The optional blocks go into `metadata`, under the names of `_BLOCKS`."""
    raw = content(path)
    if not raw.startswith((b"DFS_", b"DUFFSURF")):
        raise InputError("this is not a BrainSuite surface: it begins with neither DFS nor DUFFSURF")
    require_size(len(raw), 60, "a header")
    old = raw.startswith(b"DUFFSURF")
    order = (
        ">" if raw.startswith(b"DFS_BE") or (old and struct.unpack_from("<I", raw, 12)[0] >= 2**16) else "<"
    )
    start, _, _, faces, vertices, _, _, *offsets = struct.unpack_from(f"{order}12I", raw, 12)

    def block(offset: int, kind: str, shape: tuple[int, ...]) -> Array:
        require_size(
            len(raw), offset + math.prod(shape) * int(kind[1]), f"{vertices} vertices and {faces} triangles"
        )
        return np.frombuffer(raw, order + kind, math.prod(shape), offset).reshape(shape).astype(kind)

    # The old header has other fields where the last two offsets are.
    found = zip(_BLOCKS.items(), offsets[:3] if old else offsets, strict=False)
    metadata = {
        name: block(offset, kind, (vertices, *shape)) for (name, (kind, shape)), offset in found if offset
    }
    return Surface(block(start + 12 * faces, "f4", (vertices, 3)), block(start, "i4", (faces, 3)), metadata)


def write_surface(path: Path, surface: Surface) -> None:
    body, offsets = surface.faces.astype("<i4").tobytes() + surface.vertices.astype("<f4").tobytes(), []
    for name, (kind, shape) in _BLOCKS.items():
        offsets.append(_HEADER + len(body) if name in surface.metadata else 0)
        if offsets[-1]:
            values = np.asarray(surface.metadata[name])
            if values.shape != (surface.n_vertices, *shape):
                raise InputError(f"the {name} have shape {values.shape}, not {(surface.n_vertices, *shape)}")
            if kind == "u2" and not 0 <= values.min() <= values.max() < 2**16:
                raise InputError("a .dfs file holds labels from 0 to 65535; write .label.gii")
            body += values.astype("<" + kind).tobytes()
    sizes = struct.pack("<12I", _HEADER, 0, 0, len(surface.faces), surface.n_vertices, 0, 0, *offsets)
    path.write_bytes((b"DFS_LE v2.0\0" + sizes).ljust(_HEADER, b"\0") + body)


def read_data(path: Path) -> Data:
    """The attributes; or the labels, if there are none. With both, the labels serve as the mask."""
    found = read_surface(path).metadata
    if "attributes" in found:
        return Data(found["attributes"], metadata={"mask": found["labels"] != 0} if "labels" in found else {})
    if "labels" not in found:
        raise InputError(
            "this BrainSuite surface holds neither attributes nor labels; check the order of the arguments"
        )
    keys = np.unique(found["labels"]).tolist()
    colors = labelled(np.zeros(1, int), [str(key) for key in keys]).labels or {}
    return Data(
        found["labels"].astype(np.int32),
        labels={key: colors[k + 1] if key else BLANK for k, key in enumerate(keys)},
    )


def write_data(path: Path, data: Data) -> None:
    if (surface := data.metadata.get("surface")) is None:
        raise InputError(
            "a .dfs file holds a surface too: put the values in its metadata, and use write_surface"
        )
    kept = {name: block for name, block in surface.metadata.items() if name != "attributes"}
    if data.labels is None:
        kept["attributes"] = single_precision(data.columns[:, 0])
    else:
        kept["labels"] = np.maximum(data.columns[:, 0], 0)
    write_surface(path, Surface(surface.vertices, surface.faces, kept))

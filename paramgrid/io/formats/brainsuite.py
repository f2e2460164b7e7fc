"""BrainSuite's surfaces (.dfs) and curves (.dfc). The layouts are in docs/files.md."""

import html
import math
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import BLANK, Data, labelled, single_precision
from paramgrid.io.files import content, require_size
from paramgrid.io.text import decoded, unique_name, xml_safe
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

# BrainSuite leaves a bare & or < in attributes, which an XML parser would refuse.
_CURVE = re.compile(r"""<curve((?:\s+[\w:]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*/?>""", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")


def read_dfc(path: Path) -> dict[str, Array]:
    raw = content(path)
    if not raw.startswith((b"DFC", b"LONIDFC")):
        raise InputError("this is not a BrainSuite curve file: it does not begin with DFC")
    require_size(len(raw), 32, "a header")
    order = ">" if raw.startswith(b"DFC_BE") else "<"
    at, text_at, _, total = struct.unpack_from(f"{order}4I", raw, 16)
    require_size(len(raw), at + 4 * total, f"{total} curves")
    text = decoded(raw[text_at:at].rstrip(b"\0")) if 0 < text_at < at else ""
    names = [
        next((html.unescape(a or b) for key, a, b in _ATTRIBUTE.findall(tag) if key.lower() == "name"), "")
        for tag in _CURVE.findall(text)
    ]
    if names and len(names) != total:
        raise InputError(f"the file is damaged: it holds {total} curves but names {len(names)}")
    curves: dict[str, Array] = {}
    for index in range(total):
        (points,) = struct.unpack_from(f"{order}I", raw, at)
        require_size(len(raw), at + 4 + 12 * points, f"{points} points")
        name = unique_name((names[index] if names else "") or f"curve {index + 1}", curves)
        curves[name] = np.frombuffer(raw, f"{order}f4", 3 * points, at + 4).reshape(-1, 3).astype(float)
        at += 4 + 12 * points
    return curves


def write_dfc(path: Path, curves: Mapping[str, Array]) -> None:
    root = xml.Element("BrainSuiteCurveProtocol", name="paramgrid")
    for index, name in enumerate(curves):
        xml.SubElement(
            root, "curve", {"name": xml_safe(name), "tag": str(index)}, defaultcolor="FFFF00", required="true"
        )
    xml.indent(root)
    text = xml.tostring(root, encoding="utf-8", xml_declaration=True)
    header = b"DFC_LE\0\0" + struct.pack("<4B5i", 1, 0, 0, 3, 32, 32 + len(text), 32, 0, len(curves))
    blocks = (struct.pack("<i", len(points)) + points.astype("<f4").tobytes() for points in curves.values())
    path.write_bytes(header + text + b"".join(blocks))


def read_dfs(path: Path) -> Surface:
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

    def block(at: int, kind: str, shape: tuple[int, ...]) -> Array:
        require_size(
            len(raw), at + math.prod(shape) * int(kind[1]), f"{vertices} vertices and {faces} triangles"
        )
        return np.frombuffer(raw, order + kind, math.prod(shape), at).reshape(shape).astype(kind)

    # The old header has other fields where the last two offsets are.
    found = zip(_BLOCKS.items(), offsets[:3] if old else offsets, strict=False)
    metadata = {name: block(at, kind, (vertices, *shape)) for (name, (kind, shape)), at in found if at}
    return Surface(block(start + 12 * faces, "f4", (vertices, 3)), block(start, "i4", (faces, 3)), metadata)


def write_dfs(path: Path, surface: Surface) -> None:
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


def read_dfs_data(path: Path) -> Data:
    """The attributes; or the labels, if there are none. With both, the labels serve as the mask."""
    found = read_dfs(path).metadata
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


def write_dfs_data(path: Path, data: Data) -> None:
    if (surface := data.metadata.get("surface")) is None:
        raise InputError(
            "a .dfs file holds a surface too: put the values in its metadata, and use write_surface"
        )
    kept = {name: block for name, block in surface.metadata.items() if name != "attributes"}
    if data.labels is None:
        kept["attributes"] = single_precision(data.columns[:, 0])
    else:
        kept["labels"] = np.maximum(data.columns[:, 0], 0)
    write_dfs(path, Surface(surface.vertices, surface.faces, kept))

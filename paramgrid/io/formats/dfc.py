"""BrainSuite's curves.

Numbers are 32 bits wide. The header has 32 bytes: a signature of 8, the version, the header's size, the
offsets of the data at 16 and of XML with the curves' names at 20, and the count of curves at 28. Each curve
is its count of points, and then their coordinates. It is tested against this layout, and not against files
from BrainSuite itself.
"""

import html
import re
import struct
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.disk.files import content, require_size
from paramgrid.io.disk.text import decoded, unique_name, xml_safe
from paramgrid.io.points import Points, Request, curves_as_points, points_as_curves
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface

# BrainSuite leaves a bare & or < in attributes, which an XML parser would refuse.
_CURVE = re.compile(r"""<curve((?:\s+[\w:]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*/?>""", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")


def read_points(path: Path, request: Request) -> Points:
    raw = content(path)
    if not raw.startswith((b"DFC", b"LONIDFC")):
        raise InputError("this is not a BrainSuite curve file: it does not begin with DFC")
    require_size(len(raw), 32, "a header")
    order = ">" if raw.startswith(b"DFC_BE") else "<"
    offset, text_offset, _, total = struct.unpack_from(f"{order}4I", raw, 16)
    require_size(len(raw), offset + 4 * total, f"{total} curves")
    text = decoded(raw[text_offset:offset].rstrip(b"\0")) if 0 < text_offset < offset else ""
    names = [
        next((html.unescape(a or b) for key, a, b in _ATTRIBUTE.findall(tag) if key.lower() == "name"), "")
        for tag in _CURVE.findall(text)
    ]
    if names and len(names) != total:
        raise InputError(f"the file is damaged: it holds {total} curves but names {len(names)}")
    curves: dict[str, Array] = {}
    for index in range(total):
        (points,) = struct.unpack_from(f"{order}I", raw, offset)
        require_size(len(raw), offset + 4 + 12 * points, f"{points} points")
        name = unique_name((names[index] if names else "") or f"curve {index + 1}", curves)
        curves[name] = np.frombuffer(raw, f"{order}f4", 3 * points, offset + 4).reshape(-1, 3).astype(float)
        offset += 4 + 12 * points
    return curves_as_points(curves)


def write_points(path: Path, points: Points, surface: Surface | None) -> None:
    curves = points_as_curves(points)
    root = xml.Element("BrainSuiteCurveProtocol", name="paramgrid")
    for index, name in enumerate(curves):
        xml.SubElement(
            root, "curve", {"name": xml_safe(name), "tag": str(index)}, defaultcolor="FFFF00", required="true"
        )
    xml.indent(root)
    text = xml.tostring(root, encoding="utf-8", xml_declaration=True)
    header = b"DFC_LE\0\0" + struct.pack("<4B5i", 1, 0, 0, 3, 32, 32 + len(text), 32, 0, len(curves))
    blocks = (struct.pack("<i", len(curve)) + curve.astype("<f4").tobytes() for curve in curves.values())
    path.write_bytes(header + text + b"".join(blocks))

"""Surfaces in Stanford's PLY format, as text or binary."""

import io
import re
from pathlib import Path

from trimesh.exchange.ply import load_ply

from paramgrid.io.files import content, require_size
from paramgrid.io.polygons import from_trimesh
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    raw = content(path)
    end = raw.index(b"end_header")
    header = raw[:end]
    counts = {name: int(n) for name, n in re.findall(rb"element (\w+) (\d+)", header)}
    require_size(len(raw), 3 * sum(counts.values()), f"{sum(counts.values())} vertices and faces")
    if b"format ascii" not in header:
        # An element without properties takes no bytes, and trimesh would log a complaint about it.
        sections = re.split(rb"(?m)^(?=element\s)", header)
        header = sections[0] + b"".join(part for part in sections[1:] if re.search(rb"\n\s*property\s", part))
    parsed = load_ply(io.BytesIO(header + raw[end:]), fix_texture=False, skip_materials=True)
    return from_trimesh(parsed, counts[b"vertex"], counts.get(b"face", 0))

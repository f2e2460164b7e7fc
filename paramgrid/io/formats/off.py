"""Surfaces in Geomview's OFF format."""

import io
import re
from pathlib import Path

from trimesh.exchange.off import load_off

from paramgrid.io.files import content, require_size
from paramgrid.io.polygons import from_trimesh
from paramgrid.io.text import decoded
from paramgrid.mesh.surface import Surface


def read_surface(path: Path) -> Surface:
    text = re.sub("#.*", "", decoded(content(path)))
    vertices, polygons = map(int, text.split("OFF", 1)[1].split(None, 2)[:2])
    require_size(len(text), 6 * (vertices + polygons), f"{vertices} vertices and {polygons} faces")
    return from_trimesh(load_off(io.StringIO(text)), vertices, polygons)

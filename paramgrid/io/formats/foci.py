"""Connectome Workbench's foci: points that are tied to a mesh."""

from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.io.disk.files import content
from paramgrid.io.formats.workbench import numbers_in, of_other_side, projected
from paramgrid.io.points import Points, Request
from paramgrid.mesh.surface import as_surface


def read_points(path: Path, request: Request) -> Points:
    """Each focus by its projection if that is onto this mesh, and else by its stereotaxic coordinates."""
    surface, by_name = as_surface(request.surface), request.heading == "name"
    labels, points, elsewhere = [], [], 0
    for focus in xml.fromstring(content(path)).iter("Focus"):
        if of_other_side(focus.findtext(".//Structure"), surface):
            elsewhere += 1
            continue
        name, group = (focus.findtext(tag, "").strip() for tag in ("Name", "ClassName"))
        labels.append(name if by_name or group in ("", "???") else group)
        item = focus.findall("SurfaceProjectedItem")[0]
        point = projected(item, surface)
        points.append(numbers_in(item, "StereotaxicXYZ", 3)[0] if point is None else point)
    if not points:
        raise InputError("it holds no foci on this hemisphere" if elsewhere else "it holds no foci")
    if elsewhere:
        warn(f"left out {count(elsewhere, 'focus', 'foci')} on the other hemisphere")
    return Points(labels, np.array(points))

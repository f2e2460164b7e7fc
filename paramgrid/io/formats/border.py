"""Connectome Workbench's borders: curves that are tied to a mesh."""

import re
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import unique_name, xml_safe
from paramgrid.io.formats.workbench import numbers_in, of_other_side, projected, weighted_points
from paramgrid.io.points import Points, Request, curves_as_points, points_as_curves
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, as_surface, facts


def read_points(path: Path, request: Request) -> Points:
    """A border in several parts gives a curve for each: "name", "name (2)" and so on."""
    surface = as_surface(request.surface)
    root, curves = xml.fromstring(content(path)), dict[str, Array]()
    if (vertices := int(root.get("SurfaceNumberOfVertices", surface.n_vertices))) != surface.n_vertices:
        raise InputError(
            f"the borders belong to a mesh of {vertices} vertices, and this one has {surface.n_vertices}"
        )
    if of_other_side(root.get("Structure"), surface):
        warn(f"{path} belongs to {root.get('Structure')}, but the surface is {facts(surface).structure}")
    for border in root.iter("Border"):
        name = border.get("Name") or border.findtext("Name", "").strip()
        for part in border.iter("BorderPart"):
            points = weighted_points(surface, numbers_in(part, "Vertices", 3), numbers_in(part, "Weights", 3))
            closed = part.get("Closed", "").lower() == "true"
            curves[unique_name(name, curves)] = np.vstack([points, points[:1]]) if closed else points
        if items := [projected(item, surface) for item in border.iter("SurfaceProjectedItem")]:
            if any(item is None for item in items):
                raise InputError(f"the border {name!r} was drawn on another mesh")
            curves[unique_name(name, curves)] = np.array(items)
    return curves_as_points(curves)


def write_points(path: Path, points: Points, surface: Surface) -> None:
    structure = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", facts(surface).structure or "Other").upper()
    root = xml.Element(
        "BorderFile", Version="3", Structure=structure, SurfaceNumberOfVertices=str(surface.n_vertices)
    )
    colour = {"Red": "1", "Green": "1", "Blue": "0"}
    group = xml.SubElement(root, "Class", colour, Name="landmarks")
    for name, places in points_as_curves(points).items():
        tied = project(surface, project(surface, places, name).positions)
        border = xml.SubElement(group, "Border", colour, Name=xml_safe(name))
        part = xml.SubElement(border, "BorderPart", Closed="False")
        for tag, rows in (("Vertices", tied.corners), ("Weights", tied.weights)):
            xml.SubElement(part, tag).text = "\n".join(" ".join(map(repr, row)) for row in rows.tolist())
    xml.indent(root)
    xml.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)

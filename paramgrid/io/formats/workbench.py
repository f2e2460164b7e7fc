"""Connectome Workbench's borders and foci, which are tied to a mesh by barycentric weights."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.io.data import LEFT, RIGHT
from paramgrid.io.disk.files import content
from paramgrid.io.disk.text import unique_name, xml_safe
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, facts

_STRUCTURES = {"CORTEX_LEFT": LEFT, "CORTEX_RIGHT": RIGHT}


def _numbers(element: xml.Element, path: str, width: int) -> Array:
    return np.array(element.findtext(path, "").split(), float).reshape(-1, width)


def _weighted_points(surface: Surface, corners: Array, weights: Array) -> Array:
    totals = weights.sum(axis=1, keepdims=True)
    if corners.shape != weights.shape or not (np.isfinite(totals) & (totals > 0)).all():
        raise InputError("the file is damaged: its weights do not fit its vertices")
    points = surface.vertices[vertex_indices(corners, surface.n_vertices, "a projected point")]
    return np.einsum("qc,qcx->qx", weights / totals, points)


def _projected(item: xml.Element, surface: Surface) -> Array | None:
    """Where a SurfaceProjectedItem lies, if it was projected onto this very mesh."""
    corners, weights = _numbers(item, ".//TriangleNodes", 3), _numbers(item, ".//TriangleAreas", 3)
    if not len(corners):  # beyond a fold, Workbench ties a point to an edge
        corners = _numbers(item, "VanEssenProjection/Vertex", 2)
        weights = np.ones_like(corners)
    on_this_mesh = len(corners) == 1 and np.isin(surface.faces, corners).sum(axis=1).max() == len(
        set(corners[0])
    )
    return _weighted_points(surface, corners, weights)[0] if on_this_mesh else None


def _other_side(name: str | None, surface: Surface) -> bool:
    return {_STRUCTURES.get((name or "").strip()), facts(surface).structure} == {LEFT, RIGHT}


def read_border(path: Path, surface: Surface) -> dict[str, Array]:
    """A border in several parts gives a curve for each: "name", "name (2)" and so on."""
    root, curves = xml.fromstring(content(path)), dict[str, Array]()
    if (vertices := int(root.get("SurfaceNumberOfVertices", surface.n_vertices))) != surface.n_vertices:
        raise InputError(
            f"the borders belong to a mesh of {vertices} vertices, and this one has {surface.n_vertices}"
        )
    if _other_side(root.get("Structure"), surface):
        warn(f"{path} belongs to {root.get('Structure')}, but the surface is {facts(surface).structure}")
    for border in root.iter("Border"):
        name = border.get("Name") or border.findtext("Name", "").strip()
        for part in border.iter("BorderPart"):
            points = _weighted_points(surface, _numbers(part, "Vertices", 3), _numbers(part, "Weights", 3))
            closed = part.get("Closed", "").lower() == "true"
            curves[unique_name(name, curves)] = np.vstack([points, points[:1]]) if closed else points
        if items := [_projected(item, surface) for item in border.iter("SurfaceProjectedItem")]:
            if any(item is None for item in items):
                raise InputError(f"the border {name!r} was drawn on another mesh")
            curves[unique_name(name, curves)] = np.array(items)
    return curves


def write_border(path: Path, curves: Mapping[str, Array], surface: Surface) -> None:
    structure = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", facts(surface).structure or "Other").upper()
    root = xml.Element(
        "BorderFile", Version="3", Structure=structure, SurfaceNumberOfVertices=str(surface.n_vertices)
    )
    colour = {"Red": "1", "Green": "1", "Blue": "0"}
    group = xml.SubElement(root, "Class", colour, Name="landmarks")
    for name, places in curves.items():
        points = project(surface, project(surface, places, name).positions)
        border = xml.SubElement(group, "Border", colour, Name=xml_safe(name))
        part = xml.SubElement(border, "BorderPart", Closed="False")
        for tag, rows in (("Vertices", points.corners), ("Weights", points.weights)):
            xml.SubElement(part, tag).text = "\n".join(" ".join(map(repr, row)) for row in rows.tolist())
    xml.indent(root)
    xml.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def read_foci(path: Path, surface: Surface, by_name: bool) -> tuple[list[str], Array]:
    """Each focus by its projection if that is onto this mesh, and else by its stereotaxic coordinates."""
    labels, points, elsewhere = [], [], 0
    for focus in xml.fromstring(content(path)).iter("Focus"):
        if _other_side(focus.findtext(".//Structure"), surface):
            elsewhere += 1
            continue
        name, group = (focus.findtext(tag, "").strip() for tag in ("Name", "ClassName"))
        labels.append(name if by_name or group in ("", "???") else group)
        item = focus.findall("SurfaceProjectedItem")[0]
        point = _projected(item, surface)
        points.append(_numbers(item, "StereotaxicXYZ", 3)[0] if point is None else point)
    if not points:
        raise InputError("it holds no foci on this hemisphere" if elsewhere else "it holds no foci")
    if elsewhere:
        warn(f"left out {count(elsewhere, 'focus', 'foci')} on the other hemisphere")
    return labels, np.array(points)

"""Working copies of a surface without its small handles and its non-manifold parts."""

from dataclasses import replace

import numpy as np

from paramgrid.errors import cannot_flatten
from paramgrid.flatten.build import flattenable_pieces
from paramgrid.flatten.patching import patched
from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.cutting import first_copies, without_defects
from paramgrid.mesh.defects import Repair
from paramgrid.mesh.geometry import face_areas
from paramgrid.mesh.nearest import nearest_along
from paramgrid.mesh.region import Region
from paramgrid.mesh.report import obstacle
from paramgrid.mesh.topology import Topology, edge_keys, members

_LONGEST_LOOP = 0.25  # around a handle that is cut, in roots of the area: 75 mm on a hemisphere
MOST_LOST = 0.1  # of the area, to a repair


def is_pinched(region: Region, sheet: Sheet) -> bool:
    """Whether something else touches `sheet` at a vertex, or it touches itself. A ragged rim does no harm."""
    vertex, n = sheet.blend.indices, region.surface.n_vertices
    if len(sheet.faces) == len(region.faces) and (np.diff(vertex) > 0).all():
        return False
    around = np.bincount(sheet.faces.ravel())
    extra = np.bincount(region.faces.ravel(), minlength=n)[vertex] > around
    if extra.any():
        topology = sheet.topology()
        extra[topology.tails[topology.boundary]] = False
    return bool(extra.any())


def _with_patches(sheet: Sheet, open_edges: Array) -> Sheet:
    """A hole that borders on none of the mesh's own `open_edges` was made by cutting."""
    vertex = sheet.blend.indices

    def was_cut(loop: Array) -> bool:
        return not np.isin(edge_keys(vertex[loop], vertex[np.roll(loop, 1)]), open_edges).any()

    return patched(sheet, [loop for loop in sheet.topology().boundary_loops() if was_cut(loop)])


def mended_pieces(region: Region) -> list[Sheet]:
    """As `flattenable_pieces`, for a region that has defects. Each sheet has its `repair`."""
    surface, faces = region.surface, region.faces
    points, n, single = surface.vertices, surface.n_vertices, first_copies(faces)
    areas = face_areas(points, faces) * single
    whole = Topology(faces[single], n)
    largest = np.bincount(whole.face_components()[1], areas[single]).max()
    kept, defects = without_defects(points, faces, _LONGEST_LOOP * np.sqrt(largest))
    placed = members(faces[kept], n)
    if not kept.any():
        raise cannot_flatten(obstacle(points, whole) or "it has no area")
    if reason := obstacle(points, Topology(faces[kept], n)):
        raise cannot_flatten(f"{reason}, too large to be mended")
    nearest, distances = nearest_along(surface, placed)
    joined = np.isfinite(distances)  # an island is no defect, and stays off the map
    lost = single & ~kept & joined[faces[:, 0]]
    if (share := areas[lost].sum() / areas.sum()) > MOST_LOST:
        raise cannot_flatten(f"{obstacle(points, whole)}, and a repair would take {share:.0%} of its area")
    left_out = np.flatnonzero(members(faces[lost], n) & ~placed)
    repair = Repair(tuple(defects), faces[lost], left_out, nearest[left_out])
    open_edges = edge_keys(whole.tails[whole.boundary], whole.heads[whole.boundary])
    return [
        replace(
            _with_patches(sheet, open_edges),
            repair=repair.among(members(sheet.blend.indices, n)[nearest] & joined),
        )
        for sheet in flattenable_pieces(replace(region, faces=faces[kept]))
    ]

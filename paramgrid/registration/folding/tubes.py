"""A working copy without its thin tubes.

A map shrinks a tube's area about 300,000 times for each circumference of its length, so that its end is soon
lost in round-off. That is also how a tube is found.
"""

from dataclasses import replace

import numpy as np

from paramgrid.errors import cannot_flatten
from paramgrid.flatten.build import drafted
from paramgrid.flatten.cut import between_broad_sides
from paramgrid.flatten.patching import patched
from paramgrid.flatten.sheet import Sheet, first_vertices
from paramgrid.linalg.arrays import Array, components, diagonal
from paramgrid.mesh.cutting import clusters, manifold_part
from paramgrid.mesh.defects import Defect, at_places
from paramgrid.mesh.geometry import face_areas, signed_areas, spread_to_vertices
from paramgrid.mesh.nearest import nearest_along
from paramgrid.mesh.region import Region
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import members, touching
from paramgrid.registration.folding.mending import MOST_LOST

_AT_END, _AT_FOOT = 1e-8, 1e-3  # a tube's share of the map over its share of the surface is under these
_ROUNDS = 4  # the seam may run along a tube and hide it, until others are gone


def _shrinkage(sheet: Sheet) -> Array:
    """For each point, its share of the harmonic map's area over its share of the sheet's."""
    closed, everywhere = Surface(sheet.points, sheet.faces), np.ones(len(sheet.points), bool)
    region, own = (
        Region(closed, everywhere, closed.faces, 0),
        replace(sheet, blend=diagonal(1.0 * everywhere)),
    )
    squares = drafted(region, [own], cutter=between_broad_sides).sketch().squares
    on_map = np.sum(
        [
            s.blend.T @ spread_to_vertices(np.abs(signed_areas(s.uv, s.faces)), s.faces, len(s.uv))
            for s in squares
        ],
        axis=0,
    )
    areas = sheet.point_areas()
    return on_map / on_map.sum() / (areas / areas.sum() + 1e-9 / len(areas))


def _in_tubes(sheet: Sheet) -> Array:
    shrinkage, (first, second) = _shrinkage(sheet), sheet.topology().edges
    small = shrinkage < _AT_FOOT
    both = small[first] & small[second]
    total, part = components(first[both], second[both], len(small))
    return members(part[shrinkage < _AT_END], total)[part]


def _vertices_of(sheet: Sheet) -> Array:
    """(N,) the surface's vertices that are points of `sheet`."""
    return members(sheet.blend[np.diff(sheet.blend.indptr) == 1].indices, sheet.blend.shape[1])


def without_tubes(surface: Surface, sheet: Sheet) -> Sheet:
    """A closed `sheet` of `surface`, with each thin tube cut off at its foot; or itself, if it has none."""
    trimmed, lost, found = sheet, 0.0, []
    for _ in range(_ROUNDS):
        if not (tubes := _in_tubes(trimmed)).any():
            break
        points, faces = trimmed.points, trimmed.faces
        kept = manifold_part(points, faces, ~touching(tubes, faces))
        vertex, gone = first_vertices(trimmed.blend), faces[~kept]
        stumps = np.isin(vertex, sheet.repair.cut)  # of a handle that was cut, and is counted already
        found += vertex[clusters(gone, len(points), without=stumps)].tolist()
        lost += face_areas(points, faces[~kept]).sum() / sheet.point_areas().sum()
        if lost > MOST_LOST:
            place = at_places(surface.vertices, vertex[clusters(gone, len(points))].tolist())
            raise cannot_flatten(
                f"{lost:.0%} of its area lies in or beyond thin tubes, {place}",
                "Remove that part, or give one hemisphere",
            )
        trimmed = trimmed.part(kept)[0]
        trimmed = patched(trimmed, trimmed.topology().boundary_loops())
    if trimmed is sheet:
        return sheet
    placed = _vertices_of(trimmed)
    left_out = np.union1d(sheet.repair.left_out, np.flatnonzero(_vertices_of(sheet) & ~placed))
    repair = replace(
        sheet.repair,
        defects=sheet.repair.defects + tuple(Defect("thin tube", vertex) for vertex in found),
        left_out=left_out,
        stand_ins=nearest_along(surface, placed)[0][left_out],
    )
    return replace(trimmed, repair=repair)

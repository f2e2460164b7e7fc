"""From a mask of vertices to the triangles that are worked on."""

from dataclasses import dataclass

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology, members, proper, touching

# On a closed surface the largest masked-out patch is the outside, unless it is under this share of the
# area: a rim that short would crush the map. A medial wall has 5 to 10%.
_SMALLEST_OUTSIDE = 0.01


@dataclass(frozen=True, eq=False)
class Region:
    """The triangles of a mask with its holes filled. Their vertices outside `mask` are missing data."""

    surface: Surface
    mask: Array
    faces: Array
    holes: int

    @property
    def used(self) -> Array:
        return members(self.faces, self.surface.n_vertices)


def masked_region(surface: Surface, mask: Array, *, keep_gaps: bool = False) -> Region:
    """The triangles inside `mask`, and those that fill its holes, hold its strays and widen its necks.

    With `keep_gaps`, a hole that parts two pieces of the mask is not filled.
    """
    real = proper(surface.faces)
    if not real.any():
        raise InputError("the surface has no triangle with three different vertices")
    faces = surface.faces if real.all() else surface.faces[real]
    if mask.all():
        return Region(surface, mask, faces, 0)
    kept = mask[faces].all(axis=1)
    kept |= touching(mask & ~members(faces[kept], len(mask)), faces)
    if not kept.any():
        raise InputError("the mask holds only vertices that belong to no triangle")
    topology = Topology(faces, len(mask))
    kept = _without_necks(kept, topology)
    holes, in_hole = _holes(kept, topology, surface.face_areas[real], mask if keep_gaps else None)
    return Region(surface, mask, faces[kept | in_hole], holes)


def faces_within(surface: Surface, mask: Array) -> Array:
    """The triangles whose three vertices are all in `mask`: no hole is filled."""
    faces = surface.faces[proper(surface.faces) & mask[surface.faces].all(axis=1)]
    if not len(faces):
        raise InputError("the mask holds no whole triangle")
    return faces


def _without_necks(kept: Array, topology: Topology) -> Array:
    """Grow `kept` around every vertex that its rim passes more than once."""
    first, second = topology.pairs
    while True:
        rim = np.r_[
            first[kept[first // 3] != kept[second // 3]], topology.boundary[kept[topology.boundary // 3]]
        ]
        passes = np.bincount(np.r_[topology.tails[rim], topology.heads[rim]], minlength=topology.n_vertices)
        more = touching(passes > 2, topology.faces) & ~kept
        if not more.any():
            return kept
        kept = kept | more


def _holes(kept: Array, topology: Topology, areas: Array, mask: Array | None) -> tuple[int, Array]:
    """How many patches of dropped faces are holes, not the outside, and (F,) their faces.

    With the `mask`, a patch between two pieces of it is no hole.
    """
    first, second = topology.pairs
    n_patches, patch = topology.face_components(kept[first // 3] == kept[second // 3])
    hole = members(patch[~kept], n_patches)
    hole[patch[topology.boundary // 3]] = False
    patch_areas = np.bincount(patch, areas, n_patches)
    n_parts, part = topology.face_components()
    part_of = np.empty(n_patches, int)
    part_of[patch] = part
    part_areas = np.bincount(part, areas, n_parts)
    closed = ~members(part[topology.boundary // 3], n_parts)
    candidates = np.flatnonzero(hole)
    candidates = candidates[np.argsort(-patch_areas[candidates])]
    parts, largest = np.unique(part_of[candidates], return_index=True)
    outside = closed[parts] & (patch_areas[candidates[largest]] >= _SMALLEST_OUTSIDE * part_areas[parts])
    hole[candidates[largest[outside]]] = False
    if mask is not None:
        hole &= _pieces_beside(mask, topology, patch) < 2
    return int(hole.sum()), hole[patch]


def _pieces_beside(mask: Array, topology: Topology, patch: Array) -> Array:
    """For each patch of faces, how many kept ones border it. Specks with no inner vertex do not count."""
    inner = ~members(topology.faces[touching(~mask, topology.faces)], topology.n_vertices)
    solid = members(patch[touching(inner, topology.faces)], patch.max() + 1)
    sides = patch[np.array(topology.pairs) // 3]
    sides = sides[:, sides[0] != sides[1]]
    own, other = np.unique(np.hstack([sides, sides[::-1]]), axis=1)
    return np.bincount(own[solid[other]], minlength=len(solid))

"""Where two masks draw the rim of the medial wall differently.

fs_LR's cortex takes in a part of the hippocampus that FreeSurfer's leaves out, about 20 mm deep. That is a
convention, and no lesion: it adjoins the wall of both masks, and it is small.
"""

import numpy as np

from paramgrid.linalg.arrays import Array, components
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology, proper

_WALL = 0.02, 0.2  # the least and the most of a hemisphere's area. Real walls have 5 to 10%
_MOST_PATCH = 0.025  # of a hemisphere's area


def beside_wall(surface: Surface, wall: Array, unreached: Array, far: Array, cut: Array) -> Array:
    """(N,) those of the `far` vertices that differ from the other mask only by the rim of the medial wall.

    `wall` is outside this surface's mask, and `cut` is what a resection took. The `unreached` vertices land
    outside the other mask, and the `far` ones among them well outside.
    """
    first, second = Topology(surface.faces[proper(surface.faces)], surface.n_vertices).edges

    def pieces(within: Array) -> Array:
        joined = within[first] & within[second]
        return components(first[joined], second[joined], len(within))[1]

    def total(piece: Array, values: Array) -> Array:
        return np.bincount(piece, values)[piece]

    areas = surface.vertex_areas
    hemisphere = total(pieces(np.ones(len(wall), bool)), areas)
    size = total(pieces(wall), areas)
    wall = wall & (size > _WALL[0] * hemisphere) & (size < _WALL[1] * hemisphere)
    if not wall.any():
        return wall
    adjoins_wall = total(pieces(wall | unreached), wall) > 0
    adjoins_cut = total(pieces(far | cut), cut) > 0
    small = total(pieces(far), areas) < _MOST_PATCH * hemisphere
    return far & adjoins_wall & small & ~adjoins_cut

"""The curvature and the normals that a hemisphere's images are made of."""

import math

import numpy as np

from paramgrid.compiled.kinds import Floats2, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, dot, norm, reciprocal
from paramgrid.linalg.triples import between, cross, inner
from paramgrid.mesh.surface import Surface


@kernel
def _add_pulls(points: Floats2, faces: Ints2, sums: Out[Floats2]) -> None:
    """At each corner: the opposite side across the face's unit normal, and then the normal itself."""
    for f in range(len(faces)):
        outward = cross(between(points, faces[f, 0], faces[f, 1]), between(points, faces[f, 0], faces[f, 2]))
        size = math.sqrt(inner(outward, outward)) + 1e-300
        for k in range(3):
            pull = cross(between(points, faces[f, k - 2], faces[f, k - 1]), outward)
            for axis in range(3):
                sums[faces[f, k], axis] += pull[axis] / (2 * size)
                sums[faces[f, k], 3 + axis] += outward[axis]


def curvature_and_normals(surface: Surface) -> Array:
    """(N, 4) 2H, as the rate at which the area shrinks when a vertex moves outward, and the unit normal."""
    points, faces, areas = surface.vertices, surface.faces, surface.vertex_areas
    sums = np.zeros((len(points), 6))
    _add_pulls(points, faces, sums)
    normals = sums[:, 3:] * reciprocal(norm(sums[:, 3:]))[:, None]
    return np.column_stack([dot(sums[:, :3], normals) / (areas + 0.01 * areas.mean()), normals])

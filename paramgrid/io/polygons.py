"""Triangles from the polygons that general mesh formats hold."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, FloatArray


def fan_triangles(corners: Array, sizes: Array) -> Array:
    """(F, 3) from convex polygons, given as all their `corners` in a row and the number in each."""
    if not len(sizes):
        raise InputError("this file holds points but no triangles")
    if sizes.sum() != len(corners) or sizes.min() < 3:
        raise InputError("the file is damaged, or holds no triangles: its polygons do not add up")
    first = np.repeat(np.cumsum(sizes) - sizes, sizes - 2)
    second = np.arange(len(first)) + 2 * np.repeat(np.arange(len(sizes)), sizes - 2) + 1
    return corners[np.column_stack([first, second, second + 1])]


def triangulate(points: Array, corners: Array, sizes: Array) -> Array:
    """Like `fan_triangles`, for any polygons. Those that a fan would fold over are cut in another way."""
    faces = fan_triangles(corners, sizes)
    if sizes.max() == 3 or not np.isin(corners, np.arange(len(points))).all():  # `Surface` names bad corners
        return faces
    faces, corners, points = faces.astype(np.int64), corners.astype(np.int64), points.astype(float)
    a, b, c = points[faces.T]
    normals = np.cross(b - a, c - a)
    first_corner, first_face = np.cumsum(sizes) - sizes, np.cumsum(sizes - 2) - (sizes - 2)
    polygon_normals = np.add.reduceat(normals, first_face)
    agreement = (normals * np.repeat(polygon_normals, sizes - 2, axis=0)).sum(axis=1)
    for k in np.flatnonzero((np.minimum.reduceat(agreement, first_face) <= 0) & (sizes > 3)):
        ring = corners[first_corner[k] : first_corner[k] + sizes[k]]
        if ears := _clip_ears(points[ring], polygon_normals[k]):
            faces[first_face[k] : first_face[k] + len(ears)] = ring[ears]
    return faces


def _clip_ears(points: FloatArray, normal: FloatArray) -> list[list[int]]:
    """A polygon's triangles, cut off one convex corner at a time; none if it crosses itself."""
    ring, ears, failures = list(range(len(points))), [], 0
    while len(ring) > 3:
        a, b, c = points[ring[:3]]
        others = points[ring[3:]]
        sides = [np.cross(end - start, others - start) @ normal for start, end in ((a, b), (b, c), (c, a))]
        if np.cross(b - a, c - a) @ normal > 0 and not (np.min(sides, axis=0) >= 0).any():
            ears.append(ring[:3])
            del ring[1]
            failures = 0
        elif (failures := failures + 1) == len(ring):
            return []
        ring.append(ring.pop(0))
    return [*ears, ring]

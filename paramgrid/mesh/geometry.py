"""Lengths, areas and angles of triangles. Side k of a triangle lies opposite its corner k."""

import math

import numpy as np

from paramgrid.compiled.kinds import Floats2, Ints2, Out
from paramgrid.compiled.loops import kernel, part
from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, dot, norm

# The two ends of side k, in winding order.
TAIL, HEAD = [1, 2, 0], [2, 0, 1]


@part
def _difference(a: float, b: float) -> float:
    """Of two products. A fused multiply-add rounds only one, which would give area to a triangle of none."""
    return a - b if a != b else 0.0


@kernel
def _normals(points: Floats2, faces: Ints2, out: Out[Floats2]) -> None:
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        x, y, z = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
        u, v, w = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
        out[f, 0] = _difference(y * w, z * v)
        out[f, 1] = _difference(z * u, x * w)
        out[f, 2] = _difference(x * v, y * u)


def face_normals(points: Array, faces: Array) -> Array:
    """(F, 3) normals by the right-hand rule, each twice as long as its triangle's area."""
    if points.shape[1:] != (3,) or faces.shape[1:] != (3,):
        raise ValueError(f"points {points.shape} and faces {faces.shape} must have three columns")
    normals = np.empty(faces.shape)
    _normals(points, faces, normals)
    return normals


def face_areas(points: Array, faces: Array) -> Array:
    return norm(face_normals(points, faces)) / 2


def signed_areas(uv: Array, faces: Array) -> Array:
    """(F,) areas of triangles in the plane, positive where they wind anticlockwise."""
    a, b, c = (np.take(uv, corner, axis=0) for corner in faces.T)
    b, c = b - a, c - a
    return (b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0]) / 2


def spread_to_vertices(per_face: Array, faces: Array, n_vertices: int) -> Array:
    """At each vertex, the sum of `per_face`, (F,) or (F, k), over its triangles."""
    if per_face.ndim == 2:
        return np.column_stack([spread_to_vertices(column, faces, n_vertices) for column in per_face.T])
    return np.bincount(faces.ravel(), np.repeat(per_face, 3), n_vertices)


@kernel
def _lengths(points: Floats2, faces: Ints2, out: Out[Floats2]) -> None:
    for f in range(len(faces)):
        for k in range(3):
            tail, head, square = faces[f, (k + 1) % 3], faces[f, (k + 2) % 3], 0.0
            for axis in range(points.shape[1]):
                step = points[head, axis] - points[tail, axis]
                square += step * step
            out[f, k] = math.sqrt(square)


def side_lengths(points: Array, faces: Array) -> Array:
    """(F, 3)."""
    if faces.shape[1:] != (3,):
        raise ValueError(f"faces {faces.shape} must have three columns")
    lengths = np.empty(faces.shape)
    _lengths(points, faces, lengths)
    return lengths


def typical_edge(points: Array, faces: Array) -> float:
    """The RMS length of the triangles' sides, weighted by area."""
    lengths = side_lengths(points, faces)
    areas = areas_from_lengths(lengths)
    return float(np.sqrt(areas @ dot(lengths, lengths) / (3 * areas.sum() or 1)))


def mollified(lengths: Array, margin: float = 1e-5) -> Array:
    """Side lengths, all increased just enough that no triangle is degenerate (Sharp and Crane 2020).

    Any two sides then exceed the third by `margin` times the mean length. A sound mesh is unchanged.
    """
    if not lengths.any():
        raise InputError("the surface has no extent: all its triangles are single points")
    a, b, c = lengths.T
    slack = min((a + b - c).min(), (b + c - a).min(), (c + a - b).min())
    return lengths + max(0.0, margin * lengths.mean() - slack)


def areas_from_lengths(lengths: Array) -> Array:
    a, b, c = lengths.T
    return np.sqrt(np.maximum((a + b + c) * (b + c - a) * (c + a - b) * (a + b - c), 0)) / 4


def cotangents(lengths: Array, areas: Array) -> Array:
    """(F, 3) cotangent of the angle at each corner."""
    squares = lengths**2
    return (dot(lengths, lengths)[:, None] - 2 * squares) / (4 * areas[:, None])


def centroid(points: Array, weights: Array) -> Array:
    return weights @ points / weights.sum()


def enclosed_volume(points: Array, faces: Array, apex: Array) -> float:
    """Signed volume of the cone from `apex` to the triangles: positive if they wind outward."""
    return float(dot(face_normals(points, faces), np.take(points - apex, faces[:, 0], axis=0)).sum() / 6)


def nearest_rotation(matrix: Array, determinant: float | None = None) -> Array:
    """The orthogonal matrix nearest to a (3, 3) one, which solves Procrustes' problem.

    A `determinant` of 1 allows only rotations, and one of −1 only mirror images.
    """
    left, _, right = np.linalg.svd(matrix)
    if determinant is not None and determinant * np.linalg.det(left @ right) < 0:
        left[:, 2] *= -1
    return left @ right


def principal_axes(points: Array, weights: Array) -> Array:
    """(3, 3) rows from the longest axis to the shortest, each pointing to its longer tail."""
    centred = points - centroid(points, weights)
    axes = np.linalg.eigh((centred.T * weights) @ centred)[1].T[::-1]
    along = centred @ axes.T
    return axes * np.where(weights @ (along * along * along) < 0, -1, 1)[:, None]

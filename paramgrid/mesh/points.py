"""Points anywhere on a mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.compiled.kinds import Floats, Floats2, Floats3, Index2, Ints, Ints2
from paramgrid.compiled.loops import kernel, part
from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, Sparse, dot, norm, weighted_rows
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.surface import Surface

Vector = tuple[float, float, float]

# A curve traced on the pial surface lies about 3 mm from the white one. One from another subject or space
# is often no further from *some* fold than 5 mm, so the limit on the mean is as tight as that allows.
_MEAN_OFF, _MOST_OFF = 5.0, 12.0
_LEAF = 8  # a box with more triangles than this is halved


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    """Each point mixes three `corners` by `weights` (Q, 3), and was `distances` (Q,) off the surface."""

    surface: Surface
    corners: Array
    weights: Array
    distances: Array

    @property
    def interpolation(self) -> Sparse:
        """(Q, N): vertex values at the points."""
        return weighted_rows(self.weights, self.corners, self.surface.n_vertices)

    @property
    def positions(self) -> Array:
        return self.interpolation @ self.surface.vertices

    @property
    def vertices(self) -> Array:
        """(Q,) the nearest corner of each point's triangle."""
        gaps = norm(self.surface.vertices[self.corners] - self.positions[:, None])
        return self.corners[np.arange(len(gaps)), gaps.argmin(axis=1)]

    def take(self, index: Array | list[int]) -> SurfacePoints:
        return SurfacePoints(self.surface, self.corners[index], self.weights[index], self.distances[index])

    def require_near(self, name: str) -> None:
        if self.distances.mean() > _MEAN_OFF or self.distances.max() > _MOST_OFF:
            raise InputError(
                f"{name} lies {self.distances.mean():.1f} mm off the surface on average, and "
                f"{self.distances.max():.1f} mm at most; check the subject, the hemisphere and the "
                "coordinate space"
            )


def coordinates(places: ArrayLike, name: str) -> Array:
    """`places` as finite (Q, 3) coordinates."""
    given = np.asarray(places)
    if given.ndim != 2 or given.shape[1] != 3 or given.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be (Q,) vertex numbers or (Q, 3) coordinates, not of shape {given.shape}"
        )
    if not (np.abs(given) < 1e12).all():
        raise InputError(f"{name} has a coordinate that is NaN, infinite or absurdly large")
    return np.array(given, float, order="C")


@kernel
def _z_order(points: Floats2, faces: Ints2, low: Floats, extent: float) -> Array:
    """Keys that sort triangles along Morton's curve, with each one's number in the lower 32 bits."""
    spread = np.zeros(1024, np.int64)
    for cell in range(1, 1024):
        spread[cell] = spread[cell >> 1] << 3 | cell & 1
    keys = np.arange(len(faces))
    for f in range(len(faces)):
        for k in range(3):
            centre = (points[faces[f, 0], k] + points[faces[f, 1], k] + points[faces[f, 2], k]) / 3
            keys[f] |= spread[min(max(int(1024 * (centre - low[k]) / extent), 0), 1023)] << (32 + k)
    return keys


@kernel
def _halved(keys: Ints) -> Array:
    """A tree of the sorted keys. Each row is a run's start and end, and the first of its two halves or 0."""
    runs, total, run = np.zeros((2 * len(keys), 3), np.int32), 1, 0
    runs[0, 1] = len(keys)
    while run < total:
        start, end = runs[run, 0], runs[run, 1]
        if end - start > _LEAF:
            bit, middle = 1 << 62, start
            while not (keys[start] ^ keys[end - 1]) & bit:
                bit >>= 1
            while not keys[middle] & bit:
                middle += 1
            runs[run, 2] = total
            runs[total, 0], runs[total, 1], runs[total + 1, 0], runs[total + 1, 1] = (
                start,
                middle,
                middle,
                end,
            )
            total += 2
        run += 1
    return runs[:total]


@kernel
def _boxes(points: Floats2, faces: Ints2, order: Ints, runs: Index2) -> Array:
    """The lower and upper corner of the box around each run of triangles."""
    boxes = np.empty((len(runs), 2, 3))
    for box in range(len(runs) - 1, -1, -1):
        for k in range(3):
            low, high = np.inf, -np.inf
            half = runs[box, 2]
            if half > 0:
                low = min(boxes[half, 0, k], boxes[half + 1, 0, k])
                high = max(boxes[half, 1, k], boxes[half + 1, 1, k])
            else:
                for place in range(runs[box, 0], runs[box, 1]):
                    for corner in range(3):
                        x = points[faces[order[place], corner], k]
                        low, high = min(low, x), max(high, x)
            boxes[box, 0, k], boxes[box, 1, k] = low, high
    return boxes


@part
def _inner(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@part
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@part
def _nearest_to_origin(a: Vector, b: Vector, c: Vector) -> Vector:
    """Of the triangle abc: the foot of the perpendicular if that is inside, or else a point of a side."""
    best = a
    for start, end in ((a, b), (b, c), (c, a)):
        side = _plus(end, -1.0, start)
        point = _plus(start, min(max(-_inner(start, side) / (_inner(side, side) + 1e-300), 0.0), 1.0), side)
        if _inner(point, point) < _inner(best, best):
            best = point
    u, v = _plus(b, -1.0, a), _plus(c, -1.0, a)
    shear = _inner(u, v) / (_inner(u, u) + 1e-300)
    height = _plus(v, -shear, u)
    t = -_inner(a, height) / (_inner(height, height) + 1e-300)
    s = -_inner(a, u) / (_inner(u, u) + 1e-300) - shear * t
    foot = _plus(_plus(a, s, u), t, v)
    return foot if s > 0 and t > 0 and s + t < 1 and _inner(foot, foot) < _inner(best, best) else best


@kernel
def _search(
    points: Floats2, faces: Ints2, order: Ints, runs: Index2, boxes: Floats3, queries: Floats2
) -> tuple[Array, Array]:
    """Each query's closest triangle, and the step to its closest point."""
    found, steps = np.zeros(len(queries), np.int64), np.zeros((len(queries), 3))
    stack, gaps = np.empty(65, np.int64), np.empty(65)  # each level of the tree takes a bit of the keys
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        best, stack[0], gaps[0], top = np.inf, 0, 0.0, 1
        while top > 0:
            top -= 1
            box = stack[top]
            if gaps[top] >= best:
                continue
            half = runs[box, 2]
            if half > 0:
                left = right = 0.0
                for k in range(3):
                    at = queries[q, k]
                    left += max(boxes[half, 0, k] - at, at - boxes[half, 1, k], 0.0) ** 2
                    right += max(boxes[half + 1, 0, k] - at, at - boxes[half + 1, 1, k], 0.0) ** 2
                # The nearer half goes on top, as what is found there may rule out the other.
                stack[top], gaps[top] = half + (right >= left), max(left, right)
                stack[top + 1], gaps[top + 1] = half + (right < left), min(left, right)
                top += 2
                continue
            for place in range(runs[box, 0], runs[box, 1]):
                i, j, k = faces[order[place], 0], faces[order[place], 1], faces[order[place], 2]
                step = _nearest_to_origin(
                    (points[i, 0] - x, points[i, 1] - y, points[i, 2] - z),
                    (points[j, 0] - x, points[j, 1] - y, points[j, 2] - z),
                    (points[k, 0] - x, points[k, 1] - y, points[k, 2] - z),
                )
                if _inner(step, step) < best:
                    best, found[q] = _inner(step, step), order[place]
                    steps[q, 0], steps[q, 1], steps[q, 2] = step
    return found, steps


def closest(points: Array, faces: Array, queries: Array) -> tuple[Array, Array, Array]:
    """For each query, the closest triangle, the weights of its closest point, and the distance.

    The tree is our own because most calls have few queries, and libigl's is seven times slower to build.
    """
    if len(queries) == 0:
        return np.zeros(0, int), np.zeros((0, 3)), np.zeros(0)
    # Fresh copies have one type, so that the kernels are compiled once.
    points, queries = np.array(points, float, order="C"), np.array(queries, float, order="C")
    faces = np.array(faces, np.int64, order="C")
    low, extent = np.array([x.min() for x in points.T]), max(np.ptp(x) for x in points.T)
    keys = np.sort(_z_order(points, faces, low, extent or 1.0))
    order, runs = keys & 0xFFFFFFFF, _halved(keys)
    face, steps = _search(points, faces, order, runs, _boxes(points, faces, order, runs), queries)
    nearest = queries + steps
    a, b, c = (points[corner] - nearest for corner in faces[face].T)
    normal = np.cross(b - a, c - a)
    weights = np.maximum(
        dot(np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1), normal[:, None]), 0
    )
    gaps = np.column_stack([norm(a), norm(b), norm(c)])
    # In a triangle of zero area, the nearest corner stands in.
    flat = ~(weights.sum(axis=1) > 1e-18 * gaps.max(axis=1) ** 4)
    weights[flat] = np.eye(3)[gaps[flat].argmin(axis=1)]
    return face, weights / weights.sum(axis=1, keepdims=True), norm(steps)


def require_millimetres(surface: Surface, places: Array, name: str) -> None:
    """Refuse (Q, 3) `places` in metres or centimetres. They huddle at the origin, near the cortex."""
    reach = np.abs(places).max(initial=0)
    if not 0.005 < reach < 15 or np.ptp(surface.vertices, axis=0).max() < max(30, 6 * reach):
        return

    def gap(factor: float) -> float:
        return float(closest(surface.vertices, surface.faces, factor * places)[2].mean())

    if reach < 0.25 and gap(1) > 1e-3:
        unit, factor = "metres", 1000
    elif len(places) > 2 and reach > 2 and gap(10) < min(_MEAN_OFF, gap(1) / 2 - 0.5):
        unit, factor = "centimetres", 10
    else:
        return
    raise InputError(
        f"no coordinate of {name} is over {reach:.2g}, so they seem to be in {unit}, and the surface is "
        f"in mm; multiply them by {factor}"
    )


def project(surface: Surface, places: ArrayLike, name: str = "the points") -> SurfacePoints:
    """(Q,) vertex numbers, or (Q, 3) coordinates taken to their closest points on the surface."""
    if np.ndim(places) == 1:
        vertices = vertex_indices(places, surface.n_vertices, name)
        weights = np.tile([1.0, 0.0, 0.0], (len(vertices), 1))
        return SurfacePoints(
            surface, np.repeat(vertices[:, None], 3, axis=1), weights, np.zeros(len(vertices))
        )
    require_millimetres(surface, given := coordinates(places, name), name)
    face, weights, distances = closest(surface.vertices, surface.faces, given)
    return SurfacePoints(surface, surface.faces[face], weights, distances)

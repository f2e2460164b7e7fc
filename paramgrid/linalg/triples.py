"""Vectors in space for compiled loops. They are tuples, which stay in registers, as an array does not."""

from paramgrid.compiled.loops import inlined_part
from paramgrid.linalg.arrays import Array

Triple = tuple[float, float, float]


@inlined_part
def row(points: Array, index: int) -> Triple:
    return points[index, 0], points[index, 1], points[index, 2]


@inlined_part
def between(points: Array, start: int, end: int) -> Triple:
    a, b = row(points, start), row(points, end)
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@inlined_part
def inner(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined_part
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]

"""Clipping of a convex polygon (Sutherland and Hodgman 1974), for compiled loops."""

from paramgrid.compiled.loops import inlined_part
from paramgrid.linalg.arrays import Array


@inlined_part
def clip(polygons: Array, source: int, size: int, columns: int) -> int:
    """Keep the part of `polygons[source]` where a linear function is not negative, as the next polygon.

    The polygon has `size` corners. Each has `columns` values to interpolate, and after them the function's:
    that is stored, so that a corner has one height however the compiler rounds. Returns the new size.
    """
    kept = 0
    for i in range(size):
        j = i + 1 if i + 1 < size else 0
        here, there = polygons[source, i, columns], polygons[source, j, columns]
        if here >= 0:
            for k in range(columns):
                polygons[source + 1, kept, k] = polygons[source, i, k]
            kept += 1
        if here * there < 0:
            share = here / (here - there)
            for k in range(columns):
                start = polygons[source, i, k]
                polygons[source + 1, kept, k] = start + share * (polygons[source, j, k] - start)
            kept += 1
    return kept

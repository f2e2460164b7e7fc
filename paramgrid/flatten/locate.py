"""Which triangle of a flat map holds a point."""

import numpy as np

from paramgrid.compiled.kinds import Floats2, Index, Ints, Ints2, Out
from paramgrid.compiled.loops import kernel, part
from paramgrid.linalg.arrays import Array


@part
def bucket_of(coordinate: float, size: int) -> int:
    return min(max(int(coordinate * size), 0), size - 1)


@kernel
def fill_buckets(uv: Floats2, faces: Ints2, size: int) -> tuple[Array, Array]:
    """The triangles whose bounding boxes touch each of size × size buckets."""
    starts = np.zeros(size * size + 2, np.int64)
    contents = np.empty(0, np.int32)
    for filling in (False, True):  # the first pass counts
        for f in range(len(faces)):
            a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
            left, right = min(uv[a, 0], uv[b, 0], uv[c, 0]), max(uv[a, 0], uv[b, 0], uv[c, 0])
            low, high = min(uv[a, 1], uv[b, 1], uv[c, 1]), max(uv[a, 1], uv[b, 1], uv[c, 1])
            for i in range(bucket_of(left, size), bucket_of(right, size) + 1):
                for j in range(bucket_of(low, size), bucket_of(high, size) + 1):
                    bucket = i * size + j
                    if filling:
                        contents[starts[bucket + 1]] = f
                        starts[bucket + 1] += 1
                    else:
                        starts[bucket + 2] += 1
        if not filling:
            for i in range(1, len(starts)):
                starts[i] += starts[i - 1]
            contents = np.empty(starts[-1], np.int32)
    return starts, contents


@kernel
def _find(
    uv: Floats2,
    faces: Ints2,
    size: int,
    starts: Ints,
    contents: Index,
    places: Floats2,
    found: Out[Ints],
    weights: Out[Floats2],
) -> None:
    for q in range(len(places)):
        x, y = places[q, 0], places[q, 1]
        bucket = bucket_of(x, size) * size + bucket_of(y, size)
        best = -np.inf
        for f in contents[starts[bucket] : starts[bucket + 1]]:
            a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
            wa = (uv[b, 0] - x) * (uv[c, 1] - y) - (uv[b, 1] - y) * (uv[c, 0] - x)
            wb = (uv[c, 0] - x) * (uv[a, 1] - y) - (uv[c, 1] - y) * (uv[a, 0] - x)
            wc = (uv[a, 0] - x) * (uv[b, 1] - y) - (uv[a, 1] - y) * (uv[b, 0] - x)
            total = wa + wb + wc
            depth = min(wa, wb, wc) / total
            if total > 0 and depth > best:
                best, found[q] = depth, f
                weights[q, 0], weights[q, 1], weights[q, 2] = wa / total, wb / total, wc / total
                if depth >= 0:
                    break


class Locator:
    """Point location in anticlockwise triangles that tile the unit square."""

    def __init__(self, uv: Array, faces: Array) -> None:
        uv, faces = np.array(uv, float, order="C"), np.array(faces, np.int64, order="C")
        size = max(1, int(np.sqrt(len(faces) / 2)))
        self._tables = (uv, faces, size, *fill_buckets(uv, faces, size))

    def __call__(self, places: Array) -> tuple[Array, Array]:
        """For (Q, 2) places, the (Q,) triangles that hold them and (Q, 3) barycentric weights."""
        found, weights = np.zeros(len(places), np.int64), np.zeros((len(places), 3))
        _find(*self._tables, np.clip(places, 0.0, 1.0), found, weights)
        weights = np.maximum(weights, 0)
        return found, weights / weights.sum(axis=1, keepdims=True)

"""Which triangle of a mesh on a sphere holds a direction."""

import numpy as np

from paramgrid.compiled.kinds import Floats2, Index, Ints, Ints2, Out
from paramgrid.compiled.loops import inlined_part, kernel
from paramgrid.linalg.arrays import Array
from paramgrid.linalg.triples import Triple, cross, inner, row


@inlined_part
def _bucket(x: Triple, side: int, size: int) -> tuple[int, int]:
    """As seen from the centre on a side of a cube, where great circles are straight. It may lie beyond."""
    axis = side % 3
    depth = max(x[axis] if side < 3 else -x[axis], 1e-9)
    return int(size / 2 * (1 + x[(axis + 1) % 3] / depth) + 1) - 1, int(
        size / 2 * (1 + x[(axis + 2) % 3] / depth) + 1
    ) - 1


@kernel
def _fill(points: Floats2, faces: Ints2, size: int, ends: Out[Ints], contents: Out[Index]) -> None:
    """Add each triangle to the buckets that its box touches. Without room for `contents`, only count."""
    for f in range(len(faces)):
        a, b, c = row(points, faces[f, 0]), row(points, faces[f, 1]), row(points, faces[f, 2])
        for side in range(6):
            if (a[side % 3] + b[side % 3] + c[side % 3]) * (1 if side < 3 else -1) < 0.6:
                continue
            (ia, ja), (ib, jb), (ic, jc) = (
                _bucket(a, side, size),
                _bucket(b, side, size),
                _bucket(c, side, size),
            )
            for i in range(max(min(ia, ib, ic), 0), min(max(ia, ib, ic) + 1, size)):
                for j in range(max(min(ja, jb, jc), 0), min(max(ja, jb, jc) + 1, size)):
                    bucket = (side * size + i) * size + j
                    if len(contents):
                        contents[ends[bucket]] = f
                    ends[bucket] += 1


@inlined_part
def _weigh(points: Array, faces: Array, f: int, x: Triple, weights: Array, q: int, best: float) -> float:
    """The least of the direction's weights in triangle `f`, which are written; or `best`, if that is more."""
    a, b, c = row(points, faces[f, 0]), row(points, faces[f, 1]), row(points, faces[f, 2])
    wa, wb, wc = inner(cross(b, c), x), inner(cross(c, a), x), inner(cross(a, b), x)
    if not (wa + wb + wc > 0 and min(wa, wb, wc) > best * (wa + wb + wc)):
        return best
    total = max(wa, 0.0) + max(wb, 0.0) + max(wc, 0.0)
    weights[q, 0], weights[q, 1], weights[q, 2] = (
        max(wa, 0.0) / total,
        max(wb, 0.0) / total,
        max(wc, 0.0) / total,
    )
    return min(wa, wb, wc) / (wa + wb + wc)


@kernel
def _find(
    points: Floats2,
    faces: Ints2,
    size: int,
    starts: Ints,
    contents: Index,
    directions: Floats2,
    found: Out[Ints],
    weights: Out[Floats2],
) -> None:
    for q in range(len(directions)):
        x, axis = row(directions, q), 0
        if _weigh(points, faces, found[q], x, weights, q, 0.0) > 0:
            continue
        for other in range(1, 3):
            axis = other if abs(x[other]) > abs(x[axis]) else axis
        side = axis if x[axis] > 0 else axis + 3
        i, j = _bucket(x, side, size)
        bucket, best = (side * size + min(max(i, 0), size - 1)) * size + min(max(j, 0), size - 1), -np.inf
        for entry in range(starts[bucket], starts[bucket + 1]):
            depth = _weigh(points, faces, contents[entry], x, weights, q, best)
            if depth > best:
                best, found[q] = depth, contents[entry]
            if best >= 0:
                break


class SphereLocator:
    """Point location in small triangles that tile the unit sphere, and wind outward."""

    def __init__(self, points: Array, faces: Array) -> None:
        points, faces = np.array(points, float, order="C"), np.array(faces, np.int64, order="C")
        size = max(1, int(np.sqrt(len(faces) / 3)))
        counts = np.zeros(6 * size**2, np.int64)
        _fill(points, faces, size, counts, np.empty(0, np.int32))
        starts, contents = np.r_[0, np.cumsum(counts)], np.empty(counts.sum(), np.int32)
        _fill(points, faces, size, starts.copy(), contents)
        self._tables = points, faces, size, starts, contents

    def __call__(self, directions: Array, guess: Array | None = None) -> tuple[Array, Array]:
        """For (Q, 3) directions, the (Q,) triangles that hold them and (Q, 3) barycentric weights.

        The triangles of a `guess` are tried first, and it is updated.
        """
        found = np.zeros(len(directions), np.int64) if guess is None else guess
        weights = np.full((len(directions), 3), 1 / 3)
        _find(*self._tables, directions, found, weights)
        return found, weights

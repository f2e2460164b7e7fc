"""The intrinsic Delaunay triangulation, by edge flips (Fisher et al. 2007).

It is written here because libigl's is several times slower, and all smoothing on the mesh waits for it.
"""

import math

import numpy as np

from paramgrid.compiled.kinds import Floats, Ints, Out
from paramgrid.compiled.loops import kernel, part
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.topology import Topology

_SLACK = 1e-10  # so that four points on a circle are not flipped for ever


@part
def _apex(base: float, left: float, right: float) -> tuple[float, float]:
    """Where a triangle's third corner lies: along its `base` from the `left` side's end, and above it."""
    square = (base + left + right) * (left + right - base) * (base + right - left) * (base + left - right)
    along = (base * base + left * left - right * right) / (2 * base)
    return along, math.sqrt(square) / (2 * base) if square > 0 else 0.0


@kernel
def _flip(corners: Out[Ints], lengths: Out[Floats], twin: Out[Ints], pending: Out[Ints], top: int) -> int:
    """Half-edge h lies opposite `corners[h]`. Its `twin` is −1 where it may not be flipped.

    `pending` is a stack of height `top`. Returns that height, which is 0 unless the stack is full.
    """
    for _ in range(100 * len(twin)):
        if not 0 < top < len(pending) - 3:
            return top
        top -= 1
        h = pending[top]
        t = twin[h]
        if t < 0 or t // 3 == h // 3:
            continue
        h1, h2 = h - h % 3 + (h + 1) % 3, h - h % 3 + (h + 2) % 3
        t1, t2 = t - t % 3 + (t + 1) % 3, t - t % 3 + (t + 2) % 3
        base = lengths[h]
        (x, y), (u, v) = _apex(base, lengths[h2], lengths[h1]), _apex(base, lengths[t1], lengths[t2])
        # The sum of the two opposite cotangents, times both heights.
        if (y * y - x * (base - x)) * v + (v * v - u * (base - u)) * y >= -_SLACK * base * y * v:
            continue
        corners[h2], corners[t2] = corners[t], corners[h]
        lengths[h], lengths[t] = lengths[t1], lengths[h1]
        lengths[h1] = lengths[t1] = math.hypot(x - u, y + v)
        beyond_t1, beyond_h1 = twin[t1], twin[h1]
        for turn in range(2):
            half, other = (t, beyond_h1) if turn else (h, beyond_t1)
            other = h if other == t1 else t if other == h1 else other
            twin[half] = other
            if other >= 0:
                twin[other] = half
        twin[h1], twin[t1] = t1, h1
        pending[top], pending[top + 1], pending[top + 2], pending[top + 3] = h, t, h2, t2
        top += 4
    return 0


def intrinsic_delaunay(faces: Array, lengths: Array, size: int) -> tuple[Array, Array]:
    """New faces and their side lengths, on the same surface. Edges of three or more faces stay."""
    topology = Topology(faces, size)
    faces, lengths = faces.astype(np.int64, order="C"), lengths.copy("C")
    if (flips := topology.flips()) is not None and flips.any():
        faces[flips], lengths[flips] = faces[flips, ::-1], lengths[flips, ::-1]
        topology = Topology(faces, size)
    free = topology.opposed & (topology.valence[topology.edge_of[topology.pairs[0]]] == 2)
    first, second = (half[free] for half in topology.pairs)
    twin = np.full(faces.size, -1)
    twin[first], twin[second] = second, first
    pending = np.flatnonzero(twin > np.arange(len(twin)))
    top = len(pending)
    while top:
        pending = np.pad(pending[:top], (0, top + 8))
        top = _flip(faces.ravel(), lengths.ravel(), twin, pending, top)
    return faces, lengths

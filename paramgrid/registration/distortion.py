"""How much a warp stretches the subject's surface, to lay it on the atlas's."""

from dataclasses import dataclass

import numpy as np

from paramgrid.linalg.arrays import Array, dot, reciprocal
from paramgrid.mesh.geometry import (
    areas_from_lengths,
    cotangents,
    mollified,
    side_lengths,
    spread_to_vertices,
)
from paramgrid.registration.warp import Warp


@dataclass(frozen=True, eq=False)
class WarpDistortion:
    """(N,) at the subject's vertices, and NaN outside either mask.

    `areal` is log₂ of a vertex's share of the area on the atlas over its share on the subject. `shape` is
    log₂ of the greatest stretch over the least.
    """

    areal: Array
    shape: Array


def distortion_of(warp: Warp) -> WarpDistortion:
    mesh, mapped = warp.subject.surface, warp.subject.square_of >= 0
    landing = warp._landing(mapped, on_atlas=True)
    moved, inside = np.zeros_like(mesh.vertices), mapped & warp.subject.mask
    moved[mapped] = landing.positions
    inside[mapped] &= landing.interpolation @ warp.atlas.mask > 0.5
    faces = mesh.faces[mapped[mesh.faces].all(axis=1)]
    ours, theirs = (mollified(side_lengths(points, faces)) for points in (mesh.vertices, moved))
    before, after = areas_from_lengths(ours), areas_from_lengths(theirs)
    skew = np.arccosh(np.maximum(dot(cotangents(ours, before), theirs**2) / (4 * after), 1)) / np.log(2)
    before, after, skew = (spread_to_vertices(x, faces, len(inside)) for x in (before, after, skew * before))
    inside &= before > 0
    areal = np.full(len(inside), np.nan)
    if inside.any():
        growth = after[inside] / before[inside]
        areal[inside] = np.log2(growth * before[inside].sum() / after[inside].sum())
    return WarpDistortion(areal, np.where(inside, skew * reciprocal(before), np.nan))

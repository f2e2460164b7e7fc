"""Make a map of a disc onto the square one-to-one, moving it as little as possible.

Mean-value weights (Floater 2003) taken from the flat map reproduce it wherever it is sound. At the corners
of folded triangles they are taken from the surface instead. All are positive, so by Tutte's theorem the
solution has no fold. It is solved near the folds first, and over more of the disc only if some remain.
"""

import numpy as np

from paramgrid.errors import cannot_flatten, count
from paramgrid.linalg.arrays import Array, Sparse, diagonal, norm, reciprocal, sparse
from paramgrid.mesh.geometry import (
    HEAD,
    TAIL,
    areas_from_lengths,
    mollified,
    side_lengths,
    signed_areas,
)
from paramgrid.mesh.topology import members, touching

_THINNEST = 4e-7  # a flatter triangle could fold when its corners are saved in single precision
_SLIVER, _OPENINGS = 0.01, 24  # an opened triangle's height over its length, and the tries at that
_DENSE = 1000  # unknowns that are solved in less time than SciPy's sparse solver takes to import
_RINGS = (2, 4, 8, 16, 32, None, None, None)


def _mean_value_weights(faces: Array, lengths: Array, size: int) -> Sparse:
    """Row i holds the weights of vertex i's neighbours."""
    perimeter = lengths.sum(axis=1, keepdims=True)
    # tan(α/2) = area / (s (s − a)), for the half perimeter s and the side a opposite α.
    with np.errstate(divide="ignore", invalid="ignore"):
        tangents = 4 * areas_from_lengths(lengths)[:, None] / (perimeter * (perimeter - 2 * lengths))
        weights = np.hstack([tangents / lengths[:, HEAD], tangents / lengths[:, TAIL]])
    weights[~(np.isfinite(weights) & (weights > 0))] = 1e-12
    return sparse(
        weights, np.hstack([faces, faces]), np.hstack([faces[:, TAIL], faces[:, HEAD]]), (size, size)
    )


def _unsound(uv: Array, faces: Array) -> Array:
    doubled = 2 * signed_areas(uv, faces)
    unsound = doubled <= _THINNEST * 2 * np.ptp(uv)  # no side is as long as that
    few = np.flatnonzero(unsound)
    unsound[few] = doubled[few] <= _THINNEST * side_lengths(uv, faces[few]).max(axis=1)
    return unsound


def opened(uv: Array, faces: Array, fixed: Array) -> Array:
    """`uv` with each folded sliver opened by the least move of its free corners. Other folds may remain."""
    uv, free = uv.copy(), ~members(fixed, len(uv))
    near = faces[touching(members(faces[_unsound(uv, faces)], len(uv)), faces)]
    for attempt in range(_OPENINGS):
        bad = near[_unsound(uv, near)]
        if not len(bad):
            break
        sides = uv[bad[:, HEAD]] - uv[bad[:, TAIL]]
        slopes = sides[..., ::-1] * [-1, 1] * free[bad][..., None]  # of twice the area, for each corner
        longest = norm(sides).max(axis=1)
        lack = longest * (_SLIVER * longest + 2 * _THINNEST) - 2 * signed_areas(uv, bad)
        np.add.at(uv, bad, slopes * (lack * reciprocal((slopes**2).sum(axis=(1, 2))))[:, None, None])
        if attempt % 4 == 3:  # the trouble may have spread
            near = faces[touching(members(near, len(uv)), faces)]
    return uv


def in_single_precision(uv: Array, faces: Array) -> Array:
    """Rounded, so that it is saved in half the space; unless that would flip a triangle."""
    rounded = uv.astype(np.float32).astype(float)
    return rounded if signed_areas(rounded, faces).min() > 0 else uv


def _solved(system: Sparse, right: Array) -> Array:
    if len(right) <= _DENSE:
        return np.linalg.solve(system.toarray(), right)
    from scipy.sparse.linalg import splu

    return splu(system).solve(right)


def unfolded(points: Array, faces: Array, uv: Array, fixed: Array, numbers: Array | None = None) -> Array:
    """`uv` with no folded triangle, and `fixed` where they were. An error calls the points by `numbers`."""
    n = len(uv)
    free = ~members(fixed, n)
    mended = np.zeros(n, bool)
    for attempt, rings in enumerate(_RINGS):
        bad = _unsound(uv, faces)
        if not bad.any() or (rings is None and signed_areas(uv, faces).min() > 0):
            return uv
        mended = members(faces[bad], n)
        if attempt == len(_RINGS) - 1:
            mended[:] = True
        moving = mended.copy() if rings else free
        for _ in range(rings or 0):
            moving[faces[touching(moving, faces)]] = True
        rows = np.flatnonzero(moving & free)
        near = faces[touching(moving, faces)]
        on_surface = _mean_value_weights(near, mollified(side_lengths(points, near), 0.2), n)
        on_map = _mean_value_weights(near, side_lengths(uv, near), n)
        weights = (diagonal(1.0 * mended) @ on_surface + diagonal(1.0 - mended) @ on_map)[rows]
        weights = diagonal(1 / weights.sum(axis=1)) @ weights
        system = (diagonal(np.ones(len(rows))) - weights[:, rows]).tocsc()
        uv = uv.copy()
        uv[rows] += _solved(system, weights @ uv - uv[rows])
    if len(flipped := faces[signed_areas(uv, faces) <= 0]):
        vertex = flipped[0, 0] if numbers is None else numbers[flipped[0, 0]]
        raise cannot_flatten(
            f"{count(len(flipped), 'triangle')} would shrink to nothing on the square (first at vertex "
            f"{vertex}), as happens at the end of a long narrow tube or peninsula",
            "Mask that part",
        )
    return uv

"""A copy of a surface without the steps of its voxels, or noise of their size, which would hide its folds."""

import numpy as np

from paramgrid.linalg.arrays import Array, diagonal, norm, reciprocal, sparse
from paramgrid.mesh.geometry import HEAD, TAIL, face_normals, spread_to_vertices

# Sound surfaces have had an `_evenness` of 0.91 to 0.98; with their coordinates rounded to 1 mm, 0.84.
_ROUGH, _SMOOTH = 0.88, 0.97
_FINE = 20_000  # vertices. With fewer, what is uneven is the folds themselves
_MOST_PASSES = 12


def _evenness(points: Array, faces: Array) -> float:
    """1 if the triangles around each vertex face the same way, and less the more they differ."""
    normals = face_normals(points, faces)
    return float(norm(spread_to_vertices(normals, faces, len(points))).sum() / (3 * norm(normals).sum()))


def without_roughness(points: Array, faces: Array) -> Array:
    """`points` themselves if they are smooth. Otherwise smoothed without shrinking, after Taubin (1995)."""
    if len(points) < _FINE or _evenness(points, faces) > _ROUGH:
        return points
    around = sparse(np.ones(1), faces[:, TAIL], faces[:, HEAD], (len(points),) * 2)
    around = diagonal(reciprocal(around.sum(axis=1))) @ around
    for _ in range(_MOST_PASSES):
        for step in (0.6, -0.62):
            points = points + step * (around @ points - points)
        if _evenness(points, faces) > _SMOOTH:
            break
    return points

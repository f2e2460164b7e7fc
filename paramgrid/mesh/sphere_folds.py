"""Undoing the folds of a mesh on the unit sphere, and leaving the rest of it where it is."""

import numpy as np

from paramgrid.compiled.kinds import Floats2, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.errors import TopologyError
from paramgrid.linalg.arrays import Array, dot, graph_laplacian, norm, reciprocal, sparse, unit
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.geometry import HEAD, TAIL, side_lengths
from paramgrid.mesh.topology import compact, members, touching

_NO_AREA = 1e-12
_OPENINGS = 100  # rounds of opening each turned triangle by itself
_SLIVER = 0.005  # the height that it is opened to, over its longest side
_STEPS = 40  # of plain averaging
_RINGS = 2, 3, 4, 6, 8, 12, 16, 24  # around the folds that are still left, for each try at untangling


def _solid_angles(points: Array, faces: Array) -> Array:
    a, b, c = (np.take(points, corner, axis=0) for corner in faces.T)
    return 2 * np.arctan2(dot(np.cross(b - a, c - a), a), 1 + dot(a, b) + dot(b, c) + dot(c, a))


def folded_faces(points: Array, faces: Array) -> Array:
    """(F,) True where a triangle has no area, or winds against the rest."""
    angles = _solid_angles(points, faces)
    return ~(angles * np.sign(angles.sum()) > _NO_AREA)


def _unsound(points: Array, faces: Array, height: float) -> Array:
    """(F,) True where a triangle does not wind outward, with at least this `height` over its longest side."""
    least = _NO_AREA + height * side_lengths(points, faces).max(axis=1) / 2
    return ~(_solid_angles(points, faces) > least)


@kernel
def _energy(
    points: Floats2, faces: Ints2, area: float, softness: float, gradient: Out[Floats2], across: Out[Floats2]
) -> float:
    """The distortion from equilateral triangles of this `area`. Its derivatives are added to `gradient`.

    Angle and area terms are both divided by a positive stand-in for the determinant, which tends to it as
    `softness` falls, and so makes a fold ever dearer (Garanzha et al. 2021).
    """
    total = 0.0
    for face in faces:
        stretch = determinant = 0.0
        for k in range(3):
            a, b = points[face[k - 2]], points[face[k - 1]]
            for i in range(3):
                across[k, i] = (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) / (2 * area)
                stretch += (a[i] - b[i]) ** 2 / (12**0.5 * area)
        for i in range(3):
            determinant += across[0, i] * points[face[0], i]
        root = np.sqrt(softness**2 + determinant**2)
        soft = (determinant + root) / 2 if determinant > 0 else softness**2 / (root - determinant) / 2
        cost = (stretch + determinant**2 + 1) / soft
        total += cost
        for k in range(3):
            for i in range(3):
                pull = 2 * points[face[k], i] - points[face[k - 1], i] - points[face[k - 2], i]
                gradient[face[k], i] += pull / (3**0.5 * area * soft)
                gradient[face[k], i] += (2 * determinant / soft - cost / root) * across[k, i]
    return total


def _untangled(points: Array, faces: Array, free: Array, height: float) -> Array:
    """New places for the `free` vertices. `faces` wind outward."""
    from scipy.optimize import minimize  # slow to import, and seldom needed

    used, near = compact(faces[touching(free, faces)], len(points))
    patch, free = points[used], free[used]
    area = max(float(_solid_angles(patch, near).mean()), 1e-6 / len(faces))
    step = area**0.5

    def cost(scaled: Array, softness: float) -> tuple[float, Array]:
        raw, gradient = step * scaled.reshape(-1, 3), np.zeros_like(patch)
        patch[free] = on = unit(raw)
        total = _energy(patch, near, area, softness, gradient, np.empty((3, 3)))
        along = gradient[free] - on * dot(gradient[free], on)[:, None]
        return total, (step * along / norm(raw)[:, None]).ravel()

    for softness in (0.5, 0.2, 0.05, 0.01, 1e-3):
        found = minimize(
            cost,
            patch[free].ravel() / step,
            args=(softness,),
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": 150, "maxcor": 5},
        )
        patch[free] = unit(found.x.reshape(-1, 3))
        if not _unsound(patch, near, height).any():
            break
    return patch[free]


def _opening(points: Array, faces: Array, height: float) -> Array:
    """(F, 3, 3) the least steps of each triangle's corners that leave it a sliver, wound outward."""
    corners = points[faces]
    slopes = np.cross(corners[:, TAIL], corners[:, HEAD])  # of the determinant, for each corner
    determinants = dot(slopes[:, 0], corners[:, 0])
    slopes -= corners * determinants[:, None, None]
    longest = side_lengths(points, faces).max(axis=1)
    wanted = longest * (_SLIVER * longest + 2 * height) + 4 * _NO_AREA
    return slopes * ((wanted - determinants) * reciprocal(dot(slopes, slopes).sum(axis=1)))[:, None, None]


def opened_at(points: Array, faces: Array, free: Array, height: float) -> Array:
    """`points` with the flipped triangles opened, as far as moving the `free` vertices alone can do that."""
    points, near = points.copy(), faces[touching(free, faces)]
    if _solid_angles(points, faces).sum() < 0:
        near = near[:, ::-1]
    for _ in range(_OPENINGS):
        if not len(turned := near[_unsound(points, near, height)]):
            break
        np.add.at(points, turned, _opening(points, turned, height) * free[turned][..., None])
        points[free] = unit(points[free])
    return points


def mended(points: Array, faces: Array, *, height: float = 0.0, gently: bool = False) -> tuple[Array, Array]:
    """`points` with every triangle wound alike and at least `height` high, and (F,) where that failed.

    The mesh may be open. `gently` first opens each turned triangle by the least move, which mends slivers.
    """
    points = points.copy()
    if _solid_angles(points, faces).sum() < 0:
        faces = faces[:, ::-1]
    unsound = _unsound(points, faces, height)
    if not unsound.any():
        return points, unsound
    faces_at = sparse(np.ones(1), faces, np.arange(len(faces))[:, None], (len(points), len(faces)))

    def faces_near(vertices: Array) -> Array:
        return np.unique(faces_at[vertices].indices)

    for _ in range(_OPENINGS if gently else 0):
        turned = faces[unsound]
        np.add.at(points, turned, _opening(points, turned, height))
        free = np.unique(turned)
        points[free], near = unit(points[free]), faces_near(free)
        unsound[near] = _unsound(points, faces[near], height)
        if not unsound.any():
            return points, unsound
    laplacian = graph_laplacian(faces[:, TAIL], faces[:, HEAD], np.ones(faces.size), len(points))
    valence = laplacian.diagonal()[:, None]
    for attempt, rings in enumerate((1,) * _STEPS + _RINGS):
        free = np.unique(faces[unsound])
        for _ in range(rings):
            free = np.unique(laplacian[free].indices)
        if attempt < _STEPS:
            points[free] = unit(points[free] - 0.8 * (laplacian[free] @ points) / valence[free])
        else:
            points[free] = _untangled(points, faces, members(free, len(points)), height)
        near = faces_near(free)
        unsound[near] = _unsound(points, faces[near], height)
        if not unsound.any():
            break
    return points, unsound


def without_folds(points: Array, faces: Array, lost: Array) -> tuple[Array, int]:
    """A closed mesh's `points` without a fold, and how many moved. The places of `lost` ones mean nothing."""
    start = points.copy()
    if 0 < lost.mean() < 1:
        rows = graph_laplacian(faces[:, TAIL], faces[:, HEAD], np.ones(faces.size), len(points))[lost]
        start[lost] = unit(Cholesky(rows[:, lost]).solve(-(rows[:, ~lost] @ points[~lost])))
    result, unsound = mended(start, faces)
    if unsound.any() or abs(abs(_solid_angles(result, faces).sum()) - 4 * np.pi) > 1e-6:
        raise TopologyError("the map to the sphere is not one-to-one, and could not be made so")
    return result, int((lost | (result != start).any(axis=1)).sum())

"""How much of each subject vertex's region a warp lays on each atlas vertex's.

A vertex's region is the part of its triangles where its barycentric coordinate is the largest: a third of
each, as in `Surface.vertex_areas`. The warp is linear on the triangles, so clipping them gives exact areas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paramgrid.compiled.kinds import Floats, Floats2, Floats3, Index, Ints, Ints2, Out
from paramgrid.compiled.loops import inlined_part, kernel
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.locate import bucket_of, fill_buckets
from paramgrid.flatten.place import first_points
from paramgrid.flatten.sheet import first_vertices
from paramgrid.flatten.square import Square
from paramgrid.flatten.stitches import crossings
from paramgrid.grid.tiling import TILES, reflected
from paramgrid.linalg.arrays import Array, Sparse, sparse
from paramgrid.linalg.triples import Triple
from paramgrid.mesh.clipping import clip
from paramgrid.mesh.geometry import face_areas

_NOISE = 1e-9  # a piece under this share of both its triangles is round-off along a common edge
_LEAST_AREA = 1e-9  # of the mean: a triangle without area must still pass on what its vertices hold


@dataclass(frozen=True, eq=False)
class WarpedTriangles:
    """The subject's triangles that lie on one square of the atlas, wound anticlockwise there."""

    uv: Floats3  # (K, 3, 2) their corners on that square
    faces: Array  # (K, 3) among the points of all the subject's squares
    real: Array  # (K,)


def triangles_on_atlas(subject: FlatMap, uv: Sequence[Array]) -> list[WarpedTriangles]:
    """For each of the atlas's squares, what lies on it when the subject's points go to `uv`."""
    parts: list[list[tuple[Array, Array, Array]]] = [[] for _ in uv]
    beyond_edge = crossings(subject)
    for index, (square, start) in enumerate(zip(subject.squares, first_points(subject), strict=True)):
        leaves = beyond_edge[index] != index and (uv[index].min() < 0 or uv[index].max() > 1)
        for tile in TILES if leaves else TILES[:1]:
            places = reflected(uv[index], tile)
            # One bit for each side of the square that a point is beyond.
            beyond = np.column_stack([places < 0, places > 1]) @ np.array([1, 2, 4, 8])
            first, second, third = beyond[square.faces.T]
            on = (first & second & third) == 0
            is_mirrored = tile.sum() % 2 == 1
            faces = np.flip(square.faces[on], axis=1) if is_mirrored else square.faces[on]
            target = beyond_edge[index] if is_mirrored else index
            parts[target].append((np.take(places, faces, axis=0), faces + start, square.real[on]))
    return [
        WarpedTriangles(*(np.concatenate(arrays) for arrays in zip(*part, strict=True))) for part in parts
    ]


class _Triangles(NamedTuple):
    """Triangles on a square. Each is a triangle of its mesh, or a part of one where edges were split."""

    uv: Floats3  # (K, 3, 2)
    vertices: Ints2  # (K, 3) those of the mesh's triangle
    coordinates: Floats3  # (K, 3, 3) for each of those vertices, its barycentric coordinate at each corner
    areas: Floats  # (K,) in mm²


def _triangles(uv: Array, faces: Array, points: Array, blend: Sparse) -> _Triangles:
    vertices = first_vertices(blend).astype(np.int64)[faces]
    coordinates = np.tile(np.eye(3), (len(faces), 1, 1))
    split = np.flatnonzero((np.diff(blend.indptr) > 1)[faces].any(axis=1))
    if len(split):
        corners = [blend[corner] for corner in faces[split].T]
        vertices[split] = (corners[0] + corners[1] + corners[2]).indices.reshape(len(split), 3)
        for k, corner in enumerate(corners):
            coordinates[split, :, k] = corner[np.arange(len(split))[:, None], vertices[split]].toarray()
    areas = face_areas(points, faces)
    return _Triangles(np.ascontiguousarray(uv), vertices, coordinates, areas + _LEAST_AREA * areas.mean())


@inlined_part
def _within(polygons: Array, step: int, size: int, limits: Array, first: int, stop: int) -> tuple[int, int]:
    """Cut `polygons[step]` to where each of `limits[first:stop]` is not negative. Returns its step and size.

    Each cut is written to the next of `polygons`. They lie in the triangle (0, 0), (1, 0), (0, 1), and a
    limit is a linear function, given at those corners.
    """
    for limit in range(first, stop):
        at_origin, below = limits[limit, 0], 0
        along_x, along_y = limits[limit, 1] - at_origin, limits[limit, 2] - at_origin
        for i in range(size):
            polygons[step, i, 2] = at_origin + along_x * polygons[step, i, 0] + along_y * polygons[step, i, 1]
            below += polygons[step, i, 2] < 0
        if below == size:
            return step, 0
        if below:
            step, size = step + 1, clip(polygons, step, size, 2)
    return step, size if size > 2 else 0


@inlined_part
def _region_limits(coordinates: Array, limits: Array) -> None:
    """Write to `limits[2 k : 2 k + 2]` by how much vertex k's barycentric coordinate exceeds the others'."""
    for k in range(3):
        for corner in range(3):
            limits[2 * k, corner] = coordinates[k, corner] - coordinates[k - 1, corner]
            limits[2 * k + 1, corner] = coordinates[k, corner] - coordinates[k - 2, corner]


@inlined_part
def _from_centre(coordinates: Array, f: int, x: float, y: float) -> Triple:
    """The barycentric coordinates at a place in triangle `f`, less a third each."""
    a, b = coordinates[f, 0], coordinates[f, 1]
    first = a[0] + (a[1] - a[0]) * x + (a[2] - a[0]) * y - 1 / 3
    second = b[0] + (b[1] - b[0]) * x + (b[2] - b[0]) * y - 1 / 3
    return first, second, -first - second


@inlined_part
def _by_region(polygons: Array, step: int, size: int, coordinates: Array, f: int, shares: Array) -> None:
    """Write the share of triangle `f` that a polygon covers in each vertex's region.

    The regions meet at the centre. Each side spans a signed area with that, shared by those that it crosses.
    """
    shares[0] = shares[1] = shares[2] = 0.0
    a, b = coordinates[f, 0], coordinates[f, 1]
    scale = 1 / ((a[1] - a[0]) * (b[2] - b[0]) - (a[2] - a[0]) * (b[1] - b[0]))
    end = _from_centre(coordinates, f, polygons[step, size - 1, 0], polygons[step, size - 1, 1])
    region = 0 if end[0] >= max(end[1], end[2]) else 1 if end[1] >= end[2] else 2
    for i in range(size):
        start, end = end, _from_centre(coordinates, f, polygons[step, i, 0], polygons[step, i, 1])
        area, done = scale * (start[0] * end[1] - start[1] * end[0]), 0.0
        while done < 1:
            until, following = 1.0, region
            for other in range(3):
                behind, ahead = start[region] - start[other], end[other] - end[region]
                if (ahead > 0 and behind <= until * (behind + ahead)) or ahead > 0 >= behind:
                    until, following = max(behind / (behind + ahead), done) if behind > 0 else done, other
            shares[region] += (until - done) * area
            done, region = until, following


@inlined_part
def _barycentric(ours: Array, f: int, theirs: Array, g: int, result: Array) -> float:
    """Write the coordinates, in triangle `g`, of the corners of `f`. Returns twice the area of `g`.

    It returns 0 if one of its sides parts the two.
    """
    for k in range(3):
        for corner in range(3):
            x, y = ours[f, corner, 0], ours[f, corner, 1]
            result[k, corner] = (theirs[g, k - 2, 0] - x) * (theirs[g, k - 1, 1] - y) - (
                theirs[g, k - 2, 1] - y
            ) * (theirs[g, k - 1, 0] - x)
        if max(result[k, 0], result[k, 1], result[k, 2]) <= 0:
            return 0.0
    return result[0, 0] + result[1, 0] + result[2, 0]


class _Found(NamedTuple):
    """Our vertices, their vertices, and (entries, 2) the area that they share, on each surface."""

    rows: Out[Index]
    columns: Out[Index]
    areas: Out[Floats2]
    entry_of: Out[Ints2]  # (their vertices, 3) the last entry of each, with each corner of ours


@inlined_part
def _add_pair(
    ours: _Triangles,
    f: int,
    theirs: _Triangles,
    g: int,
    found: _Found,
    first: int,
    used: int,
    polygons: Array,
    work: Array,
) -> int:
    """Add to the entries from `first` on what two triangles share. Returns how many are then `used`."""
    inside, their_coordinates, their_limits, shares = work[0, :3], work[1, :3], work[2], work[3, 0]
    twice_their_area = _barycentric(ours.uv, f, theirs.uv, g, inside)
    both, in_both = _within(polygons, 0, 3, inside, 0, 3) if twice_their_area > 0 else (0, 0)
    if not in_both:
        return used
    (ax, ay), (bx, by), (cx, cy) = ours.uv[f, 0], ours.uv[f, 1], ours.uv[f, 2]
    relative_size = ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) / twice_their_area
    for k in range(3):
        for corner in range(3):
            their_coordinates[k, corner] = (
                theirs.coordinates[g, k, 0] * inside[0, corner]
                + theirs.coordinates[g, k, 1] * inside[1, corner]
                + theirs.coordinates[g, k, 2] * inside[2, corner]
            )
    _region_limits(their_coordinates, their_limits)
    for k in range(3):
        region, in_region = _within(polygons, both, in_both, their_limits, 2 * k, 2 * k + 2)
        if not in_region:
            continue
        _by_region(polygons, region, in_region, ours.coordinates, f, shares)
        vertex = theirs.vertices[g, k]
        for j in range(3):
            if shares[j] * max(1.0, relative_size) < _NOISE:
                continue
            if found.entry_of[vertex, j] < first:
                found.entry_of[vertex, j], found.rows[used], found.columns[used] = (
                    used,
                    ours.vertices[f, j],
                    vertex,
                )
                found.areas[used, 0] = found.areas[used, 1] = 0.0
                used += 1
            found.areas[found.entry_of[vertex, j], 0] += shares[j] * ours.areas[f]
            found.areas[found.entry_of[vertex, j], 1] += shares[j] * relative_size * theirs.areas[g]
    return used


@kernel
def _overlaps(
    ours: _Triangles,
    theirs: _Triangles,
    size: int,
    starts: Ints,
    contents: Index,
    found: _Found,
    last_seen: Out[Ints],
    polygons: Out[Floats3],
    work: Out[Floats3],
) -> int:
    """The number of entries `found`, or −1 if they had no room. Their triangles are in size² buckets."""
    used = 0
    for f in range(len(ours.uv)):
        x, y, first = ours.uv[f, :, 0], ours.uv[f, :, 1], used
        low, high = bucket_of(min(y[0], y[1], y[2]), size), bucket_of(max(y[0], y[1], y[2]), size)
        for i in range(bucket_of(min(x[0], x[1], x[2]), size), bucket_of(max(x[0], x[1], x[2]), size) + 1):
            for g in contents[starts[i * size + low] : starts[i * size + high + 1]]:
                if used + 9 > len(found.rows):
                    return -1
                if last_seen[g] != f:
                    used, last_seen[g] = _add_pair(ours, f, theirs, g, found, first, used, polygons, work), f
    return used


def _overlaps_on(square: Square, ours: _Triangles, n_vertices: int) -> tuple[Array, Array, Array]:
    faces = np.array(square.faces[square.real], np.int64, order="C")
    theirs = _triangles(square.uv[faces], faces, square.points, square.blend)
    size = max(1, int(np.sqrt(len(faces) / 2)))
    starts, contents = fill_buckets(np.array(square.uv, float, order="C"), faces, size)
    polygons, used, room = np.zeros((8, 64, 3)), -1, 3 * (len(faces) + len(ours.uv))
    polygons[0, 1, 0] = polygons[0, 2, 1] = 1.0
    while used < 0:
        room *= 4  # only the pages that get written take memory
        rows, columns = np.empty((2, room), np.int32)
        found = _Found(rows, columns, np.empty((room, 2)), np.full((n_vertices, 3), -1))
        used = _overlaps(
            ours,
            theirs,
            size,
            starts,
            contents,
            found,
            np.full(len(faces), -1),
            polygons,
            np.empty((4, 6, 3)),
        )
    return rows[:used], columns[:used], found.areas[:used]


def overlapping_areas(
    subject: FlatMap, atlas: FlatMap, warped: Sequence[WarpedTriangles]
) -> tuple[Sparse, Sparse]:
    """What the vertices' regions share, in mm²: (M, N) measured on the subject, and (N, M) on the atlas."""
    import scipy.sparse as sp

    points = np.vstack([square.points for square in subject.squares])
    blend = sp.vstack([square.blend for square in subject.squares], format="csr")
    n, m = subject.surface.n_vertices, atlas.surface.n_vertices
    found = [
        _overlaps_on(square, _triangles(part.uv[part.real], part.faces[part.real], points, blend), m)
        for square, part in zip(atlas.squares, warped, strict=True)
        if part.real.any() and square.real.any()
    ]
    ours, theirs, areas = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    return sparse(areas[:, 0], theirs, ours, (m, n)), sparse(areas[:, 1], ours, theirs, (n, m))

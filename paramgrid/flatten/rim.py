"""Where the rim of a disc goes on the square."""

import numpy as np

from paramgrid.flatten.sheet import Sheet
from paramgrid.flatten.turn import wrapped
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.geometry import centroid, enclosed_volume, face_normals, principal_axes

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def segment_lengths(loop_points: Array) -> Array:
    return norm(np.roll(loop_points, -1, axis=0) - loop_points)


def _loop_centre(loop_points: Array) -> Array:
    return centroid(
        (loop_points + np.roll(loop_points, -1, axis=0)) / 2, segment_lengths(loop_points) + 1e-300
    )


def faces_outward(sheet: Sheet, rim: Array | None = None) -> bool:
    """Whether the triangles wind anticlockwise seen from outside; in a plane, from its positive side."""
    apex = sheet.points.mean(axis=0) if rim is None else _loop_centre(sheet.points[rim])
    volume = enclosed_volume(sheet.points, sheet.faces, apex)
    normals = face_normals(sheet.points, sheet.faces)
    if abs(volume) > 1e-7 * norm(normals).sum() ** 1.5:
        return volume > 0
    total = normals.sum(axis=0)
    return bool(total[np.abs(total).argmax()] > 0)


def from_anatomical_start(sheet: Sheet, rim: Array) -> Array:
    """`rim`, starting at its end along the disc's long axis, on the side to which the rim is shifted.

    The medial wall lies in front of the middle of a hemisphere, so there this is its most anterior point.
    The rule uses shape alone: pose, numbering and winding do not enter.
    """
    areas, points = sheet.point_areas(), sheet.points[rim]
    axes = principal_axes(sheet.points, areas)
    shift = axes @ (_loop_centre(points) - centroid(sheet.points, areas))
    axes = axes * np.where(shift < -1e-6 * np.sqrt(areas.sum()), -1, 1)[:, None]
    return np.roll(rim, -int(np.argmax(points @ (np.array([1, 1e-2, 1e-4]) @ axes))))


def rim_on_square(loop_points: Array, corners: list[int] | None = None) -> Array:
    """(R, 2) places on the unit square's edge: anticlockwise from (0, 0) at unit speed, corners on points."""
    lengths = segment_lengths(loop_points)
    # Points that coincide on the surface must lie apart on the square.
    along = np.r_[0, np.cumsum(np.maximum(lengths, 0.02 * lengths.mean()))]
    return through_corners(along, corners or [0], along[-1] * np.arange(4) / 4)


def through_corners(along: Array, corners: list[int], wanted: Array, apart: int = 1) -> Array:
    """Places for a loop's points, `along` it once around.

    Corners not yet given go nearest to `wanted`, but at least `apart` steps from each other.
    """
    corners, n = list(corners), len(along) - 1
    for quarter in range(len(corners), 4):
        nearest = int(np.abs(along - wanted[quarter]).argmin())
        corners.append(min(max(nearest, corners[-1] + apart), n - apart * (4 - quarter)))
    at_corners = along[[*corners, -1]]
    return np.column_stack([np.interp(along[:-1], at_corners, [*axis, axis[0]]) for axis in CORNERS.T])


def rim_at_turns(rim: Array, turns: Array) -> tuple[Array, Array]:
    """`rim` from the corner (0, 0) and its places, given the share of a turn at which each point should lie.

    `turns` rise along the rim, give or take whole turns. The nearest points are moved into the corners.
    """
    start = int(np.abs(wrapped(turns)).argmin())
    turns = np.roll(turns, -start)
    along = np.r_[0, np.cumsum(np.diff(turns, append=turns[0]) % 1)] + wrapped(turns[0])
    return np.roll(rim, -start), through_corners(along, [0], np.arange(4) / 4)

"""The same disc on its square, with the corners at other places on its rim."""

from dataclasses import replace

import numpy as np

from paramgrid.flatten.pharmonic import p_harmonic
from paramgrid.flatten.rim import rim_on_square
from paramgrid.flatten.square import Square
from paramgrid.flatten.unfold import unfolded
from paramgrid.linalg.arrays import Array


def around(uv: Array) -> Array:
    """The share of a turn, from the corner (0, 0), at which the ray from the centre meets the edge."""
    x, y = (uv - 0.5).T
    reach = 2 * np.maximum(np.maximum(np.abs(x), np.abs(y)), 1e-300)
    along = (1 + (x + y) / reach) / 4
    return np.where(x >= y, along, 1 - along)


def rim_of(square: Square) -> Array:
    """The points on the square's edge, anticlockwise from (0, 0). Glued squares list theirs alike."""
    rim = np.flatnonzero(((square.uv == 0) | (square.uv == 1)).any(axis=1))
    return rim[np.argsort(around(square.uv[rim]))]


def turned(square: Square, p: float, start: int, mirror: bool, corners: list[int] | None = None) -> Square:
    """Mapped anew, with point `start` of its rim at (0, 0), and the rim running the other way if `mirror`.

    `corners` are the four corners' places on the new rim, if they are not to be evenly spaced.
    """
    rim = np.roll(rim_of(square), -start)
    faces = square.faces
    if mirror:
        rim, faces = np.roll(rim[::-1], 1), np.ascontiguousarray(faces[:, ::-1])
    uv = p_harmonic(square.points, faces, rim, rim_on_square(square.points[rim], corners), p).uv
    return replace(square, uv=unfolded(square.points, faces, uv, rim), faces=faces)

"""Places around the edge of a square."""

import numpy as np

from paramgrid.flatten.square import Square
from paramgrid.linalg.arrays import Array


def around(uv: Array) -> Array:
    """The share of a turn, from the corner (0, 0), at which the ray from the centre meets the edge."""
    x, y = (uv - 0.5).T
    reach = 2 * np.maximum(np.maximum(np.abs(x), np.abs(y)), 1e-300)
    along = (1 + (x + y) / reach) / 4
    return np.where(x >= y, along, 1 - along)


def wrapped(turns: Array) -> Array:
    """The same angles, within half a turn of 0."""
    return (turns + 0.5) % 1 - 0.5


def rim_of(square: Square) -> Array:
    """The points on the square's edge, anticlockwise from (0, 0). Glued squares list theirs alike."""
    rim = np.flatnonzero(((square.uv == 0) | (square.uv == 1)).any(axis=1))
    return rim[np.argsort(around(square.uv[rim]))]

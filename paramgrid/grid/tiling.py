"""The plane, tiled by reflections of two glued squares. In it a step across the seam is a straight one.

`partner` is a Lattice's: for each square, the one glued to it, or itself.
"""

from itertools import product

import numpy as np

from paramgrid.linalg.arrays import Array, norm

TILES = np.array(list(product((0, -1, 1), repeat=2)))


def reflected(xy: Array, tile: Array) -> Array:
    """From the coordinates of a square to those of the neighbouring `tile`, and equally back."""
    return np.where(tile == 0, xy, np.where(tile < 0, -xy, 2 - xy))


def into_squares(square: Array, xy: Array, partner: Array) -> tuple[Array, Array]:
    """The square and place in it of points that may have left `square`. A free edge stops them."""
    glued = partner[square] != square
    tile = np.select([xy > 1, xy < 0], [1, -1], 0) * glued[:, None]
    return np.where(tile.sum(axis=1) % 2, partner[square], square), np.clip(reflected(xy, tile), 0, 1)


def displacements(square: Array, uv: Array, to_square: Array, to_uv: Array, partner: Array) -> Array:
    """(Q, 2) the shortest steps from one set of places to another, in the coordinates of the first."""
    steps = reflected(to_uv, TILES[:, None]) - uv
    reached = np.where(TILES.sum(axis=1)[:, None] % 2, partner[square], square) == to_square
    return steps[np.where(reached, norm(steps), np.inf).argmin(axis=0), np.arange(steps.shape[1])]

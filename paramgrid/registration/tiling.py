"""The plane, tiled by reflections of two glued squares. In it a step across the seam is a straight one."""

from itertools import product

import numpy as np

from paramgrid.linalg.arrays import Array, norm

TILES = np.array(list(product((0, -1, 1), repeat=2)))


def reflected(xy: Array, tile: Array) -> Array:
    """From the coordinates of a square to those of the neighbouring `tile`, and equally back."""
    return np.where(tile == 0, xy, np.where(tile < 0, -xy, 2 - xy))


def folded(square: Array, xy: Array, glued: bool) -> tuple[Array, Array]:
    """The square and place in it of points that may have left `square`. A free edge stops them."""
    if not glued:
        return square, np.clip(xy, 0, 1)
    tile = (xy > 1).astype(int) - (xy < 0)
    return (square + tile.sum(axis=1)) % 2, np.clip(reflected(xy, tile), 0, 1)


def displacements(square: Array, uv: Array, to_square: Array, to_uv: Array, glued: bool) -> Array:
    """(Q, 2) the shortest steps from one set of places to another, in the coordinates of the first."""
    if not glued:
        return to_uv - uv
    steps = np.array([reflected(to_uv, tile) - uv for tile in TILES])
    allowed = (square + to_square + TILES.sum(axis=1)[:, None]) % 2 == 0
    return steps[np.where(allowed, norm(steps), np.inf).argmin(axis=0), np.arange(len(uv))]

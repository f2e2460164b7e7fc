"""The joins that a map makes between separate rims of a mesh."""

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.turn import around, wrapped
from paramgrid.linalg.arrays import Array


def stitches(flat: FlatMap) -> Array:
    """(S, 2) each vertex on a glued rim, and the one that faces it. A closed surface's seam has none."""
    on_edge = ((flat.uv == 0) | (flat.uv == 1)).any(axis=1)
    pairs = [np.zeros((0, 2), int)]
    for glued in flat.glued:
        first, second = (np.flatnonzero(on_edge & (flat.square_of == square)) for square in glued)
        if len(second) == 0:  # vertices on the seam of a closed surface all belong to the first square
            continue
        for ours, theirs in ((first, second), (second, first)):
            turn = around(flat.uv[ours])[:, None] - around(flat.uv[theirs])
            pairs.append(np.column_stack([ours, theirs[np.abs(wrapped(turn)).argmin(axis=1)]]))
    return np.vstack(pairs)


def crossings(flat: FlatMap) -> Array:
    """(squares,) the square that a point enters across each one's edge. It cannot leave its hemisphere."""
    return np.arange(len(flat.squares)) if len(stitches(flat)) else flat.partner

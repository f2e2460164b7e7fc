"""The joins that a map makes between separate rims of a mesh."""

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.turn import around
from paramgrid.linalg.arrays import Array


def stitches(flat: FlatMap) -> Array:
    """(S, 2) each vertex on a glued rim, and the one that faces it. A closed surface's seam has none."""
    on_edge, pairs = ((flat.uv == 0) | (flat.uv == 1)).any(axis=1), [np.zeros((0, 2), int)]
    for glued in flat.glued:
        rims = [np.flatnonzero(on_edge & (flat.square_of == square)) for square in glued]
        # Vertices on the seam of a closed surface all belong to the first square.
        for ours, theirs in (rims, rims[::-1]) if len(rims[1]) else ():
            turn = around(flat.uv[ours])[:, None] - around(flat.uv[theirs])
            pairs.append(np.column_stack([ours, theirs[np.abs((turn + 0.5) % 1 - 0.5).argmin(axis=1)]]))
    return np.vstack(pairs)

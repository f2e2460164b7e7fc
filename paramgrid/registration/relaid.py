"""The subject's own triangles on the atlas's two squares, cut along the atlas's seam."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from paramgrid.flatten.cut import cut_along_zero
from paramgrid.flatten.rim import through_corners
from paramgrid.flatten.sheet import Sheet
from paramgrid.flatten.square import Square
from paramgrid.flatten.turn import around, wrapped
from paramgrid.flatten.unfold import in_single_precision, opened, unfolded
from paramgrid.linalg.arrays import Array, diagonal
from paramgrid.mesh.geometry import HEAD, TAIL
from paramgrid.threads import run_in_parallel

_LEAST_STEP = 0.02  # between neighbours on the rim, as a share of the mean step


def _loop(faces: Array, first_new: int) -> Array:
    """The points from `first_new` on, in the order in which the sides of `faces` join them."""
    tails, heads = faces[:, TAIL], faces[:, HEAD]
    along = (tails >= first_new) & (heads >= first_new)
    following = dict(zip(tails[along].tolist(), heads[along].tolist(), strict=True))
    loop = [first_new]
    while (point := following[loop[-1]]) != first_new:
        loop.append(point)
    return np.array(loop)


def _on_edge(uv: Array) -> Array:
    """A loop of places that runs near the square's edge, on that edge, in order, and through its corners."""
    turns = around(uv)
    start = int(np.abs(wrapped(turns)).argmin())
    turns = np.unwrap(wrapped(np.roll(turns, -start)), period=1)
    # A step that runs backwards becomes a short one forwards.
    least = _LEAST_STEP * np.arange(len(uv) + 1) / len(uv)
    turns = np.maximum.accumulate(np.clip(np.r_[0, turns[1:], 1] - least, 0, 1 - least[-1])) + least
    return np.roll(through_corners(turns, [0], np.arange(4) / 4, apart=2), start, axis=0)


def relaid(
    sheet: Sheet,
    directions: Array,
    locate: Callable[[Array], tuple[Array, Array]],
    edges: tuple[Array, Array] | None = None,
) -> list[Square]:
    """`sheet` on two squares, with no triangle flipped.

    Its points go in these `directions`, where it winds outward. `locate` gives a direction's square and uv.
    `edges` are the sheet's, if they are at hand.
    """
    square, uv = locate(directions)
    from_seam = np.where(square == 0, 1, -1) * np.minimum(uv, 1 - uv).min(axis=1)
    cut, on_first = cut_along_zero(replace(sheet, blend=diagonal(np.ones(len(uv)))), from_seam, edges)
    rim = _loop(cut.faces[on_first], len(uv))
    uv = np.vstack([uv, np.zeros((len(rim), 2))])
    uv[rim] = _on_edge(locate(cut.blend[rim] @ directions)[1])

    def on_square(index: int) -> Square:
        part, used = cut.part(on_first == (index == 0))
        faces = np.ascontiguousarray(part.faces[:, ::-1]) if index else part.faces
        fixed = np.searchsorted(used, rim)
        mended = unfolded(part.points, faces, opened(uv[used], faces, fixed), fixed)
        return Square(
            part.points,
            in_single_precision(mended, faces),
            faces,
            (part.blend @ sheet.blend).tocsr(),
            part.real,
        )

    return run_in_parallel(on_square, (0, 1))

"""Closing the small holes that a repair leaves, with triangles between the vertices of their rims."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.topology import edge_keys, members


def _triangles_across(points: Array, loop: Array, edges: set[int]) -> Array | None:
    """By the shortest diagonals that are not yet `edges`; None if there are too few of those."""
    triangles = []
    while len(loop) > 3:
        after, before = np.roll(loop, -1), np.roll(loop, 1)
        is_new = np.array([key not in edges for key in edge_keys(after, before).tolist()])
        if not is_new.any():
            return None
        k = np.where(is_new, norm(points[after] - points[before]), np.inf).argmin()
        triangles.append([after[k], loop[k], before[k]])
        loop = np.delete(loop, k)
    return np.array([*triangles, loop[::-1]])


def patched(sheet: Sheet, loops: Sequence[Array]) -> Sheet:
    """With these boundary `loops` closed. Unlike a lid, a patch is `real`: values are interpolated on it."""
    if not loops:
        return sheet
    first, second = sheet.topology().edges
    on_rim = members(np.concatenate(loops), len(sheet.points))
    edges = set(edge_keys(first, second)[on_rim[first] & on_rim[second]].tolist())
    for loop in loops:
        sources = sheet.blend[loop].indices
        is_plain = len(sources) == len(set(sources)) == len(loop)  # each point is a vertex of its own
        if is_plain and (faces := _triangles_across(sheet.points, loop, edges)) is not None:
            real = np.r_[sheet.real, np.ones(len(faces), bool)]
            sheet = replace(sheet, faces=np.vstack([sheet.faces, faces]), real=real)
        else:
            sheet = sheet.bridged(loop)
    return sheet

"""The warps of a left and a right hemisphere as one."""

from dataclasses import replace
from typing import Any

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.linalg.arrays import Array, selection
from paramgrid.mesh.surface import Surface, joined
from paramgrid.registration.fits import FoldingFit
from paramgrid.registration.warp import Warp


def _one_map(left: FlatMap, right: FlatMap) -> FlatMap:
    start = len(left.squares)
    glued = left.glued + tuple((first + start, second + start) for first, second in right.glued)
    squares, repair = left.squares + right.squares, left.repair + right.repair
    return replace(left, mask=left.mask & right.mask, squares=squares, glued=glued, repair=repair)


def _one_fit(left: FoldingFit, right: FoldingFit) -> FoldingFit:
    doubts = [f"on the {side}, {fit.doubt}" for side, fit in (("left", left), ("right", right)) if fit.doubt]
    return FoldingFit(
        (left.depth_before + right.depth_before) / 2,
        (left.depth_after + right.depth_after) / 2,
        left.mirrored or right.mirrored,
        "; ".join(doubts),
        np.fmax(left.displacement, right.displacement),  # each is NaN on the other side
        None
        if left.confidence is None or right.confidence is None
        else np.fmax(left.confidence, right.confidence),
    )


def one_warp(left: Warp, right: Warp) -> Warp:
    """Of two warps between the same whole brains, each of which covers one side."""
    gaps = [warp.missing for warp in (left, right) if warp.missing is not None]
    return Warp(
        _one_map(left.subject, right.subject),
        _one_map(left.atlas, right.atlas),
        left.uv + right.uv,
        max(left.penalty, right.penalty),
        {**left.curves, **right.curves},
        left.penalty_lowered or right.penalty_lowered,
        _one_fit(left.folding, right.folding) if left.folding and right.folding else None,
        missing=np.any(gaps, axis=0) if gaps else None,
    )


def _in_whole(left: FlatMap, right: FlatMap) -> list[tuple[FlatMap, Array]]:
    """Each as a map of both surfaces, with the numbers that its vertices have there."""
    whole: Surface = joined(left.surface, right.surface)
    mask, found = np.r_[left.mask, right.mask], []
    for flat, own in zip((left, right), np.split(np.arange(len(mask)), [len(left.mask)]), strict=True):
        squares = tuple(replace(s, blend=s.blend @ selection(own, len(mask))) for s in flat.squares)
        repair = flat.repair.renumbered(own)
        found.append((replace(flat, surface=whole, mask=mask, squares=squares, repair=repair), own))
    return found


def _among(values: Array | None, own: Array, size: int, elsewhere: float) -> Any:
    if values is None:
        return None
    whole = np.full(size, elsewhere, values.dtype)
    whole[own] = values
    return whole


def side_by_side(left: Warp, right: Warp) -> Warp:
    """Of two warps that have a hemisphere each. Its vertices are the left side's, and then the right's."""
    halves, atlases = [], _in_whole(left.atlas, right.atlas)
    for warp, (subject, own), (atlas, theirs) in zip(
        (left, right), _in_whole(left.subject, right.subject), atlases, strict=True
    ):
        if folding := warp.folding:
            moved, sure = (
                _among(x, own, len(subject.mask), np.nan) for x in (folding.displacement, folding.confidence)
            )
            folding = replace(folding, displacement=moved, confidence=sure)
        missing = _among(warp.missing, theirs, len(atlas.mask), False)
        halves.append(replace(warp, subject=subject, atlas=atlas, folding=folding, missing=missing))
    spheres = left.atlas_sphere, right.atlas_sphere
    return replace(
        one_warp(*halves), atlas_sphere=joined(spheres[0], spheres[1]) if spheres[0] and spheres[1] else None
    )

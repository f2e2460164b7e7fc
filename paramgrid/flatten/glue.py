"""Pair the rims of a left and a right disc by anatomy: each point faces its own mirror image."""

import numpy as np

from paramgrid.flatten.rim import rim_at_turns, segment_lengths
from paramgrid.flatten.sheet import Sheet
from paramgrid.flatten.turn import around
from paramgrid.linalg.arrays import Array, norm, unit
from paramgrid.mesh.geometry import centroid

_STOPS = 200  # around the left rim
_FINER = 6  # the right rim has this many times as many
_STRIDES = np.arange(2, 19)  # so one rim may run from a third to three times as fast as the other
_EVENNESS = 2.0  # the cost of doubling the pace for one stop, in distances between stops


def _shares(loop: Array) -> Array:
    """How far around the closed `loop` each of its points is, from 0 to 1."""
    lengths = segment_lengths(loop)
    lengths = np.maximum(lengths, 0.02 * lengths.mean())
    return np.r_[0, np.cumsum(lengths)[:-1]] / lengths.sum()


def _evenly(loop: Array, shares: Array, stops: int) -> Array:
    return np.column_stack([np.interp(np.arange(stops) / stops, shares, axis, period=1) for axis in loop.T])


def _mirrored(points: Array, own: Sheet, other: Sheet) -> Array:
    """In the plane half way between the two sheets' centres."""
    ours, theirs = (centroid(sheet.points, sheet.point_areas()) for sheet in (own, other))
    if not norm(ours - theirs):
        return points
    across = unit(ours - theirs)
    return points - 2 * np.outer((points - (ours + theirs) / 2) @ across, across)


def _cheapest_round(gaps: Array, start: int, pace_costs: Array) -> tuple[float, Array]:
    """The cost and the columns of the best path down `gaps`, once around them from column `start`."""
    width = gaps.shape[1]
    gaps = np.roll(gaps, -start, axis=1)[:, np.arange(width + 1) % width]
    costs, choices = np.r_[0, np.full(width, np.inf)], []
    origins = np.arange(width + 1) - _STRIDES[:, None]
    for row in np.roll(gaps, -1, axis=0):
        options = np.where(origins >= 0, costs[origins], np.inf) + pace_costs[:, None]
        choices.append(_STRIDES[options.argmin(axis=0)])
        costs = options.min(axis=0) + row
    path = [width]
    for strides in reversed(choices):
        path.append(path[-1] - strides[path[-1]])
    return float(costs[-1]), start + np.array(path[::-1])


def facing(
    left: Sheet, left_rim: Array, left_uv: Array, right: Sheet, right_rim: Array
) -> tuple[Array, Array]:
    """`right_rim` from the corner (0, 0), and its places on the square's edge. It runs as `left_rim` does."""
    ours = _mirrored(right.points[right_rim], right, left)
    shares = _shares(ours)
    theirs = _evenly(left.points[left_rim], around(left_uv) % 1, _STOPS)
    gaps = norm(theirs[:, None] - _evenly(ours, shares, _STOPS * _FINER))
    pace_costs = _EVENNESS * segment_lengths(theirs).mean() * np.log2(_STRIDES / _FINER) ** 2
    stops, width = np.arange(_STOPS), gaps.shape[1]
    start = int(np.argmin([gaps[stops, (_FINER * stops + shift) % width].sum() for shift in range(width)]))
    # A round must end where it began. A first one finds, half way, a pair that no such guess has forced.
    half = _STOPS // 2
    path = _cheapest_round(gaps, start, pace_costs)[1]
    path = _cheapest_round(np.roll(gaps, -half, axis=0), path[half] % width, pace_costs)[1]
    path = _cheapest_round(gaps, path[half] % width, pace_costs)[1]
    turns = np.interp(shares, path[:-1] / width, stops / _STOPS - path[:-1] / width, period=1) + shares
    return rim_at_turns(right_rim, turns)

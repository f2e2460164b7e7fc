"""The matrices that carry values through a warp, from the vertices of one mask to those of the other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.place import MapPoints
from paramgrid.linalg.arrays import Array, Sparse, diagonal, largest_in_rows, reciprocal, selection, sparse
from paramgrid.mesh.nearest import nearest_along, nearest_in_space
from paramgrid.mesh.topology import members
from paramgrid.registration.filling import bridging_points
from paramgrid.registration.rims import beside_wall

ResampleMethod: TypeAlias = Literal["interpolate", "average", "sum"]

_REACH = 10.0  # mm beyond the source's mask, within which a vertex takes the nearest value in it
_NO_WEIGHT = 1e-6  # of a corner in interpolation


@dataclass(frozen=True, eq=False)
class Direction:
    """One way through a warp. `landing` tells where given vertices of the target lie on the source."""

    source: FlatMap
    target: FlatMap
    landing: Callable[[Array], MapPoints]
    cut: Array  # True at the target's vertices that are outside its mask only because the source lacks them


@dataclass(frozen=True, eq=False)
class Weights:
    """A (target vertices, source vertices) `matrix`, with nothing from or to a vertex outside its mask."""

    matrix: Sparse
    moved_share: float = 0.0  # of the source's area, which lands outside the target's mask and was moved in
    beyond_rim: tuple[int, float] = 0, 0.0  # how many vertices draw on the rim from afar, and the most in mm

    def of_values(self, columns: Array, mask: Array, *, summed: bool) -> Array:
        """Weighted means or sums of the finite values; NaN where there are none, and 0 outside `mask`."""
        result = np.zeros((len(mask), columns.shape[1]), np.float32 if columns.dtype == np.float32 else float)
        for start in range(0, columns.shape[1], 64):
            block = columns[:, start : start + 64]
            known = np.isfinite(block)
            total, sums = self.matrix @ known.astype(float), self.matrix @ np.where(known, block, 0.0)
            carried = np.where(total > 0, sums if summed else sums * reciprocal(total), np.nan)
            result[mask, start : start + 64] = carried[mask]
        return result

    def of_labels(self, labels: Array, outside: int) -> Array:
        """For one column, the label with most weight at each vertex, or else `outside`."""
        keys, which = np.unique(labels.astype(np.int64), return_inverse=True)
        votes = self.matrix @ selection(which, len(keys))
        return np.where(np.diff(votes.indptr) > 0, keys[largest_in_rows(votes)], outside)


def _masked(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    kept = diagonal(rows.astype(float)) @ matrix @ diagonal(columns.astype(float))
    kept.eliminate_zeros()
    return kept


def _on_bridge(points: MapPoints) -> Array:
    """(Q,) True at the points that lie in a hole of the mesh itself."""
    return points.mix([bridging_points(points.flat)]) > _NO_WEIGHT


def _with_strip(matrix: Sparse, way: Direction) -> Weights:
    """With the nearest vertex in the source's mask for each target vertex that lands just outside it.

    Where the two masks draw the medial wall differently, it may land further out.
    A disc's mask is all of its map, so only closed surfaces have such a strip.
    """
    source, target = way.source, way.target
    rows = np.flatnonzero(target.mask & (target.square_of >= 0) & (np.diff(matrix.indptr) == 0))
    if not source.glued or not len(rows):
        return Weights(matrix)
    points = way.landing(rows)
    start, gaps = points.interpolation.argmax(axis=1), np.zeros(len(rows))
    if (bridged := _on_bridge(points)).any():
        mapped = source.square_of >= 0
        start[bridged], gaps[bridged] = nearest_in_space(source.surface, mapped, points.positions[bridged])
    nearest, distances = nearest_along(source.surface, source.mask)
    gaps += distances[start]
    near, beyond_rim = gaps <= _REACH, (0, 0.0)
    if not near.all():
        unreached, far = (members(own, len(target.mask)) for own in (rows, rows[~near]))
        at_rim = beside_wall(target.surface, ~target.mask & ~way.cut, unreached, far, way.cut)[rows]
        at_rim &= np.isfinite(gaps)
        near, beyond_rim = near | at_rim, (int(at_rim.sum()), float(gaps[at_rim].max(initial=0)))
    # A sum shares the source's value by these, so they are areas too.
    areas = target.surface.vertex_areas * source.surface.area / target.surface.area
    weights = areas[rows[near]] + 1e-9 * areas.mean()
    strip = sparse(weights, rows[near], nearest[start[near]], matrix.shape)
    return Weights(matrix + strip, beyond_rim=beyond_rim)


def interpolating(way: Direction) -> Weights:
    source, target = way.source, way.target
    rows = np.flatnonzero(target.mask & (target.square_of >= 0))
    points = way.landing(rows)
    there = points.interpolation.tocoo()
    kept = source.mask[there.col] & (there.data > _NO_WEIGHT)
    if source.glued:
        kept &= ~_on_bridge(points)[there.row]
    shape = len(target.mask), len(source.mask)
    return _with_strip(sparse(there.data[kept], rows[there.row[kept]], there.col[kept], shape), way)


def averaging(way: Direction, overlaps: Sparse) -> Weights:
    return _with_strip(_masked(overlaps, way.target.mask, way.source.mask), way)


def summing(way: Direction, overlaps: Sparse) -> Weights:
    """Weights that add up to 1 for each vertex in the source's mask."""
    source, target = way.source, way.target
    inside = averaging(way, overlaps)
    outside = _masked(overlaps, ~target.mask, source.mask)
    nearest = nearest_along(target.surface, target.mask)[0]
    matrix = inside.matrix + selection(nearest, len(target.mask)).T @ outside
    totals = matrix.sum(axis=0)
    shares = matrix @ diagonal(reciprocal(totals))
    # A vertex that is off the map, or lands in a hole of the target's mesh, goes where its nearest does.
    lost = source.mask & (totals == 0)
    if lost.any():
        guide = np.where(lost, nearest_along(source.surface, totals > 0)[0], np.arange(len(lost)))
        shares = shares @ selection(guide, len(lost)).T
    areas = source.surface.vertex_areas
    moved = float((outside.sum() + areas[lost].sum()) / areas[source.mask].sum())
    return replace(inside, matrix=shares.tocsr(), moved_share=moved)

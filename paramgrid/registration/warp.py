"""A one-to-one map between two surfaces, and what it carries."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, count, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.locate import Locator
from paramgrid.flatten.place import MapPoints, at_uv, first_points, nearest_on_map
from paramgrid.grid.tiling import TILES, into_squares, reflected
from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal, sparse
from paramgrid.mesh.geometry import signed_areas
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import vertex_values


@dataclass(frozen=True, eq=False)
class CurveFit:
    """A pair of curves: their corresponding (Q, 3) points, and mean distances in mm on the atlas.

    `before` is with the rims aligned and no warp. `left_out` is with a spline fitted to the other curves.
    `turned` tells that the two were traced in opposite directions.
    """

    subject: Array
    atlas: Array
    before: float
    after: float
    left_out: float
    turned: bool


@dataclass(frozen=True, eq=False, repr=False)
class Warp:
    """The points of each of the `subject`'s squares go to the places `uv` of the `atlas`'s.

    Between them the warp is linear, so its inverse is exact. Places beyond a glued edge lie in the other
    square. `penalty` is the weight that the landmarks had, in mm⁻³.
    """

    subject: FlatMap
    atlas: FlatMap
    uv: tuple[Array, ...]
    penalty: float
    curves: Mapping[str, CurveFit]

    def __repr__(self) -> str:
        return f"Warp({self.subject.surface} to {self.atlas.surface}, {count(len(self.curves), 'curve')})"

    @property
    def folded_triangles(self) -> int:
        pairs = zip(self.uv, self.subject.squares, strict=True)
        return sum(int((signed_areas(uv, square.faces) <= 0).sum()) for uv, square in pairs)

    def _forward(self, points: MapPoints) -> MapPoints:
        return at_uv(self.atlas, *into_squares(points.square, points.mix(self.uv), self.atlas.partner))

    @cached_property
    def _images(self) -> list[tuple[Locator, Array]]:
        """For each of the atlas's squares, the subject's triangles that lie on it."""
        parts: list[list[tuple[Array, Array]]] = [[] for _ in self.uv]
        for index, (square, start) in enumerate(
            zip(self.subject.squares, first_points(self.subject), strict=True)
        ):
            for tile in TILES if self.atlas.glued else TILES[:1]:
                faces = square.faces[:, :: -1 if tile.sum() % 2 else 1]
                corners = reflected(self.uv[index], tile)[faces]
                on = ((corners.max(axis=1) >= 0) & (corners.min(axis=1) <= 1)).all(axis=1)
                parts[(index + tile.sum()) % len(parts)].append((corners[on], faces[on] + start))
        images = [[np.concatenate(arrays) for arrays in zip(*part, strict=True)] for part in parts]
        return [(Locator(uv.reshape(-1, 2), np.arange(f.size).reshape(-1, 3)), f) for uv, f in images]

    def _backward(self, points: MapPoints) -> MapPoints:
        corners, weights, uv = np.zeros_like(points.corners), np.zeros_like(points.weights), points.uv
        for index, (locate, faces) in enumerate(self._images):
            face, weights[points.square == index] = locate(uv[points.square == index])
            corners[points.square == index] = faces[face]
        square = np.searchsorted(first_points(self.subject), corners[:, 0], side="right") - 1
        return MapPoints(self.subject, square, corners, weights)

    def _ends(self, inverse: bool) -> tuple[FlatMap, FlatMap]:
        return (self.atlas, self.subject) if inverse else (self.subject, self.atlas)

    def points(self, places: ArrayLike, *, inverse: bool = False) -> Array:
        """(Q, 3) on the atlas, from the subject's (Q,) vertices or (Q, 3) coordinates; or the `inverse`."""
        source = self._ends(inverse)[0]
        given = project(source.surface, places)
        if len(given.distances):
            given.require_near("the set of points")
        points, gaps = nearest_on_map(source, given.positions)
        if outside := int((gaps > 1e-3 * np.sqrt(source.surface.area)).sum()):
            warn(
                f"{count(outside, 'point')} lay outside the mask, by up to {gaps.max():.1f} mm, "
                f"and moved to its rim"
            )
        return (self._backward if inverse else self._forward)(points).positions

    def _weights(self, inverse: bool) -> Sparse:
        """(target vertices, source vertices), with nothing from or to a vertex outside its mask."""
        source, target = self._ends(inverse)
        rows = np.flatnonzero(target.mask & (target.square_of >= 0))
        here = at_uv(target, target.square_of[rows], target.uv[rows])
        there = (self._forward if inverse else self._backward)(here).interpolation.tocoo()
        kept = source.mask[there.col] & (there.data > 1e-6)
        return sparse(
            there.data[kept], rows[there.row[kept]], there.col[kept], (len(target.mask), len(source.mask))
        )

    def _checked(self, values: ArrayLike, inverse: bool) -> Array:
        source, target = (len(flat.mask) for flat in self._ends(inverse))
        if np.shape(values)[:1] == (target,) != (source,):
            raise InputError(
                f"the data has {target} values, as the {'subject' if inverse else 'atlas'} has, "
                f"not {source}; "
                f"{'leave out' if inverse else 'add'} --inverse"
            )
        return vertex_values(values, source)

    def resample(self, values: ArrayLike, *, inverse: bool = False) -> Array:
        """The subject's (N,) or (N, k) values at the atlas's vertices, by interpolation; or the `inverse`.

        Vertices outside the mask come out as 0. NaN and masked vertices give nothing, and a vertex with
        only those around it comes out as NaN.
        """
        given, weights = self._checked(values, inverse), self._weights(inverse)
        columns, mask = given.reshape(len(given), -1), self._ends(inverse)[1].mask
        result = np.zeros((len(mask), columns.shape[1]), np.float32 if given.dtype == np.float32 else float)
        for start in range(0, columns.shape[1], 64):
            block = columns[:, start : start + 64]
            known = np.isfinite(block)
            total = weights @ known.astype(float)
            means = np.where(total > 0, weights @ np.where(known, block, 0.0) * reciprocal(total), np.nan)
            result[mask, start : start + 64] = means[mask]
        return result.reshape(len(mask), *given.shape[1:])

    def resample_labels(self, labels: ArrayLike, *, inverse: bool = False, outside: int = 0) -> Array:
        """Like `resample`, but each vertex takes the label with most weight there, or else `outside`."""
        given, weights = self._checked(labels, inverse), self._weights(inverse)
        if not (np.isfinite(given).all() and (given == np.round(given)).all()):
            raise InputError("labels must be whole numbers")
        columns = []
        for column in given.reshape(len(given), -1).T:
            keys, which = np.unique(column.astype(np.int64), return_inverse=True)
            votes = weights @ diagonal(np.ones(len(keys)))[which]
            columns.append(np.where(np.diff(votes.indptr) > 0, keys[votes.argmax(axis=1)], outside))
        return np.column_stack(columns).reshape(-1, *given.shape[1:])

    @cached_property
    def displacement(self) -> Array:
        """(N,) how far the spline moves each of the subject's vertices, in mm on the atlas; NaN off the
        map.
        """
        on = self.subject.square_of >= 0
        place = self.subject.square_of[on], self.subject.uv[on]
        moved = self._forward(at_uv(self.subject, *place)).positions - at_uv(self.atlas, *place).positions
        result = np.full(len(on), np.nan)
        result[on] = np.linalg.norm(moved, axis=1)
        return result

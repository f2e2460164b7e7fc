"""A grid whose cells are cut to some of the surface's triangles, so that a mask need not shape the map."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.flatten.sheet import first_vertices
from paramgrid.grid.cells import (
    AREA,
    FLAT_AREA,
    FLUX,
    LOG_SCALE,
    PAIR_MASSES,
    CellElements,
    face_amounts,
    overlaid,
)
from paramgrid.grid.chords import Chords
from paramgrid.grid.lattice import Lattice
from paramgrid.linalg.arrays import Array, Sparse, reciprocal, scaled_rows, some_columns, weighted_rows
from paramgrid.mesh.topology import members, touching
from paramgrid.threads import run_in_parallel

_SLIVER = 1e-9  # of a cell: what is left of it below this is round-off
_LUMPED = 1e-6  # a sliver's four nodes are all but dependent, and this much lumping keeps the mass definite


def _keys(faces: Array, n_vertices: int) -> Array:
    """One integer for each triangle, whatever the order of its corners."""
    a, b, c = faces.T
    low, high = np.minimum(np.minimum(a, b), c).astype(np.int64), np.maximum(np.maximum(a, b), c)
    return (low * n_vertices + high) * n_vertices + (a + b + c - low - high)


def _parents(square: Square, known: Array, order: Array) -> Array:
    """For each of the square's triangles, the one of the user's that it is a part of, or −1.

    Theirs have the sorted keys `known`, in this `order`.
    """
    blend = square.blend
    corners = first_vertices(blend)[square.faces]
    split = np.flatnonzero(touching(np.diff(blend.indptr) > 1, square.faces))
    spanned = weighted_rows(np.ones(1), square.faces[split], len(square.uv)) @ blend
    corners[split] = spanned.indices[np.minimum(spanned.indptr[:-1, None] + np.arange(3), spanned.nnz - 1)]
    wanted = _keys(corners, blend.shape[1])
    found = np.minimum(np.searchsorted(known, wanted), len(order) - 1)
    return np.where(square.real & (known[found] == wanted), order[found], -1)


@dataclass(frozen=True, eq=False)
class Coverage:
    """What the user's triangles `faces` put into the cells of a lattice.

    `overlap` and `sums` are as from `overlaid`. For each square, `parts` holds its triangles that count,
    their amounts, and their places in `faces`.
    """

    flat_map: FlatMap
    lattice: Lattice
    faces: Array
    stretch: Array | None
    parts: tuple[tuple[Array, Array, Array], ...]
    overlap: Sparse
    sums: Array

    @classmethod
    def of(cls, flat: FlatMap, size: int, faces: Array, stretch: Array | None) -> "Coverage":
        lattice, keys = Lattice(size, len(flat.squares), flat.glued), _keys(faces, flat.surface.n_vertices)
        order = np.argsort(keys)

        def part(square: Square) -> tuple[Array, Array, Array]:
            parents = _parents(square, keys[order], order)
            own = np.compress(parents >= 0, square.faces, axis=0)
            return own, face_amounts(square, own, stretch), parents[parents >= 0]

        parts = run_in_parallel(part, flat.squares)
        overlap, sums = overlaid(flat, lattice, [part[:2] for part in parts])
        return cls(flat, lattice, faces, stretch, tuple(parts), overlap, sums)

    @cached_property
    def mapped(self) -> Array:
        """(F,) which of `faces` are on the map."""
        return members(np.concatenate([parents for _, _, parents in self.parts]), len(self.faces))

    @cached_property
    def filled(self) -> Array:
        """(cells,) whether each holds any of the triangles."""
        return self.sums[:, FLAT_AREA] > _SLIVER * self.lattice.spacing**2

    @cached_property
    def cell_widths(self) -> Array:
        """(cells,) how wide each cell is on the surface, in mm; 0 if it is empty.

        This is a geometric mean by true area, so a peninsula that is crushed into a corner of a cell counts.
        """
        mean = self.sums[:, LOG_SCALE] * reciprocal(self.sums[:, AREA] * self.filled)
        return self.lattice.spacing * np.exp(mean) * self.filled

    @cached_property
    def cell_elongations(self) -> Array:
        """(cells,) about how many times longer than wide each cell is on the surface; 0 if it is empty."""
        uu, _, vv = self.sums[:, FLUX].T
        return (uu + vv) * reciprocal(self.sums[:, FLAT_AREA] * self.filled)

    def without(self, dropped: Array) -> "Coverage":
        """Less the (F,) `dropped` triangles. Only these are laid over the cells again."""
        if not dropped.any():
            return self
        gone = [(faces[dropped[of]], amounts[dropped[of]]) for faces, amounts, of in self.parts]
        overlap, sums = overlaid(self.flat_map, self.lattice, gone)
        return replace(
            self, faces=self.faces[~dropped], parts=(), overlap=self.overlap - overlap, sums=self.sums - sums
        )


class CutGrid(CellElements):
    """The `Discretization` of a `Coverage`: its mass and stiffness integrate over those triangles alone.

    `nodes` are the lattice's nodes that the triangles reach. With `chords`, the metric is from differences.
    """

    def __init__(self, coverage: Coverage, chords: Chords | None = None) -> None:
        self.flat_map, self.surface = coverage.flat_map, coverage.flat_map.surface
        self.lattice, self._faces, self._stretch = coverage.lattice, coverage.faces, coverage.stretch
        self.covered = members(self._faces, self.surface.n_vertices)
        cells, sums = (
            np.compress(coverage.filled, rows, axis=0) for rows in (self.lattice.cells, coverage.sums)
        )
        reached = members(cells, self.lattice.n_nodes)
        self.nodes = np.flatnonzero(reached)
        self._reached = reached
        overlap = scaled_rows(self.covered, some_columns(coverage.overlap, reached))
        overlap.data = np.maximum(overlap.data, 0)
        sums[:, PAIR_MASSES] = np.maximum(sums[:, PAIR_MASSES], 0) * (1 - _LUMPED)
        self._assemble(overlap, (np.cumsum(reached) - 1)[cells], sums)
        if chords is not None:
            self._take_differences(chords, coverage.sums, coverage.filled, self.nodes)

    def interpolation(self, square: Array, uv: Array) -> Sparse:
        """(Q, nodes) bilinear weights at places on the map. They add up to less than 1 beyond the cut."""
        return some_columns(self.lattice.interpolation(square, uv), self._reached)

    @cached_property
    def _sampling(self) -> Sparse:
        flat = self.flat_map
        weights = self.interpolation(np.maximum(flat.square_of, 0), np.nan_to_num(flat.uv))
        # A vertex whose own cell holds next to nothing takes the mean of the nodes over its triangles.
        sound = self.covered & (weights.sum(axis=1) > 0.999)
        weights = scaled_rows(sound, weights) + scaled_rows(~sound, self._overlap)
        return scaled_rows(reciprocal(weights.sum(axis=1)), weights)

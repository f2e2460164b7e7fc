"""A cut grid, with the mesh's own triangles in the places that its cells cannot follow."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from paramgrid.grid.coverage import CutGrid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, padded, reciprocal, scaled_rows, selection
from paramgrid.mesh.discretization import HeatSystem
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.topology import Topology
from paramgrid.threads import run_pair

_TIE = 10.0  # the weight that closes a gap; an edge of the mesh has about 1


def _border_gaps(grid: CutGrid, faces: Array) -> tuple[Sparse, Sparse]:
    """At the middle of each edge where `faces` meet the grid: its value, and that less the triangle's.

    Where cells are finer than triangles, the grid would otherwise be insulated between the vertices.
    """
    flat, topology = grid.flat_map, Topology(faces, len(grid.covered))
    tails, heads = topology.tails[topology.boundary], topology.heads[topology.boundary]
    shared = grid.covered[tails] & grid.covered[heads] & (flat.square_of[tails] == flat.square_of[heads])
    tails, heads = tails[shared], heads[shared]
    midpoints = grid.interpolation(flat.square_of[tails], (flat.uv[tails] + flat.uv[heads]) / 2)
    held = np.flatnonzero(midpoints.sum(axis=1) > 1 - 1e-9)
    midpoints = diagonal(1 / midpoints[held].sum(axis=1)) @ midpoints[held]
    return midpoints, midpoints - (grid._sampling[tails[held]] + grid._sampling[heads[held]]) / 2


class PatchedGrid:
    """The `Discretization` that joins a `grid` and the `patches`, the triangles `faces`, cut out of it.

    A vertex on their border takes the grid's value there; those within the patches are further nodes. The
    elements are the grid's cells, and then the patches' triangles.
    """

    def __init__(self, grid: CutGrid, patches: MeshElements, faces: Array) -> None:
        self.grid, self.patches, self.surface = grid, patches, grid.surface
        self.covered = grid.covered | patches.covered
        within = selection(np.flatnonzero(~grid.covered & patches.covered), len(self.covered))
        self._grid_nodes, self._n_cells = len(grid.areas), len(grid.element_areas)
        self.sampling: Sparse = sp.hstack([grid._sampling, within.T.tocsr()], format="csr")
        self._to_patches = self.sampling[np.flatnonzero(patches.covered)]
        self._midpoints, self._gaps = _border_gaps(grid, faces)
        self.areas = self._joined_heat(grid.areas, patches.areas)

    def _joined_heat(self, on_grid: Array, on_patches: Array) -> Array:
        total = self._to_patches.T @ on_patches
        total[: self._grid_nodes] += on_grid
        return total

    def joined(self, on_grid: Sparse, on_patches: Sparse) -> Sparse:
        """The matrix of the sum of two energies."""
        tied = (self._to_patches.T @ on_patches @ self._to_patches).tocsr()
        return padded(on_grid, tied.shape) + tied

    @cached_property
    def element_areas(self) -> Array:
        return np.r_[self.grid.element_areas, self.patches.element_areas]

    @cached_property
    def mass(self) -> Sparse:
        return self.joined(self.grid.mass, self.patches.mass)

    def stiffness(self, conductance: Array | None = None) -> Sparse:
        cells, triangles = (None, None) if conductance is None else np.split(conductance, [self._n_cells])
        return self.joined(self.grid.stiffness(cells) + self.ties(cells), self.patches.stiffness(triangles))

    def ties(self, conductance: Array | None = None) -> Sparse:
        """The energy of the gaps along the border, on the grid's nodes, for the cells' `conductance`."""
        lowest = np.ones(self._grid_nodes)
        if conductance is not None:
            np.minimum.at(lowest, self.grid._cells.ravel(), np.repeat(conductance, 4))
        return (self._gaps.T @ diagonal(_TIE * (self._midpoints @ lowest)) @ self._gaps).tocsr()

    def squared_gradient(self, values: Array) -> Array:
        return np.r_[
            self.grid.squared_gradient(values[: self._grid_nodes]),
            self.patches.squared_gradient(self._to_patches @ values),
        ]

    def to_nodes(self, values: ArrayLike) -> Array:
        heats = ((part.to_nodes(values).T * part.areas).T for part in (self.grid, self.patches))
        return (self._joined_heat(*heats).T / self.areas).T

    def to_vertices(self, values: Array) -> Array:
        return self.sampling @ values

    def joined_system(self, grid: HeatSystem, patches: HeatSystem) -> HeatSystem:
        n_nodes, n_vertices = len(self.areas), len(self.covered)

        def on_nodes() -> tuple[Sparse, Sparse, Sparse]:
            return (
                self.joined(grid.mass, patches.mass),
                self.joined(grid.stiffness + self.ties(), patches.stiffness),
                padded(grid.load, (n_nodes, n_vertices)) + self._to_patches.T.tocsr() @ patches.load,
            )

        def readout() -> Sparse:
            on_grid, on_patches = grid.load.sum(axis=0), patches.load.sum(axis=0)
            share = on_grid * reciprocal(on_grid + on_patches)
            own = padded(scaled_rows(share, grid.readout), (n_vertices, n_nodes))
            return own + scaled_rows(1 - share, patches.readout) @ self._to_patches

        matrices, back = run_pair(on_nodes, readout)
        return HeatSystem(*matrices, back)

    def heat_system(self, time: float) -> HeatSystem:
        return self.joined_system(self.grid.heat_system(time), self.patches.heat_system(time))

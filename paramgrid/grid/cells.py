"""Bilinear elements on the cells of a grid, with the metric and the data of the triangles under them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.grid.chords import Chords
from paramgrid.grid.lattice import Lattice
from paramgrid.grid.metric import PAIRS, flux_integrals, pair_weights
from paramgrid.grid.overlay import overlay
from paramgrid.linalg.arrays import (
    Array,
    BoolArray,
    FloatArray,
    Sparse,
    diagonal,
    dot,
    graph_laplacian,
    reciprocal,
    scaled_rows,
)
from paramgrid.mesh.discretization import HeatSystem, limited_mass
from paramgrid.mesh.geometry import (
    HEAD,
    TAIL,
    areas_from_lengths,
    cotangents,
    mollified,
    side_lengths,
    signed_areas,
)
from paramgrid.mesh.surface import Surface, vertex_values
from paramgrid.mesh.topology import members
from paramgrid.threads import run_in_parallel, run_pair

# The columns of a cell's sums: the overlay's own, and then those of `face_amounts`.
PAIR_MASSES, AREA, FLAT_AREA, LOG_SCALE, FLUX = slice(0, 6), 6, 7, 8, slice(9, 12)
WHOLE = 1 - 1e-6  # of a cell: what is missing beyond this is round-off


def face_amounts(square: Square, faces: Array, stretch: Array | None, weight: Array | float = 1.0) -> Array:
    """(K, 6) what each of `faces` adds to the cells under it.

    These are its areas on the surface and on the square; the first of them times the logarithm of its scale,
    the RMS length in mm of a unit step on the square; and its `flux_integrals`.
    """
    if not len(faces):
        return np.zeros((0, 6))
    lengths = mollified(side_lengths(square.points, faces))
    areas = areas_from_lengths(lengths)
    flux = flux_integrals(square.uv, faces, cotangents(lengths, areas))
    if stretch is not None:
        areas = areas * (square.blend @ stretch)[faces].mean(axis=1)
    flat_areas = np.maximum(signed_areas(square.uv, faces), 1e-100)
    scale = np.sqrt(areas * np.maximum(flux[:, 0] + flux[:, 2], 2 * flat_areas) / 2) / flat_areas
    return np.column_stack([areas * weight, flat_areas * weight, areas * weight * np.log(scale), flux])


def overlaid(flat: FlatMap, lattice: Lattice, parts: Sequence[tuple[Array, Array]]) -> tuple[Sparse, Array]:
    """The (N, nodes) overlaps and the cells' sums, from each square's faces and their amounts."""

    def on_square(k: int) -> tuple[Sparse, Array]:
        overlap, sums = overlay(flat.squares[k].uv, *parts[k], lattice.index[k], lattice.n_nodes)
        return flat.squares[k].blend.T.tocsr() @ overlap, sums

    overlaps, sums = zip(*run_in_parallel(on_square, range(lattice.squares)), strict=True)
    return sum(overlaps[1:], overlaps[0]), np.vstack(sums)


class CellElements:
    """The `Discretization` that a whole grid and a grid cut by a mask have in common."""

    flat_map: FlatMap
    surface: Surface
    lattice: Lattice
    covered: BoolArray
    areas: FloatArray
    element_areas: FloatArray
    _faces: Array  # the user's triangles that are covered
    _stretch: Array | None
    _plain_differences = False

    def _assemble(self, overlap: Sparse, cells: Array, sums: Array) -> None:
        """`overlap` (N, nodes) holds the integrals of each vertex's basis function times each node's."""
        self._overlap, self._cells = overlap, cells
        self.areas, self.element_areas = overlap.sum(axis=0), sums[:, AREA].copy()
        self._true_areas, self._pair_masses = self.areas, sums[:, PAIR_MASSES].copy()
        filled = sums[:, FLAT_AREA] / self.lattice.spacing**2
        self._weights = pair_weights(sums[:, FLUX]) * filled[:, None]

    def _take_differences(
        self, chords: Chords, sums: Array, kept: Array | slice, nodes: Array | slice
    ) -> None:
        """Put the metric from differences in place of the overlay's, and keep the transfer.

        `sums` are those of all the lattice's cells, of which these are `kept`, with these `nodes`. The nodes
        of a cell that is cut keep their true areas. In the plain form it counts by the share of it that is
        left; otherwise it keeps its triangles' metric.
        """
        lattice, weights, corner_areas = self.lattice, chords.weights, chords.areas
        share = sums[:, FLAT_AREA] / lattice.spacing**2
        whole = share > WHOLE
        areas = np.bincount(lattice.cells.ravel(), corner_areas.ravel())
        at_cut = members(lattice.cells[~whole], lattice.n_nodes)
        self.areas = np.where(at_cut[nodes], self._true_areas, areas[nodes])
        share[whole] = 1
        weights, cell_areas = (share[:, None] * weights)[kept], (share * corner_areas.sum(axis=1))[kept]
        if chords.plain:
            self._weights, self.element_areas = weights, cell_areas
            self._pair_masses, self._plain_differences = np.zeros_like(weights), True
            return
        self._weights = np.where(whole[kept, None], weights, self._weights)
        self.element_areas = np.where(whole[kept], cell_areas, self.element_areas)
        # Two nodes share mass as the transfer has it. The lesser of their scales keeps the matrix definite.
        scales = (self.areas * reciprocal(self._true_areas))[self._cells]
        self._pair_masses *= np.minimum(scales[:, PAIRS[:, 0]], scales[:, PAIRS[:, 1]])

    def _load(self) -> Sparse:
        """(nodes, N) the heat that vertex values give the nodes: `to_nodes`, times `areas`."""
        load = self._overlap.T.tocsr()
        if self.areas is self._true_areas:
            return load
        return diagonal(self.areas * reciprocal(self._true_areas)) @ load

    @cached_property
    def _sampling(self) -> Sparse:
        """(N, nodes) bilinear interpolation at the covered vertices."""
        raise NotImplementedError

    def _pair_matrix(self, weights: Array) -> Sparse:
        first, second = self._cells[:, PAIRS[:, 0]], self._cells[:, PAIRS[:, 1]]
        return graph_laplacian(first, second, weights, len(self.areas))

    @cached_property
    def mass(self) -> Sparse:
        """(nodes, nodes) the mass matrix M, in mm², with uᵀMu = ∫ u² dA. Plain differences lump it."""
        return diagonal(self.areas) - self._pair_matrix(self._pair_masses)

    def stiffness(self, conductance: FloatArray | None = None) -> Sparse:
        """The stiffness matrix K, with uᵀKu = ∫ D ‖∇u‖² dA.

        Parameters
        ----------
        conductance
            (elements,) the conductance D of each cell. By default it is 1.

        Returns
        -------
        scipy.sparse.csr_array
            (nodes, nodes) symmetric and without units. Its rows add up to 0.

        Notes
        -----
        On the squares the integrand is D √g gⁱʲ ∂ᵢu ∂ⱼu (Joshi et al. 2009). Each cell's √g gⁱʲ is averaged
        over the triangles that it covers, or comes from the differences of its corners' positions.
        """
        return self._pair_matrix(
            self._weights if conductance is None else self._weights * conductance[:, None]
        )

    def squared_gradient(self, values: FloatArray) -> FloatArray:
        """‖∇u‖², averaged over each cell.

        Parameters
        ----------
        values
            (nodes,) the values u.

        Returns
        -------
        FloatArray
            (elements,) in the values' units squared, per mm².
        """
        corners = values[self._cells]
        energy = dot(self._weights, (corners[:, PAIRS[:, 0]] - corners[:, PAIRS[:, 1]]) ** 2)
        return np.maximum(energy / self.element_areas, 0)

    def to_nodes(self, values: ArrayLike) -> FloatArray:
        """Average vertex values around each node, by area on the surface.

        The integral is kept exactly, unless `areas` come from differences, which cut the folds short.

        Parameters
        ----------
        values
            (N,) or (N, k) values at the surface's vertices.

        Returns
        -------
        FloatArray
            (nodes,) or (nodes, k).
        """
        return ((self._overlap.T @ vertex_values(values, self.surface.n_vertices)).T / self._true_areas).T

    def to_vertices(self, values: FloatArray, *, conserve: bool = False) -> FloatArray:
        """Carry node values to the vertices.

        Parameters
        ----------
        values
            (nodes,) or (nodes, k).
        conserve
            Take means that keep the integral exactly, in place of bilinear interpolation.

        Returns
        -------
        FloatArray
            (N,) or (N, k), with 0 at the vertices that are not `covered`.
        """
        if conserve:
            return ((self._overlap @ values).T * reciprocal(self._overlap.sum(axis=1))).T
        return self._sampling @ values

    def _sharpening(self, time: float) -> Array:
        """(F, 3) the mesh's consistent mass along each side of `_faces`."""
        lengths = side_lengths(self.surface.vertices, self._faces)
        if self._stretch is not None:
            lengths *= np.sqrt(self._stretch[self._faces].mean(axis=1, keepdims=True))
        # Along edges that heat has had no time to travel, the step would overshoot, and is held back.
        return areas_from_lengths(lengths)[:, None] / 12 * time / np.maximum(lengths**2, time + 1e-300)

    def _readout(self, time: float, sharpened: Array | None = None) -> Sparse:
        """`sharpened` (N,) is the share of the sharpening that each vertex allows."""
        # Both ways are L² projections, which do not blur. The way back starts from the sampled values and
        # takes one Jacobi step; that keeps the integral exactly, and is as far as the projection need go.
        faces, size, masses = self._faces, self.surface.n_vertices, self._sharpening(time)
        if sharpened is not None:
            masses *= np.minimum(sharpened[faces[:, TAIL]], sharpened[faces[:, HEAD]])
        sharpening = graph_laplacian(faces[:, TAIL], faces[:, HEAD], masses, size)
        return scaled_rows(reciprocal(self._overlap.sum(axis=1)), self._overlap + sharpening @ self._sampling)

    def heat_system(self, time: float) -> HeatSystem:
        """The matrices of heat flow for one length of time.

        Parameters
        ----------
        time
            In mm². The shorter it is, the more the mass is lumped, so that the flow does not overshoot.

        Returns
        -------
        HeatSystem
            Mass and stiffness, and the ways from the vertices to the nodes and back.
        """

        def on_nodes() -> tuple[Sparse, Sparse, Sparse]:
            stiffness = self.stiffness()
            return limited_mass(self.mass, stiffness, time), stiffness, self._load()

        (mass, stiffness, load), readout = run_pair(on_nodes, lambda: self._readout(time))
        return HeatSystem(mass, stiffness, load, readout)

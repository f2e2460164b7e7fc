"""A surface as a regular grid with a metric."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.grid.lattice import Differences, Lattice
from paramgrid.grid.metric import PAIRS, Metric, flux_integrals, pair_weights
from paramgrid.grid.overlay import overlay
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, graph_laplacian, reciprocal
from paramgrid.mesh.discretization import HeatSystem, limited_mass
from paramgrid.mesh.geometry import HEAD, TAIL, areas_from_lengths, cotangents, mollified, side_lengths
from paramgrid.mesh.surface import area_stretch, vertex_values
from paramgrid.threads import both

_BRIDGE = 1e-6  # a bridge over a hole in the mesh holds and conducts this much of what surface does


def _face_amounts(square: Square, stretch: Array | None) -> Array:
    """(K, 5) each triangle's area as it counts, its whole area, and its `flux_integrals`."""
    lengths = mollified(side_lengths(square.points, square.faces))
    areas = areas_from_lengths(lengths)
    flux = flux_integrals(square.uv, square.faces, cotangents(lengths, areas))
    if stretch is not None:
        areas = areas * (square.blend @ stretch)[square.faces].mean(axis=1)
    return np.column_stack([areas * np.where(square.real, 1, _BRIDGE), areas, flux])


class Grid:
    """`size` × `size` nodes on each square of `flat_map`: the `Discretization` of Joshi et al. (2009).

    Values on the grid are (nodes,) or (nodes, k) arrays; `values[grid.lattice.index]` shows them as images.
    Corrected vertex `areas` act as in `MeshElements`.

    >>> from paramgrid.flatten import flatten_surface
    >>> from paramgrid.mesh.gallery import icosphere
    >>> grid = Grid(flatten_surface(icosphere(5)), 64)
    >>> z = grid.positions[:, 2]
    >>> round(float(z @ grid.stiffness() @ z / (z @ grid.mass @ z)), 1)  # Δz = −2z on the unit sphere
    2.0
    """

    def __init__(self, flat_map: FlatMap, size: int = 256, *, areas: ArrayLike | None = None) -> None:
        if not isinstance(flat_map, FlatMap):
            raise InputError("a Grid is built on a FlatMap; paramgrid.flatten(surface) makes one")
        self.flat_map, self.surface = flat_map, flat_map.surface
        self.lattice = Lattice(size, len(flat_map.squares), flat_map.glued)
        self.covered = flat_map.square_of >= 0
        self._stretch = stretch = area_stretch(self.surface, areas)
        overlaps, masses, amounts = zip(
            *(
                overlay(square.uv, square.faces, _face_amounts(square, stretch), index, self.lattice.n_nodes)
                for square, index in zip(flat_map.squares, self.lattice.index, strict=True)
            ),
            strict=True,
        )
        # (N, nodes) integrals of each vertex's basis function times each node's.
        first, *others = (
            s.blend.T.tocsr() @ part for s, part in zip(flat_map.squares, overlaps, strict=True)
        )
        self._overlap: Sparse = sum(others, first)
        self._pair_masses, in_cells = np.vstack(masses), np.vstack(amounts)
        self.areas, self.element_areas = self._overlap.sum(axis=0), in_cells[:, 0].copy()
        self._weights = pair_weights(in_cells[:, 2:]) * (in_cells[:, 0] / in_cells[:, 1])[:, None]

    @cached_property
    def positions(self) -> Array:
        """(nodes, 3) where each node lies on the surface."""
        lattice = self.lattice
        return np.vstack(
            [
                s.interpolate(s.points, lattice.uv[lattice.square_of == k])
                for k, s in enumerate(self.flat_map.squares)
            ]
        )

    @property
    def differences(self) -> Differences:
        return self.lattice.differences

    @cached_property
    def metric(self) -> Metric:
        """g_ij at each node, from the mean of the forward and the backward difference of `positions`.

        The metric jumps at a seam, so a node on a rim takes the one difference that stays in its square.
        """
        d, x, tangents = self.differences, self.positions, []
        pairs = (d.u_forward, d.u_backward), (d.v_forward, d.v_backward)
        for along, (forward, backward) in zip(self.lattice.uv.T, pairs, strict=True):
            share = np.select([along == 0, along == 1], [1.0, 0.0], 0.5)[:, None]
            tangents.append(share * (forward @ x) + (1 - share) * (backward @ x))
        return Metric.from_tangents(*tangents)

    def _pair_matrix(self, weights: Array) -> Sparse:
        cells = self.lattice.cells
        return graph_laplacian(cells[:, PAIRS[:, 0]], cells[:, PAIRS[:, 1]], weights, self.lattice.n_nodes)

    @cached_property
    def mass(self) -> Sparse:
        return diagonal(self.areas) - self._pair_matrix(self._pair_masses)

    def stiffness(self, conductance: Array | None = None) -> Sparse:
        """Σ D_iᵀ (D √g g^ij) D_j, with each cell's √g g^ij averaged over the triangles that it covers."""
        return self._pair_matrix(
            self._weights if conductance is None else self._weights * conductance[:, None]
        )

    @cached_property
    def laplace_beltrami(self) -> Sparse:
        """(nodes, nodes) Δ = (1/√g) ∂_i (√g g^ij ∂_j), in 1/mm²: minus the stiffness over `areas`."""
        return diagonal(-1 / self.areas) @ self.stiffness()

    def squared_gradient(self, values: Array) -> Array:
        corners = values[self.lattice.cells]
        energy = dot(self._weights, (corners[:, PAIRS[:, 0]] - corners[:, PAIRS[:, 1]]) ** 2)
        return np.maximum(energy / self.element_areas, 0)

    @cached_property
    def _sampling(self) -> Sparse:
        uv = np.nan_to_num(self.flat_map.uv)
        return diagonal(1.0 * self.covered) @ self.lattice.interpolation(
            np.maximum(self.flat_map.square_of, 0), uv
        )

    def to_nodes(self, values: Array) -> Array:
        """Means of vertex values around each node, weighted by true area. The integral is kept exactly."""
        return ((self._overlap.T @ vertex_values(values, self.surface.n_vertices)).T / self.areas).T

    def to_vertices(self, values: Array, *, conserve: bool = False) -> Array:
        """Node values interpolated at the vertices; with `conserve`, means that keep the integral exactly."""
        if conserve:
            return ((self._overlap @ values).T * reciprocal(self._overlap.sum(axis=1))).T
        return self._sampling @ values

    def _readout(self, time: float) -> Sparse:
        # Both ways are L² projections, which do not blur. The way back starts from the sampled values and
        # takes one Jacobi step; that keeps the integral exactly, and is as far as the projection need go.
        faces = self.surface.faces[self.covered[self.surface.faces].all(axis=1)]
        lengths = side_lengths(self.surface.vertices, faces)
        if self._stretch is not None:
            lengths *= np.sqrt(self._stretch[faces].mean(axis=1, keepdims=True))
        # Along edges that heat has had no time to travel, the step would overshoot, and is held back.
        masses = areas_from_lengths(lengths)[:, None] / 12 * time / np.maximum(lengths**2, time + 1e-300)
        sharpening = graph_laplacian(faces[:, TAIL], faces[:, HEAD], masses, self.surface.n_vertices)
        return diagonal(reciprocal(self._overlap.sum(axis=1))) @ (self._overlap + sharpening @ self._sampling)

    def heat_system(self, time: float) -> HeatSystem:
        def on_nodes() -> tuple[Sparse, Sparse, Sparse]:
            stiffness = self.stiffness()
            return limited_mass(self.mass, stiffness, time), stiffness, self._overlap.T.tocsr()

        (mass, stiffness, load), readout = both(on_nodes, lambda: self._readout(time))
        return HeatSystem(mass, stiffness, load, readout)

"""A surface as a regular grid with a metric."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, require_integer
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grid.cells import CellElements, face_amounts, overlaid
from paramgrid.grid.chords import Chords, most_subdivisions, require_metric
from paramgrid.grid.lattice import Differences, Lattice
from paramgrid.grid.metric import Metric
from paramgrid.linalg.arrays import Array, FloatArray, Sparse, diagonal
from paramgrid.mesh.surface import area_stretch

_BRIDGE = 1e-6  # a bridge over a hole in the mesh holds and conducts this much of what surface does


def at_nodes(flat_map: FlatMap, lattice: Lattice, per_square: list[Array]) -> Array:
    """What each square holds at its points, interpolated at the nodes."""
    return np.vstack(
        [
            square.interpolate(values, lattice.uv[lattice.square_of == k])
            for k, (square, values) in enumerate(zip(flat_map.squares, per_square, strict=True))
        ]
    )


class Grid(CellElements):
    """A regular grid on each square of a map, with the surface's metric: a `Discretization`.

    Values on the grid are (nodes,) or (nodes, k) arrays. `values[grid.lattice.index]` shows them as images.

    Parameters
    ----------
    flat_map
        The map, from `flatten_surface`.
    size
        The number of nodes along a side of each square, from 4 to 4096.
    areas
        (N,) corrected vertex areas in mm², for a group-average surface. They stretch the surface equally in
        all directions, which changes the mass and leaves the stiffness.
    metric
        Where mass and stiffness take the metric from: "overlay" for the triangles under each cell, or
        "differences" for the `differences` of `positions`, as in Joshi et al. (2009). The overlay is the more
        accurate on a folded surface. The attribute `metric` is the same with either.
    subdivisions
        With "differences", take them on a lattice this many times as fine, and average them into the cells,
        as `smooth` does. Three suits a native cortex. Without it, this is the paper's plain form, which
        "plain-differences" names too.

    Attributes
    ----------
    flat_map
        The map that was given.
    surface
        Its surface, of N vertices.
    lattice
        How the nodes are numbered and joined.
    covered
        (N,) True at the vertices that are on the map.
    areas
        (nodes,) the area around each node, in mm²: the lumped mass.
    element_areas
        (cells,) the area of each cell on the surface, in mm².

    Notes
    -----
    In the coordinates of a square, the Laplace–Beltrami operator is Δf = (1/√g) ∂ᵢ(√g gⁱʲ ∂ⱼf), so that an
    equation on the surface becomes one on a regular grid (Joshi et al. 2009).

    Examples
    --------
    >>> from paramgrid.flatten import flatten_surface
    >>> from paramgrid.mesh.gallery import icosphere
    >>> grid = Grid(flatten_surface(icosphere(4)), 64)
    >>> z = grid.positions[:, 2]
    >>> round(float(z @ grid.stiffness() @ z / (z @ grid.mass @ z)), 1)  # Δz = −2z on the unit sphere
    2.0
    """

    flat_map: FlatMap

    def __init__(
        self,
        flat_map: FlatMap,
        size: int = 256,
        *,
        areas: ArrayLike | None = None,
        metric: str = "overlay",
        subdivisions: int | None = None,
    ) -> None:
        require_metric(metric)
        if not isinstance(flat_map, FlatMap):
            raise InputError("a Grid is built on a FlatMap; paramgrid.flatten(surface) makes one")
        self.flat_map, self.surface = flat_map, flat_map.surface
        self.lattice = Lattice(size, len(flat_map.squares), flat_map.glued)
        if subdivisions is not None:
            if metric != "differences":
                raise InputError('`subdivisions` needs `metric="differences"`')
            require_integer("`subdivisions`", subdivisions, 1, most_subdivisions(size))
        self.covered = flat_map.square_of >= 0
        self._faces = self.surface.faces[self.covered[self.surface.faces].all(axis=1)]
        self._stretch = area_stretch(self.surface, areas)
        parts = [
            (
                square.faces,
                face_amounts(square, square.faces, self._stretch, np.where(square.real, 1, _BRIDGE)),
            )
            for square in flat_map.squares
        ]
        overlap, sums = overlaid(flat_map, self.lattice, parts)
        self._assemble(overlap, self.lattice.cells, sums)
        if metric != "overlay":
            chords = Chords.of(flat_map, size, subdivisions).stretched(self.lattice, overlap, self._stretch)
            self._take_differences(chords, sums, slice(None), slice(None))

    @cached_property
    def positions(self) -> FloatArray:
        """(nodes, 3) where each node lies on the surface, in mm."""
        return at_nodes(self.flat_map, self.lattice, [square.points for square in self.flat_map.squares])

    @property
    def differences(self) -> Differences:
        """The forward and backward differences along u and v."""
        return self.lattice.differences

    @cached_property
    def metric(self) -> Metric:
        """gᵢⱼ at each node, from the mean of the forward and the backward difference of `positions`.

        The metric jumps at a seam, so a node on a rim takes the one difference that stays in its square.
        """
        differences, x, tangents = self.differences, self.positions, []
        pairs = (
            (differences.u_forward, differences.u_backward),
            (differences.v_forward, differences.v_backward),
        )
        for along, (forward, backward) in zip(self.lattice.uv.T, pairs, strict=True):
            share = np.select([along == 0, along == 1], [1.0, 0.0], 0.5)[:, None]
            tangents.append(share * (forward @ x) + (1 - share) * (backward @ x))
        return Metric.from_tangents(*tangents)

    @cached_property
    def laplace_beltrami(self) -> Sparse:
        """(nodes, nodes) Δ = (1/√g) ∂ᵢ(√g gⁱʲ ∂ⱼ), in 1/mm²: minus the stiffness over `areas`."""
        return diagonal(-1 / self.areas) @ self.stiffness()

    @cached_property
    def _sampling(self) -> Sparse:
        uv = np.nan_to_num(self.flat_map.uv)
        return diagonal(1.0 * self.covered) @ self.lattice.interpolation(
            np.maximum(self.flat_map.square_of, 0), uv
        )

"""A surface's map onto squares."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import warn
from paramgrid.flatten.distortion import Distortion, measure_distortion
from paramgrid.flatten.square import Square
from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, IntArray
from paramgrid.mesh.defects import Repair
from paramgrid.mesh.region import Region, masked_region
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, vertex_mask


def partners(squares: int, glued: tuple[tuple[int, int], ...]) -> Array:
    partner = np.arange(squares)
    for first, second in glued:
        partner[[first, second]] = second, first
    return partner


@dataclass(frozen=True, eq=False, repr=False)
class FlatMap:
    """A one-to-one map of a surface onto unit squares.

    `flatten_surface` makes one. Give it in place of its surface, and the surface is not flattened again.

    Attributes
    ----------
    surface
        The surface that was mapped, of N vertices.
    mask
        (N,) the mask that the map was made with.
    squares
        One for each disc, and two for each closed piece, from left to right.
    glued
        Pairs of squares that share their rim: a place (u, v) on the edge of one is that place on the other.
    p
        The exponent of the energy that was minimised.
    iterations
        The most steps that the minimisation took on any square.
    converged
        Whether the energy had settled on every square. The map has no fold either way.
    repair
        For a map in a `Warp`, how the squares' mesh differs from a surface with defects. Otherwise empty.

    Examples
    --------
    >>> from paramgrid.flatten import flatten_surface
    >>> from paramgrid.mesh.gallery import icosphere
    >>> flat = flatten_surface(icosphere(2))
    >>> len(flat.squares), flat.uv.shape
    (2, (162, 2))
    """

    surface: Surface
    mask: BoolArray
    squares: tuple[Square, ...]
    glued: tuple[tuple[int, int], ...]
    p: float
    iterations: int
    converged: bool
    repair: Repair = field(default_factory=Repair)

    def __repr__(self) -> str:
        return f"FlatMap({self.surface}, squares={len(self.squares)}, glued={self.glued}, p={self.p:g})"

    @property
    def partner(self) -> IntArray:
        """(squares,) the square that is glued to each, or itself."""
        return partners(len(self.squares), self.glued)

    @cached_property
    def _placement(self) -> tuple[Array, Array, Array]:
        """Each vertex's square, its place there, and its number among that square's points."""
        point = np.zeros(self.surface.n_vertices, int)
        owner, uv = np.full(self.surface.n_vertices, -1), np.full((self.surface.n_vertices, 2), np.nan)
        for index, square in reversed(list(enumerate(self.squares))):
            original = np.flatnonzero(np.diff(square.blend.indptr) == 1)
            vertices = square.blend.indices[square.blend.indptr[original]]
            owner[vertices], uv[vertices], point[vertices] = index, square.uv[original], original
        return self.repair.filled(owner), self.repair.filled(uv), self.repair.filled(point)

    @property
    def square_of(self) -> IntArray:
        """(N,) the square of each vertex: the first of the two on a seam, and −1 off the map."""
        return self._placement[0]

    @property
    def uv(self) -> FloatArray:
        """(N, 2) each vertex's place in its square, and NaN off the map."""
        return self._placement[1]

    @cached_property
    def distortion(self) -> Distortion:
        """How far the map is from keeping areas and angles."""
        return measure_distortion(self.squares)


def mask_of(surface: SurfaceLike, mask: ArrayLike | None) -> BoolArray:
    """(N,) booleans: `mask`, or without one a map's own, or else everything."""
    if mask is None and isinstance(surface, FlatMap):
        mask = surface.mask
    return vertex_mask(mask, as_surface(surface).n_vertices)


def region_and_map(surface: SurfaceLike, mask: ArrayLike | None) -> tuple[Region, FlatMap | None]:
    """The region to work on, and the map of it if `surface` is one. A map brings its own mask."""
    flat = surface if isinstance(surface, FlatMap) else None
    inside = mask_of(surface, mask)
    if flat is not None and not np.array_equal(inside, flat.mask):
        warn("the mask differs from the one that the map was made with, so the map is not used")
        flat = None
    return masked_region(as_surface(surface), inside), flat

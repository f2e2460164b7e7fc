"""A surface's map onto squares."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import warn
from paramgrid.flatten.distortion import Distortion, measure_distortion
from paramgrid.flatten.locate import Locator
from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.mesh.region import Region, masked_region
from paramgrid.mesh.surface import Surface, as_surface, vertex_mask


def partners(squares: int, glued: tuple[tuple[int, int], ...]) -> Array:
    partner = np.arange(squares)
    for first, second in glued:
        partner[[first, second]] = second, first
    return partner


@dataclass(frozen=True, eq=False, repr=False)
class Square:
    """A disc of surface and its image, which tiles the unit square.

    Its mesh is the user's, with a few more points where edges were split. `points` (M, 3) go to `uv`
    (M, 2), where all `faces` (K, 3) wind anticlockwise. `blend @ values` carries vertex values to the
    points. `real` (K,) is False for triangles that only bridge a hole in the mesh.
    """

    points: Array
    uv: Array
    faces: Array
    blend: Sparse
    real: Array

    @cached_property
    def _locate(self) -> Locator:
        return Locator(self.uv, self.faces)

    def interpolate(self, values: Array, uv: Array) -> Array:
        """Values at the square's points, (M,) or (M, k), at the (Q, 2) places `uv`."""
        face, weights = self._locate(uv)
        return np.einsum("qc,qc...->q...", weights, values[self.faces[face]])


@dataclass(frozen=True, eq=False, repr=False)
class FlatMap:
    """A one-to-one map of `surface`, within `mask`, onto `squares`.

    Each pair in `glued` shares its rim: a place (u, v) on the edge of one is that place on the other.
    `iterations` and `converged` tell how the minimisation of the `p`-harmonic energy went.
    """

    surface: Surface
    mask: Array
    squares: tuple[Square, ...]
    glued: tuple[tuple[int, int], ...]
    p: float
    iterations: int
    converged: bool

    def __repr__(self) -> str:
        return f"FlatMap({self.surface}, squares={len(self.squares)}, glued={self.glued}, p={self.p:g})"

    @property
    def partner(self) -> Array:
        """(squares,) the square that is glued to each, or itself."""
        return partners(len(self.squares), self.glued)

    @cached_property
    def _placement(self) -> tuple[Array, Array]:
        owner, uv = np.full(self.surface.n_vertices, -1), np.full((self.surface.n_vertices, 2), np.nan)
        for index, square in reversed(list(enumerate(self.squares))):
            original = np.flatnonzero(np.diff(square.blend.indptr) == 1)
            vertices = square.blend.indices[square.blend.indptr[original]]
            owner[vertices], uv[vertices] = index, square.uv[original]
        return owner, uv

    @property
    def square_of(self) -> Array:
        """(N,) the square of each vertex: the first of the two on a seam, and −1 off the map."""
        return self._placement[0]

    @property
    def uv(self) -> Array:
        """(N, 2) each vertex's place in its square, and NaN off the map."""
        return self._placement[1]

    @cached_property
    def distortion(self) -> Distortion:
        return measure_distortion(self.squares)


def mask_of(surface: Any, mask: ArrayLike | None) -> Array:
    """(N,) booleans: `mask`, or without one a map's own, or else everything."""
    own = surface.mask if mask is None and isinstance(surface, FlatMap) else mask
    return vertex_mask(own, as_surface(surface).n_vertices)


def region_and_map(surface: Any, mask: ArrayLike | None) -> tuple[Region, FlatMap | None]:
    """The region to work on, and the map of it if `surface` is one. A map brings its own mask."""
    flat, inside = surface if isinstance(surface, FlatMap) else None, mask_of(surface, mask)
    if flat is not None and not np.array_equal(inside, flat.mask):
        warn("the mask differs from the one that the map was made with, so the map is not used")
        flat = None
    return masked_region(as_surface(surface), inside), flat

"""One hemisphere, ready to be registered: images of its folds on two squares, and those laid on a sphere."""

from collections.abc import Sequence
from copy import copy as shallow_copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from paramgrid.flatten.build import drafted
from paramgrid.flatten.cut import between_broad_sides
from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.flatten.sheet import Sheet
from paramgrid.grid.grid import Grid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, norm, reciprocal
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import Pattern
from paramgrid.mesh.geometry import HEAD, TAIL, centroid, enclosed_volume, face_normals, spread_to_vertices
from paramgrid.mesh.measures import BROAD_DECAY, USUAL_AREA
from paramgrid.mesh.region import Region
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import members
from paramgrid.registration.folding.globe import Globe, net_lengths, rounded
from paramgrid.registration.folding.net import NET, PIXELS
from paramgrid.registration.folding.roughness import without_roughness

# Every surface is scaled to this area, in mm², so that no constant depends on its size or its units.
AREA = USUAL_AREA
RADIUS = float(np.sqrt(AREA / (4 * np.pi)))
_DECAYS = BROAD_DECAY, 0.1  # α of the depth potentials, in mm⁻²
_NORMAL_BLURS = 28.0, 4.0  # σ, in mm
_CLIP = 2.5
# A high p spreads the pixels evenly. The map need not converge, as `rounded` takes its distortion out.
_P, _TOLERANCE = 6.0, 1e-2


def _curvature_and_normals(surface: Surface) -> tuple[Array, Array]:
    """(N,) 2H, as the rate at which the area shrinks when a vertex moves outward, and (N, 3) normals."""
    points, faces = surface.vertices, surface.faces
    outward, corners = face_normals(points, faces), points[faces]
    halves = outward * reciprocal(2 * norm(outward))[:, None]
    pulls = np.cross(corners[:, HEAD] - corners[:, TAIL], halves[:, None]).reshape(-1, 3)
    shrinking = np.column_stack([np.bincount(faces.ravel(), axis) for axis in pulls.T])
    normals = spread_to_vertices(outward, faces, len(points))
    normals *= reciprocal(norm(normals))[:, None]
    return dot(shrinking, normals) / (surface.vertex_areas + 0.01 * surface.vertex_areas.mean()), normals


def standardised(images: Array, weights: Array, reference: Array | None = None) -> Array:
    """In standard deviations from the mean, both taken of `reference` if it is given, and clipped."""
    reference = images if reference is None else reference
    mean = centroid(reference, weights)
    spread = np.sqrt(centroid((reference - mean) ** 2, weights))
    return np.clip((images - mean) * reciprocal(spread), -_CLIP, _CLIP)


def _on_squares(closed: Surface, sheet: Sheet) -> FlatMap:
    region = Region(closed, np.ones(closed.n_vertices, bool), closed.faces, 0)
    return drafted(region, [sheet], cutter=between_broad_sides).finished(_P, _TOLERANCE)


class Hemisphere:
    """An image holds a value at each node of `PIXELS`. Lengths in images are in mm of a surface of `AREA`.

    The images are `areas`, the share `inside` the mask, `positions`, and broad and fine `depths` and
    `normals`. `nodes` are those of `NET` on the unit sphere. `sheet` is the closed surface, and `whole` its
    map, lids and all. `known` has `whole` and `nodes` from an earlier time, as they take longest.

    As an atlas, it has each pixel's `trust` in the eight images of its folds, and is matched in so many
    `levels`, from the coarsest.
    """

    trust: Array | None = None
    levels: int | None = None

    def __init__(
        self, surface: Surface, mask: Array, sheet: Sheet, known: tuple[FlatMap, Array] | None = None
    ) -> None:
        self.surface, self.mask, self.sheet = surface, mask, sheet
        closed, everywhere = (
            Surface(without_roughness(sheet.points, sheet.faces), sheet.faces),
            np.ones(len(sheet.points), bool),
        )
        self.whole = (
            known[0]
            if known
            else _on_squares(closed, replace(sheet, points=closed.vertices, blend=diagonal(1.0 * everywhere)))
        )
        solid = tuple(replace(square, real=np.ones_like(square.real)) for square in self.whole.squares)
        self._grid = grid = Grid(replace(self.whole, squares=solid), PIXELS.lattice.size)
        self.scale = float(np.sqrt(AREA / grid.areas.sum()))
        self.areas, self._stiffness = grid.areas * self.scale**2, grid.stiffness()
        self._pattern: Pattern | None = None

        self.inside = grid.to_nodes(
            (sheet.blend @ mask) * ~members(sheet.faces[~sheet.real], len(everywhere))
        )
        self._curvature, self._normals = map(grid.to_nodes, _curvature_and_normals(closed))
        self.depths = self._depths(self._curvature, self.areas)
        self.normals = [self.blurred(self._normals, sigma) for sigma in _NORMAL_BLURS]
        positions = grid.to_nodes(closed.vertices)
        self._centre = centroid(positions, self.areas)
        self.positions = self.scale * (positions - self._centre)
        self.nodes = known[1] if known else rounded(self.net_lengths)

    def without(self, gone: Array) -> "Hemisphere":
        """With the pixels that are `gone` outside the mask, and with no trace of them in the other images."""
        copy, kept = shallow_copy(self), 1 - gone
        curvature = kept * self._curvature + gone * centroid(self._curvature, self.areas * kept)
        copy.depths = self._depths(curvature, self.areas * kept)
        sums = [
            self.blurred(np.column_stack([self._normals * kept[:, None], kept]), s) for s in _NORMAL_BLURS
        ]
        copy.normals = [own[:, :3] / np.maximum(own[:, 3:], 0.05) for own in sums]
        copy.inside = self.inside * kept
        return copy

    def _depths(self, curvature: Array, weights: Array) -> Array:
        return standardised(np.column_stack([self._screened(curvature, a) for a in _DECAYS]), weights)

    @cached_property
    def folding(self) -> Array:
        """The size of the curvature around each pixel, over its median."""
        sizes = self.blurred(np.abs(self.blurred(self._curvature, 1.5)), 3.0)
        return sizes / np.median(sizes)

    @cached_property
    def net_lengths(self) -> Array:
        return net_lengths(self._grid)

    def _screened(self, images: Array, decay: float, times: int = 1) -> Array:
        """d with (K + αM) d = αM · images. Of 2H, this is the depth potential of Boucher et al. (2009)."""
        factor = Cholesky(self._stiffness + diagonal(decay * self.areas), self._pattern)
        self._pattern = factor.pattern
        for _ in range(times):
            images = factor.solve(decay * (images.T * self.areas).T)
        return images

    def blurred(self, images: Array, sigma: float) -> Array:
        """Under a bell with this standard deviation along each axis, in mm."""
        return self._screened(images, 4 / sigma**2, times=2) if sigma else images

    def centre_of(self, weights: Array) -> Array:
        """(3,) in the surface's own coordinates, of the pixels with these weights."""
        return centroid(self.positions, weights) / self.scale + self._centre

    def at_vertices(self, values: Array) -> Array:
        """(N,) of values at the points of `sheet`; NaN at a vertex that is not on it."""
        copies = self.sheet.blend.sum(axis=0)
        found = np.where(copies > 0, self.sheet.blend.T @ values * reciprocal(copies), np.nan)
        return self.sheet.repair.filled(found)

    @cached_property
    def from_pixels(self) -> Sparse:
        """(points, pixels): from an image to the points of `sheet`."""
        return PIXELS.interpolation(self.whole.square_of, self.whole.uv)

    def image(self, values: Array) -> Array:
        """Of (N,) or (N, k) values at the surface's vertices."""
        return self.sheet_image(self.sheet.blend @ values)

    def sheet_image(self, values: Array) -> Array:
        """Of values at the points of `sheet`."""
        return self._grid.to_nodes(values)

    @cached_property
    def globe(self) -> Globe:
        return Globe(self.nodes)

    @cached_property
    def from_net(self) -> Sparse:
        """(points, nodes): from the nodes of `NET` to the points of `sheet`."""
        return NET.interpolation(self.whole.square_of, self.whole.uv)

    @cached_property
    def foldedness(self) -> float:
        """The area over that of a ball of the same volume."""
        volume = enclosed_volume(self.sheet.points, self.sheet.faces, self.sheet.points.mean(axis=0))
        return self.whole.surface.area / max((36 * np.pi * volume**2) ** (1 / 3), 1e-300)

    def as_map(self, squares: Sequence[Square]) -> FlatMap:
        """Squares of `sheet`, as a map of the surface that was given."""
        return replace(
            self.whole, surface=self.surface, mask=self.mask, squares=tuple(squares), converged=False
        )

    @cached_property
    def flat_map(self) -> FlatMap:
        return self.as_map(
            [
                replace(s, points=s.blend @ self.sheet.points, blend=(s.blend @ self.sheet.blend).tocsr())
                for s in self.whole.squares
            ]
        )

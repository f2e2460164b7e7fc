"""One hemisphere, ready to be registered: images of its folds on two squares, and those laid on a sphere."""

import math
from collections.abc import Sequence
from copy import copy as shallow_copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from paramgrid.compiled.kinds import Floats2, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.flatten.build import drafted
from paramgrid.flatten.cut import between_broad_sides
from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.flatten.sheet import Sheet
from paramgrid.grid.grid import Grid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, norm, reciprocal
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.triples import between, cross, inner
from paramgrid.mesh.decimation import decimated
from paramgrid.mesh.geometry import centroid, enclosed_volume
from paramgrid.mesh.measures import BROAD_DECAY, USUAL_AREA
from paramgrid.mesh.region import Region
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import members
from paramgrid.registration.folding.globe import Globe, net_lengths, rounded
from paramgrid.registration.folding.net import NET, PIXELS
from paramgrid.registration.folding.roughness import without_roughness
from paramgrid.registration.relaid import relaid
from paramgrid.threads import run_beside, run_pair

# Every surface is scaled to this area, in mm², so that no constant depends on its size or its units.
AREA = USUAL_AREA
RADIUS = float(np.sqrt(AREA / (4 * np.pi)))
_DECAYS = BROAD_DECAY, 0.1  # α of the depth potentials, in mm⁻²
_NORMAL_BLURS = 28.0, 4.0  # σ, in mm
_CLIP = 2.5
# A high p spreads the pixels evenly. The map need not converge, as `rounded` takes its distortion out.
_P, _TOLERANCE = 6.0, 1e-2
# A mesh with more vertices than the first is flattened by a copy with at most the second.
_FINE, _COARSE = 60_000, 40_000


@kernel
def _add_pulls(points: Floats2, faces: Ints2, sums: Out[Floats2]) -> None:
    """At each corner: the opposite side across the face's unit normal, and then the normal itself."""
    for f in range(len(faces)):
        outward = cross(between(points, faces[f, 0], faces[f, 1]), between(points, faces[f, 0], faces[f, 2]))
        size = math.sqrt(inner(outward, outward)) + 1e-300
        for k in range(3):
            pull = cross(between(points, faces[f, k - 2], faces[f, k - 1]), outward)
            for axis in range(3):
                sums[faces[f, k], axis] += pull[axis] / (2 * size)
                sums[faces[f, k], 3 + axis] += outward[axis]


def _curvature_and_normals(surface: Surface) -> Array:
    """(N, 4) 2H, as the rate at which the area shrinks when a vertex moves outward, and the unit normal."""
    points, faces, areas = surface.vertices, surface.faces, surface.vertex_areas
    sums = np.zeros((len(points), 6))
    _add_pulls(points, faces, sums)
    normals = sums[:, 3:] * reciprocal(norm(sums[:, 3:]))[:, None]
    return np.column_stack([dot(sums[:, :3], normals) / (areas + 0.01 * areas.mean()), normals])


def standardised(images: Array, weights: Array, reference: Array | None = None) -> Array:
    """In standard deviations from the mean, both taken of `reference` if it is given, and clipped."""
    reference = images if reference is None else reference
    mean = centroid(reference, weights)
    spread = np.sqrt(centroid((reference - mean) ** 2, weights))
    return np.clip((images - mean) * reciprocal(spread), -_CLIP, _CLIP)


def _on_squares(points: Array, faces: Array, real: Array) -> FlatMap:
    closed, everywhere = Surface(points, faces), np.ones(len(points), bool)
    sheet = Sheet(closed.vertices, closed.faces, diagonal(1.0 * everywhere), real)
    region = Region(closed, everywhere, closed.faces, 0)
    return drafted(region, [sheet], cutter=between_broad_sides).finished(_P, _TOLERANCE)


class Hemisphere:
    """An image holds a value at each node of `PIXELS`. Lengths in images are in mm of a surface of `AREA`.

    The images are `areas`, the share `inside` the mask, `positions`, and broad and fine `depths` and
    `normals`. `nodes` are those of `NET` on the unit sphere. `sheet` is the closed surface, and `whole` the
    map of it or of a coarser copy, lids and all. `known` has `whole` and `nodes` from an earlier time, as
    they take longest.

    As an atlas, it has each pixel's `trust` in the eight images of its folds, and is matched in so many
    `levels`, from the coarsest.
    """

    trust: Array | None = None
    levels: int | None = None

    def __init__(
        self, surface: Surface, mask: Array, sheet: Sheet, known: tuple[FlatMap, Array] | None = None
    ) -> None:
        self.surface, self.mask, self.sheet = surface, mask, sheet
        closed, n = Surface(without_roughness(sheet.points, sheet.faces), sheet.faces), len(sheet.points)
        as_it_is = n <= _FINE or (known is not None and known[0].surface.n_vertices == n)
        self._coarse = coarse = decimated(closed.vertices, closed.faces, n if as_it_is else _COARSE)

        def mapped() -> FlatMap:
            real = np.ones(len(coarse.faces), bool) if coarse.rounds else sheet.real
            return known[0] if known else _on_squares(closed.vertices[coarse.kept], coarse.faces, real)

        def measured() -> Array:
            inside = (sheet.blend @ mask) * ~members(sheet.faces[~sheet.real], n)
            return coarse.to_coarse(
                np.column_stack([inside, _curvature_and_normals(closed), closed.vertices])
            )

        self.whole, values = run_beside(mapped, measured)
        solid = tuple(replace(square, real=np.ones_like(square.real)) for square in self.whole.squares)
        true_areas = coarse.coarse_areas if coarse.rounds else None
        self._grid = grid = Grid(replace(self.whole, squares=solid), PIXELS.lattice.size, areas=true_areas)
        self.area = float(grid.areas.sum())
        self.scale = float(np.sqrt(AREA / self.area))
        self.areas, self._stiffness = grid.areas * self.scale**2, grid.stiffness()
        self._latest: tuple[float, Cholesky | None] = 0.0, None
        self._blurs: dict[float, Array] = {}

        def draw() -> None:
            images = grid.to_nodes(values)
            self.inside, self._curvature, self._normals = images[:, 0], images[:, 1], images[:, 2:5]
            self.depths = self._depths(self._curvature, self.areas)
            self.normals = [self.blurred(self._normals, sigma) for sigma in _NORMAL_BLURS]
            self._centre = centroid(images[:, 5:], self.areas)
            self.positions = self.scale * (images[:, 5:] - self._centre)

        self.nodes, _ = run_pair(lambda: known[1] if known else rounded(self.net_lengths), draw)

    def without(self, gone: Array) -> "Hemisphere":
        """With the pixels that are `gone` outside the mask, and with no trace of them in the other images."""
        copy, kept = shallow_copy(self), 1 - gone
        curvature = kept * self._curvature + gone * centroid(self._curvature, self.areas * kept)
        copy.depths = self._depths(curvature, self.areas * kept)
        sums = [
            self.blurred(np.column_stack([self._normals * kept[:, None], kept]), s) for s in _NORMAL_BLURS
        ]
        copy.normals = [own[:, :3] / np.maximum(own[:, 3:], 0.05) for own in sums]
        copy.inside, copy._blurs = self.inside * kept, {}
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
        known, factor = self._latest
        if known != decay or factor is None:
            pattern = factor.pattern if factor else None
            factor = Cholesky(self._stiffness + diagonal(decay * self.areas), pattern)
            self._latest = decay, factor
        for _ in range(times):
            images = factor.solve(decay * (images.T * self.areas).T)
        return images

    def blurred(self, images: Array, sigma: float) -> Array:
        """Under a bell with this standard deviation along each axis, in mm."""
        return self._screened(images, 4 / sigma**2, times=2) if sigma else images

    def images(self, sigma: float) -> Array:
        """(pixels, 11) the two depths, the two normals and the positions, blurred."""
        if sigma not in self._blurs:
            self._blurs[sigma] = self.blurred(np.hstack([self.depths, *self.normals, self.positions]), sigma)
        return self._blurs[sigma]

    def centre_of(self, weights: Array) -> Array:
        """(3,) in the surface's own coordinates, of the pixels with these weights."""
        return centroid(self.positions, weights) / self.scale + self._centre

    def at_vertices(self, values: Array) -> Array:
        """(N,) of values at the points of `sheet`; NaN at a vertex that is not on it."""
        copies = self.sheet.blend.sum(axis=0)
        found = np.where(copies > 0, self.sheet.blend.T @ values * reciprocal(copies), np.nan)
        return self.sheet.repair.filled(found)

    def from_pixels(self, image: Array) -> Array:
        """At the points of `sheet`."""
        return self._coarse.to_fine(PIXELS.interpolation(self.whole.square_of, self.whole.uv) @ image)

    def image(self, values: Array) -> Array:
        """Of (N,) or (N, k) values at the surface's vertices."""
        return self.sheet_image(self.sheet.blend @ values)

    def sheet_image(self, values: Array) -> Array:
        """Of values at the points of `sheet`."""
        return self._grid.to_nodes(self._coarse.to_coarse(values))

    @cached_property
    def globe(self) -> Globe:
        return Globe(self.nodes)

    @cached_property
    def _from_net(self) -> Sparse:
        return NET.interpolation(self.whole.square_of, self.whole.uv)

    def from_net(self, values: Array) -> Array:
        """Of values at the nodes of `NET`, those at the points of `sheet`."""
        return self._coarse.to_fine(self._from_net @ values)

    @cached_property
    def foldedness(self) -> float:
        """The area over that of a ball of the same volume."""
        volume = enclosed_volume(self.sheet.points, self.sheet.faces, self.sheet.points.mean(axis=0))
        return self.area / max((36 * np.pi * volume**2) ** (1 / 3), 1e-300)

    def as_map(self, squares: Sequence[Square]) -> FlatMap:
        """Squares of `sheet`, as a map of the surface that was given."""
        return replace(
            self.whole, surface=self.surface, mask=self.mask, squares=tuple(squares), converged=False
        )

    @cached_property
    def flat_map(self) -> FlatMap:
        if self._coarse.rounds:
            return self.as_map(relaid(self.sheet, self.from_net(self.nodes), self.globe.on_squares))
        return self.as_map(
            [
                replace(s, points=s.blend @ self.sheet.points, blend=(s.blend @ self.sheet.blend).tocsr())
                for s in self.whole.squares
            ]
        )

"""One hemisphere, ready to be registered: images of its folds on two squares, and those laid on a sphere."""

from collections.abc import Mapping, Sequence
from copy import copy as shallow_copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from paramgrid.flatten.build import drafted
from paramgrid.flatten.cut import between_broad_sides
from paramgrid.flatten.flatmap import FlatMap, Square
from paramgrid.flatten.sheet import Sheet
from paramgrid.grid.grid import Grid
from paramgrid.linalg.arrays import Array, Sparse, diagonal, reciprocal
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.decimation import Decimation, decimated
from paramgrid.mesh.geometry import centroid, enclosed_volume
from paramgrid.mesh.measures import BROAD_DECAY, USUAL_AREA
from paramgrid.mesh.region import Region
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import members
from paramgrid.registration.folding.curvature import curvature_and_normals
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
_FINE, _COARSE = 60_000, 30_000


def standardised(images: Array, weights: Array, reference: Array | None = None) -> Array:
    """In standard deviations from the mean, both taken of `reference` if it is given, and clipped."""
    reference = images if reference is None else reference
    mean = centroid(reference, weights)
    spread = np.sqrt(centroid((reference - mean) ** 2, weights))
    return np.clip((images - mean) * reciprocal(spread), -_CLIP, _CLIP)


class Hemisphere:
    """An image holds a value at each node of `PIXELS`. Lengths in images are in mm of a surface of `AREA`.

    The images are `areas`, the share `inside` the mask, `positions`, and broad and fine `depths` and
    `normals`. `nodes` are those of `NET` on the unit sphere. `sheet` is the closed surface, and `whole` the
    map of it or of a coarser copy, lids and all. `known` has `whole` and `nodes` from an earlier time,
    and `drawn` its images.

    As an atlas, it has each pixel's `trust` in the eight images of its folds, and is matched in so many
    `levels`, from the coarsest.
    """

    trust: Array | None = None
    levels: int | None = None

    def __init__(
        self,
        surface: Surface,
        mask: Array,
        sheet: Sheet,
        known: tuple[FlatMap, Array] | None = None,
        drawn: Mapping[str, Array] | None = None,
    ) -> None:
        self.surface, self.mask, self.sheet = surface, mask, sheet
        self._latest: tuple[float, Cholesky | None] = 0.0, None
        n = len(sheet.points)
        self._is_decimated = known[0].surface.n_vertices < n if known else n > _FINE
        if known:
            self.whole, self.nodes = known
            self._take(drawn or self._drawn(self._measures()))
        else:
            self.whole, measures = run_beside(partial(self._on_squares, self._coarse), self._measures)
            lengths = self.net_lengths
            self.nodes, _ = run_pair(lambda: rounded(lengths), lambda: self._take(self._drawn(measures)))

    @cached_property
    def _closed(self) -> Surface:
        return Surface(without_roughness(self.sheet.points, self.sheet.faces), self.sheet.faces)

    @cached_property
    def _coarse(self) -> Decimation:
        most = _COARSE if self._is_decimated else len(self.sheet.points)
        return decimated(self._closed.vertices, self._closed.faces, most)

    def _on_squares(self, coarse: Decimation) -> FlatMap:
        mesh, everywhere = (
            Surface(self._closed.vertices[coarse.kept], coarse.faces),
            np.ones(len(coarse.kept), bool),
        )
        real = np.ones(len(coarse.faces), bool) if coarse.rounds else self.sheet.real
        sheet = Sheet(mesh.vertices, mesh.faces, diagonal(1.0 * everywhere), real)
        draft = drafted(Region(mesh, everywhere, mesh.faces, 0), [sheet], cutter=between_broad_sides)
        return draft.finished(_P, _TOLERANCE)

    @cached_property
    def _grid(self) -> Grid:
        solid = tuple(replace(square, real=np.ones_like(square.real)) for square in self.whole.squares)
        true_areas = self._coarse.coarse_areas if self._is_decimated else None
        return Grid(replace(self.whole, squares=solid), PIXELS.lattice.size, areas=true_areas)

    @cached_property
    def _stiffness(self) -> Sparse:
        return self._grid.stiffness()

    def _measures(self) -> Array:
        """At the vertices of `whole`: the share inside the mask, curvature, normal and position."""
        sheet, closed = self.sheet, self._closed
        inside = (sheet.blend @ self.mask) * ~members(sheet.faces[~sheet.real], closed.n_vertices)
        return self._coarse.to_coarse(
            np.column_stack([inside, curvature_and_normals(closed), closed.vertices])
        )

    def _drawn(self, measures: Array) -> dict[str, Array]:
        images, areas = self._grid.to_nodes(measures), self._grid.areas
        self.areas = areas * (AREA / areas.sum())
        normals = [self.blurred(images[:, 2:5], sigma) for sigma in _NORMAL_BLURS]
        return {
            "areas": areas,
            "raw": images,
            "depths": self._depths(images[:, 1], self.areas),
            "normals": np.array(normals),
        }

    def _take(self, drawn: Mapping[str, Array]) -> None:
        self._as_drawn, self.area, raw = drawn, float(drawn["areas"].sum()), drawn["raw"]
        self.scale, self.areas = float(np.sqrt(AREA / self.area)), drawn["areas"] * (AREA / self.area)
        self.inside, self._curvature, self._normals = raw[:, 0], raw[:, 1], raw[:, 2:5]
        self.depths, self.normals = drawn["depths"], list(drawn["normals"])
        self._centre = centroid(raw[:, 5:], self.areas)
        self.positions = self.scale * (raw[:, 5:] - self._centre)
        self._blurs = {name: image for name, image in drawn.items() if name.startswith("blurred")}

    @property
    def drawn(self) -> dict[str, Array]:
        """Its images so far, for another time."""
        return {**self._as_drawn, **self._blurs}

    def without(self, gone: Array) -> "Hemisphere":
        """With the pixels that are `gone` outside the mask, and with no trace of them in the other images."""
        copy, kept = shallow_copy(self), 1 - gone
        curvature = kept * self._curvature + gone * centroid(self._curvature, self.areas * kept)
        copy.depths = self._depths(curvature, self.areas * kept)
        sums = [
            self.blurred(np.column_stack([self._normals * kept[:, None], kept]), s) for s in _NORMAL_BLURS
        ]
        copy.normals = [own[:, :3] / np.maximum(own[:, 3:], 0.05) for own in sums]
        copy.inside, copy._blurs = self.inside * kept, {"blurred curvature": self.folding}
        return copy

    def _depths(self, curvature: Array, weights: Array) -> Array:
        return standardised(np.column_stack([self._screened(curvature, a) for a in _DECAYS]), weights)

    @property
    def folding(self) -> Array:
        """The size of the curvature around each pixel, over its median."""
        if (name := "blurred curvature") not in self._blurs:
            sizes = self.blurred(np.abs(self.blurred(self._curvature, 1.5)), 3.0)
            self._blurs[name] = sizes / np.median(sizes)
        return self._blurs[name]

    @cached_property
    def nearness_of_wall(self) -> Array:
        """The share of what lies within some 6 mm of each pixel that is outside the mask."""
        return self.blurred(1 - self.inside, 6.0)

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
        """(pixels, 12) the two depths, the two normals, the positions and `inside`, blurred."""
        if (found := self._blurs.get(name := f"blurred {sigma}")) is None:
            found = np.column_stack([self.depths, *self.normals, self.positions, self.inside])
            if sigma:
                found = self._blurs[name] = self.blurred(found, sigma)
        return found

    def centre_of(self, weights: Array) -> Array:
        """(3,) in the surface's own coordinates, of the pixels with these weights."""
        return centroid(self.positions, weights) / self.scale + self._centre

    def at_vertices(self, values: Array) -> Array:
        """(N,) of values at the points of `sheet`; NaN at a vertex that is not on it."""
        copies = self.sheet.blend.sum(axis=0)
        found = np.where(copies > 0, self.sheet.blend.T @ values * reciprocal(copies), np.nan)
        return self.sheet.repair.filled(found)

    def from_whole(self, values: Array) -> Array:
        """Of values at the vertices of `whole`, those at the points of `sheet`."""
        return self._coarse.to_fine(values) if self._is_decimated else values

    def from_pixels(self, image: Array) -> Array:
        """At the points of `sheet`."""
        return self.from_whole(PIXELS.interpolation(self.whole.square_of, self.whole.uv) @ image)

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
    def net_to_whole(self) -> Sparse:
        """(points, nodes): from the nodes of `NET` to the vertices of `whole`."""
        return NET.interpolation(self.whole.square_of, self.whole.uv)

    def from_net(self, values: Array) -> Array:
        """Of values at the nodes of `NET`, those at the points of `sheet`."""
        return self.from_whole(self.net_to_whole @ values)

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
        if self._is_decimated:
            return self.as_map(relaid(self.sheet, self.from_net(self.nodes), self.globe.on_squares))
        return self.as_map(
            [
                replace(s, points=s.blend @ self.sheet.points, blend=(s.blend @ self.sheet.blend).tocsr())
                for s in self.whole.squares
            ]
        )

"""Grid or mesh: which discretization serves a kernel of a given width within a mask."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, TopologyError, cannot_flatten, require_integer, warn
from paramgrid.flatten.build import map_of
from paramgrid.flatten.flatmap import FlatMap, mask_of
from paramgrid.flatten.stitches import stitches
from paramgrid.grid.chords import Chords, require_metric, subdivisions_for
from paramgrid.grid.coverage import Coverage, CutGrid
from paramgrid.grid.lattice import MAX_SIZE
from paramgrid.grid.patched import PatchedGrid
from paramgrid.grid.resolution import MEAN_CELLS, Detail, area_share, resolution, rim_patches
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.elements import MeshElements, elements_of_faces, elements_of_patches, stitched
from paramgrid.mesh.geometry import face_areas, typical_edge
from paramgrid.mesh.region import Region, masked_region
from paramgrid.mesh.surface import SurfaceLike, area_stretch, as_surface

METHODS = ("auto", "grid", "mesh")

# The grid sees the data as linear within each triangle, and the mesh does not look within one. Across a FWHM
# of the first number of edges that makes no difference; under the second it is worth a warning.
_AMPLE_EDGES, _FEWEST_EDGES = 4.5, 2.5
_SMALLEST_MASK = 0.25  # of the surface: for less, mapping all of it does not pay
# A cortex's cells are this much wider than an even map's. A large mesh is not flattened just to learn that.
_USUAL_DISTORTION, _LARGE_MESH = 1.25, 50_000
_MOST_PATCHED = 0.5  # of the mask's area

Space = MeshElements | CutGrid | PatchedGrid


def grid_of(space: Space) -> CutGrid | None:
    """The part of `space` that is on the grid."""
    part = space.grid if isinstance(space, PatchedGrid) else space
    return part if isinstance(part, CutGrid) else None


def method_for(method: str, metric: str) -> str:
    """`method`, as far as `metric` leaves it open: only the grid has differences."""
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    if require_metric(metric) == "overlay":
        return method
    if method == "mesh":
        raise InputError("a metric from differences needs the grid, but `method` asks for the mesh")
    return "grid"


@dataclass(eq=False)
class Choice:
    space: Space
    method: str
    reason: str


class Chooser:
    """Chooses for any number of masks and widths on one surface or map. It flattens at most once.

    `mask` is the one that was given, or else a map's own. Every region must lie within it. `rough` is
    as in `map_of`.
    """

    def __init__(
        self,
        surface: SurfaceLike,
        mask: ArrayLike | None,
        method: str,
        size: int,
        areas: ArrayLike | None = None,
        metric: str = "overlay",
        rough: bool = False,
    ) -> None:
        self._rough = rough
        self.method, self.metric = method_for(method, metric), metric
        self.size = require_integer("the grid size", size, 4, MAX_SIZE)
        self.surface, self.mask, self._areas = as_surface(surface), mask_of(surface, mask), areas
        self._given = surface if isinstance(surface, FlatMap) else None
        if self._given is not None and (self.mask & ~self._given.mask).any():
            lost = "the map is not used"
            if len(stitches(self._given)):
                lost += " and nothing crosses between the hemispheres; to glue them, flatten with this mask"
            warn(f"the mask reaches beyond the one that the map was made with, so {lost}")
            self._given = None

    @cached_property
    def region(self) -> Region:
        return masked_region(self.surface, self.mask, keep_gaps=True)

    @cached_property
    def _map_or_error(self) -> FlatMap | TopologyError:
        """The whole surface's map. Only a defect that the mask leaves out lets the mask shape it."""
        if self._given is not None:
            return self._given
        for mask in [np.ones_like(self.mask)] if self.mask.all() else [np.ones_like(self.mask), self.mask]:
            try:
                return map_of(self.surface, mask, self._rough)
            except TopologyError as error:
                last = error
        return last

    @property
    def flat_map(self) -> FlatMap:
        if isinstance(self._map_or_error, TopologyError):
            how = '`method="mesh"`' + (", without `metric`" if self.metric != "overlay" else "")
            raise TopologyError(f"{self._map_or_error}, or work on the mesh itself ({how})")
        return self._map_or_error

    @cached_property
    def stitches(self) -> Array:
        """Those of the map that was given: no other is glued rim to rim."""
        return np.zeros((0, 2), int) if self._given is None else stitches(self._given)

    @cached_property
    def _chords(self) -> Chords:
        plain = self.metric == "plain-differences"
        return Chords.of(
            self.flat_map, self.size, None if plain else subdivisions_for(self.flat_map, self.size)
        )

    def _too_coarse(self, faces: Array, detail: Detail, edges: float) -> str | None:
        if detail.like_the_mesh and detail.fwhm < edges * (
            edge := typical_edge(self.surface.vertices, faces)
        ):
            return f"{detail} is too narrow for the grid on a mesh with edges of {edge:.2g} mm"
        return None

    def _against_grid(self, faces: Array, detail: Detail) -> str | None:
        """Why `auto` need not measure the grid, if so. The surface is flattened last of all."""
        if self._given is None:
            if face_areas(self.surface.vertices, faces).sum() < _SMALLEST_MASK * self.surface.area:
                return "the mask holds too little of the surface for a map of it to pay"
            narrowest = MEAN_CELLS * math.sqrt(self.surface.area / 2) / (self.size - 1)
            if self.surface.n_vertices > _LARGE_MESH:
                narrowest *= _USUAL_DISTORTION
            if detail.fwhm < narrowest:
                return detail.too_narrow(self.size, narrowest)
        if coarse := self._too_coarse(faces, detail, _AMPLE_EDGES):
            return coarse
        if isinstance(self._map_or_error, TopologyError):
            return str(cannot_flatten(self._map_or_error.obstacle))  # without the advice
        return None

    def on_mesh(self, faces: Array, reason: str) -> Choice:
        space = elements_of_faces(self.surface, faces, areas=self._areas)
        return Choice(stitched(space, self.stitches), "mesh", reason)

    def choose(self, detail: Detail, faces: Array | None = None) -> Choice:
        """For the triangles `faces`, by default those of `region`."""
        faces = self.region.faces if faces is None else faces
        if self.method == "mesh":
            return self.on_mesh(faces, "as asked")
        if not detail.fwhm:
            return self.on_mesh(faces, "a width of 0 needs no grid")
        if self.method == "auto" and (reason := self._against_grid(faces, detail)):
            return self.on_mesh(faces, reason)
        coverage = Coverage.of(self.flat_map, self.size, faces, area_stretch(self.surface, self._areas))
        chords = None
        if self.metric != "overlay":
            chords = self._chords.stretched(coverage.lattice, coverage.overlap, coverage.stretch)
            if chords.plain:
                return self._by_plain_differences(coverage, chords)
        if coarse := self._too_coarse(faces, detail, _FEWEST_EDGES):
            detail = replace(detail, like_the_mesh=False)  # or nothing would be left of the grid
        found = resolution(coverage, detail, self.stitches, chords)
        may_leave = self.method == "auto"
        if found.fault and may_leave:
            return self.on_mesh(faces, found.fault)
        share = area_share(coverage, found.patches)
        if share > (_MOST_PATCHED if may_leave else 0.999):
            reason = f"{share:.0%} of the area is at the rim, in crowded cells or in coarse triangles"
            if self.method == "grid":
                warn(f"{reason}, so the mesh is used in place of the grid")
            return self.on_mesh(faces, reason)
        if fault := found.fault or coarse:
            warn(f"{fault}, so the result may be wrong; {self._advice(found.size_needed)}")
        reason = "as asked" if self.method == "grid" else fault or f"the {self.size} grid resolves {detail}"
        return self._on_grid(coverage, found.patches, reason, chords)

    def _advice(self, size: int | None) -> str:
        """For a grid that falls short, where one of this `size` would do. Differences refuse the mesh."""
        larger = size and size <= MAX_SIZE
        if self.metric != "overlay":
            return "leave out `metric`" + (f", or give a `grid` of {size}" if larger else "")
        if larger:
            return f'use --grid {size} or --method mesh (in Python, grid={size} or method="mesh")'
        return 'use `method="mesh"`'

    def _by_plain_differences(self, coverage: Coverage, chords: Chords) -> Choice:
        """Every cell stays, however coarse. Triangles stand in only where heat could leave the mask."""
        at_rim = rim_patches(coverage, self.stitches)
        if (share := area_share(coverage, at_rim)) > _MOST_PATCHED:
            raise InputError(
                f"{share:.0%} of the mask's area is at its rim or off the map, where the grid has no "
                "differences to take; leave out `metric`, or give a larger `grid`"
            )
        return self._on_grid(coverage, at_rim, "as asked", chords)

    def _on_grid(self, coverage: Coverage, as_triangles: Array, reason: str, chords: Chords | None) -> Choice:
        grid = CutGrid(coverage.without(as_triangles), chords)
        if not (share := area_share(coverage, as_triangles)):
            return Choice(grid, "grid", reason)
        reason += f"; {100 * share:.1f}% of the area keeps its own triangles"
        patched = coverage.faces[as_triangles]
        patches = elements_of_patches(self.surface, patched, grid.covered, self._areas)
        return Choice(PatchedGrid(grid, stitched(patches, self.stitches), patched), "grid", reason)

"""Grid or mesh: which discretization serves a kernel of a given width."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from paramgrid.errors import InputError, TopologyError, warn, whole
from paramgrid.flatten.build import flatten_region
from paramgrid.flatten.flatmap import region_and_map
from paramgrid.grid.grid import Grid
from paramgrid.grid.lattice import MAX_SIZE
from paramgrid.linalg.arrays import Array, weighted_quantile
from paramgrid.mesh.discretization import Discretization
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.geometry import face_areas, typical_edge

METHODS = ("auto", "grid", "mesh")

# A kernel needs this many cells of mean width across its FWHM, and this many of the widest twentieth.
_MEAN_CELLS, _WIDE_CELLS = 5.0, 3.0
# The way to the grid and back also blurs by a part of the mesh's own edges. Across a FWHM of the first
# number of edges that is negligible; under the second it is worth a warning.
_AMPLE_EDGES, _FEWEST_EDGES = 3.5, 2.5


@dataclass(frozen=True, eq=False)
class Choice:
    """`spaces` cover separate parts of the surface: the first is the main one, a second holds islands."""

    spaces: tuple[Discretization, ...]
    mask: Array
    method: str
    reason: str


def _narrowest_fwhm(grid: Grid) -> float:
    areas = grid.element_areas
    return max(
        _MEAN_CELLS * math.sqrt(areas.mean()), _WIDE_CELLS * math.sqrt(weighted_quantile(areas, areas, 0.95))
    )


def choose(
    surface: Any,
    mask: ArrayLike | None,
    fwhm: float,
    method: str,
    size: int,
    corrected: ArrayLike | None = None,
) -> Choice:
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    size = whole("the grid size", size, 4, MAX_SIZE)
    region, flat = region_and_map(surface, mask)

    def on_mesh(reason: str) -> Choice:
        return Choice(
            (MeshElements._of_faces(region.surface, region.faces, areas=corrected),),
            region.mask,
            "mesh",
            reason,
        )

    def too_narrow(narrowest: float) -> str:
        return f"FWHM {fwhm:.3g} mm is too narrow for the {size} grid, which resolves {narrowest:.3g} mm here"

    if method == "mesh":
        return on_mesh("as asked")
    areas = face_areas(region.surface.vertices, region.faces)
    edge = typical_edge(region.surface.vertices, region.faces)
    coarse = f"FWHM {fwhm:.3g} mm is too narrow for the grid on a mesh with edges of {edge:.2g} mm"
    if method == "auto":
        # Flattening is skipped where even an undistorted map would be too coarse.
        squares = len(flat.squares) if flat else 2 if region.mask.all() else 1
        cell = math.sqrt(areas.sum() / squares) / (size - 1)
        if fwhm < _MEAN_CELLS * cell:
            return on_mesh(too_narrow(_MEAN_CELLS * cell))
        if fwhm < _AMPLE_EDGES * edge:
            return on_mesh(coarse)
    try:
        grid = Grid(flat or flatten_region(region), size, areas=corrected)
    except TopologyError as error:
        if method == "grid":
            raise
        return on_mesh(str(error).split(". ")[0].split("; ")[0])
    reason = "as asked" if method == "grid" else f"the {size} grid resolves FWHM {fwhm:.3g} mm"
    if 0 < fwhm < (narrowest := _narrowest_fwhm(grid)):
        if method == "auto":
            return on_mesh(too_narrow(narrowest))
        needed = math.ceil((size - 1) * narrowest / fwhm) + 1
        mend = f"--grid {needed} or --method mesh" if needed <= MAX_SIZE else "--method mesh"
        warn(f"{too_narrow(narrowest)}, so the result is blurred; use {mend}")
    elif 0 < fwhm < _FEWEST_EDGES * edge:
        warn(f"{coarse}, so the result is blurred; use --method mesh")
    islands = region.faces[~grid.covered[region.faces].all(axis=1)]
    islands = islands if face_areas(region.surface.vertices, islands).any() else islands[:0]
    rest = (MeshElements._of_faces(region.surface, islands, areas=corrected),) if len(islands) else ()
    return Choice((*rest, grid)[::-1], region.mask, "grid", reason)

"""Grid or mesh: which discretization serves a kernel of a given width."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from paramgrid.errors import InputError, TopologyError, warn, whole
from paramgrid.flatten.build import flatten_region, flattenable_pieces
from paramgrid.flatten.flatmap import FlatMap, region_and_map
from paramgrid.grid.grid import Grid
from paramgrid.grid.lattice import MAX_SIZE
from paramgrid.linalg.arrays import Array, weighted_quantile
from paramgrid.mesh.discretization import Discretization
from paramgrid.mesh.elements import MeshElements
from paramgrid.mesh.geometry import face_areas, typical_edge
from paramgrid.mesh.region import Region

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


def _too_narrow(fwhm: float, size: int, narrowest: float) -> str:
    return f"FWHM {fwhm:.3g} mm is too narrow for the {size} grid, which resolves {narrowest:.3g} mm here"


def _too_coarse(region: Region, fwhm: float, edges: float) -> str | None:
    edge = typical_edge(region.surface.vertices, region.faces)
    if fwhm < edges * edge:
        return f"FWHM {fwhm:.3g} mm is too narrow for the grid on a mesh with edges of {edge:.2g} mm"
    return None


def _against_grid(
    region: Region, flat: FlatMap | None, fwhm: float, size: int, margin: float = 1
) -> str | None:
    """Why even an undistorted map would not serve, if so. Flattening can then be skipped."""
    squares = len(flat.squares) if flat else 2 if region.mask.all() else 1
    cell = math.sqrt(face_areas(region.surface.vertices, region.faces).sum() / squares) / (size - 1)
    if fwhm < margin * _MEAN_CELLS * cell:
        return _too_narrow(fwhm, size, margin * _MEAN_CELLS * cell)
    return _too_coarse(region, fwhm, _AMPLE_EDGES)


def _briefly(error: TopologyError) -> str:
    return str(error).split(". ")[0].split("; ")[0]


def foreseen_against_grid(surface: Any, mask: ArrayLike | None, fwhm: float, size: int) -> str | None:
    """Why the mesh would be chosen, or None for the grid: without flattening, and so with a margin."""
    region, flat = region_and_map(surface, mask)
    if reason := _against_grid(region, flat, fwhm, whole("the grid size", size, 4, MAX_SIZE), margin=1.1):
        return reason
    try:
        if flat is None:
            flattenable_pieces(region)
    except TopologyError as error:
        return _briefly(error)
    return None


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

    if method == "mesh":
        return on_mesh("as asked")
    if method == "auto" and (reason := _against_grid(region, flat, fwhm, size)):
        return on_mesh(reason)
    try:
        grid = Grid(flat or flatten_region(region), size, areas=corrected)
    except TopologyError as error:
        if method == "grid":
            raise
        return on_mesh(_briefly(error))
    reason = "as asked" if method == "grid" else f"the {size} grid resolves FWHM {fwhm:.3g} mm"
    if 0 < fwhm < (narrowest := _narrowest_fwhm(grid)):
        if method == "auto":
            return on_mesh(_too_narrow(fwhm, size, narrowest))
        needed = math.ceil((size - 1) * narrowest / fwhm) + 1
        mend = f"--grid {needed} or --method mesh" if needed <= MAX_SIZE else "--method mesh"
        warn(f"{_too_narrow(fwhm, size, narrowest)}, so the result is blurred; use {mend}")
    elif method == "grid" and fwhm and (coarse := _too_coarse(region, fwhm, _FEWEST_EDGES)):
        warn(f"{coarse}, so the result is blurred; use --method mesh")
    islands = region.faces[~grid.covered[region.faces].all(axis=1)]
    islands = islands if face_areas(region.surface.vertices, islands).any() else islands[:0]
    rest = (MeshElements._of_faces(region.surface, islands, areas=corrected),) if len(islands) else ()
    return Choice((*rest, grid)[::-1], region.mask, "grid", reason)

"""Where a grid's cells cannot follow a kernel, and whether enough of the grid is left to be of use.

The constants were set on generated peninsulas, slits, spikes, tubes, ragged masks and uneven meshes, so that
smoothing stays within 5% RMS of the mesh's result, and 0.6 of its standard deviation at the worst vertex.
"""

import math
from dataclasses import dataclass

import numpy as np

from paramgrid.grid.cells import AREA, FLAT_AREA, WHOLE
from paramgrid.grid.chords import Chords
from paramgrid.grid.coverage import Coverage
from paramgrid.linalg.arrays import Array, dot, weighted_quantile
from paramgrid.mesh.geometry import areas_from_lengths, face_areas, side_lengths
from paramgrid.mesh.topology import Topology, members, touching

MEAN_CELLS = 5.0  # of mean width, that a kernel needs across its FWHM
_WIDEST_CELL = 0.3  # of the FWHM: a wider cell is crowded
_LONGEST_CELL = 8.0  # times its own width: beyond that, heat leaks along a bilinear cell that lies askew
_NEGLIGIBLE = 0.05  # of the FWHM: the shape of a smaller cell or triangle does not matter
_SQUEEZED = 3.5  # times the median cell: a spike or a peninsula, which keeps detail finer than the kernel
_LONGEST_EDGE = 0.3  # of the FWHM: on a coarser triangle, grid and mesh part ways
_SLIVER = 0.1  # of the square of a triangle's longest side; an equilateral one has 0.43
_LONGEST_SLIVER = 0.2  # of the FWHM; only the mesh flips slivers away
_MOST_SLIVERS = 0.2  # of the area
_MOST_MISSED = 0.1  # of a cell's area: differences that miss more have stepped over a fold
_MOST_CROWDED = 0.05  # of the area


@dataclass(frozen=True)
class Detail:
    """What the grid must resolve: a kernel of this `fwhm`, which messages call by its `name`.

    Cells wider than `widest` of it give way to triangles. With `like_the_mesh`, so do cells on coarse
    triangles, for the result to agree with the mesh's; without, the grid may be the finer of the two.
    """

    fwhm: float
    name: str = "FWHM"
    widest: float = _WIDEST_CELL
    like_the_mesh: bool = False

    def __str__(self) -> str:
        return f"{self.name} {self.fwhm:.3g} mm"

    def too_narrow(self, size: int, narrowest: float) -> str:
        return f"{self} is too narrow for the {size} grid, which resolves {narrowest:.3g} mm here"


@dataclass(frozen=True, eq=False)
class Resolution:
    """`patches` (F,) are the triangles to keep as they are. `fault` says why the grid still falls short."""

    patches: Array
    fault: str | None = None
    size_needed: int | None = None


def pointwise(fwhm: float, edge: float, name: str) -> Detail:
    """For what is read at single places: cells of a fifth of the width, or else of the mesh's `edge`."""
    return Detail(max(fwhm, MEAN_CELLS * edge), name, 1 / MEAN_CELLS)


def _under(coverage: Coverage, nodes: Array) -> Array:
    """(F,) the triangles that these nodes reach. Without them, the nodes drop out of the grid."""
    return (coverage.overlap @ members(nodes, coverage.lattice.n_nodes) > 0)[coverage.faces].all(axis=1)


def _place(coverage: Coverage, cell: np.intp) -> str:
    vertex = int(
        (coverage.overlap @ members(coverage.lattice.cells[cell], coverage.lattice.n_nodes)).argmax()
    )
    x, y, z = coverage.flat_map.surface.vertices[vertex]
    return f"vertex {vertex} ({x:.1f}, {y:.1f}, {z:.1f})"


def _at_rim(coverage: Coverage, spared: Array) -> Array:
    """(F,) A node at the rim may reach across a slit or a neck, which only the triangles can tell."""
    topology = Topology(coverage.faces, coverage.overlap.shape[0])
    rim = members(topology.tails[topology.boundary], topology.n_vertices)
    rim[spared] = False
    return _under(coverage, np.flatnonzero(coverage.overlap.T @ rim > 0)) | ~coverage.mapped


def _coarse(coverage: Coverage, fwhm: float) -> Array:
    """(F,) the triangles that are large beside the kernel, and their neighbours."""
    points, faces = coverage.flat_map.surface.vertices, coverage.faces
    lengths = side_lengths(points, faces)
    areas, longest = areas_from_lengths(lengths), lengths.max(axis=1)
    thin = (areas < _SLIVER * longest**2) & (longest > _NEGLIGIBLE * fwhm)
    # Where slivers are the rule, their small differences add up.
    if areas[thin].sum() < _MOST_SLIVERS * areas.sum():
        thin &= longest > _LONGEST_SLIVER * fwhm
    large = thin | (dot(lengths, lengths) > 3 * (_LONGEST_EDGE * fwhm) ** 2)
    return touching(members(faces[large], len(points)), faces)


def _missed(coverage: Coverage, chords: Chords) -> Array:
    """(cells,) those that are whole, and whose area the differences get wrong."""
    true, whole = coverage.sums[:, AREA], coverage.sums[:, FLAT_AREA] > WHOLE * coverage.lattice.spacing**2
    return whole & (np.abs(chords.areas.sum(axis=1) - true) > _MOST_MISSED * true)


def resolution(
    coverage: Coverage, detail: Detail, stitches: Array, chords: Chords | None = None
) -> Resolution:
    """Judge the grid, on average and at its worst. `stitches` (S, 2) are the vertices that the map glues."""
    lattice, fwhm, at_rim = coverage.lattice, detail.fwhm, _at_rim(coverage, stitches)
    if not coverage.filled.any():
        return Resolution(at_rim)
    widths, areas = coverage.cell_widths, coverage.sums[:, AREA] * coverage.filled
    mean = math.sqrt(areas @ np.minimum(widths, fwhm) ** 2 / areas.sum())
    median, wide = weighted_quantile(widths, areas, [0.5, 1 - _MOST_CROWDED])
    if fwhm < (narrowest := max(MEAN_CELLS * mean, wide / _WIDEST_CELL)):
        crowded = areas[widths > _WIDEST_CELL * fwhm].sum() / areas.sum()
        fault = detail.too_narrow(lattice.size, narrowest)
        if fwhm > MEAN_CELLS * median and crowded > _MOST_CROWDED:
            fault = f"the {lattice.size} grid's cells are too wide for {detail} on {crowded:.0%} of the area"
        size = math.ceil((lattice.size - 1) * max(narrowest, MEAN_CELLS * median) / fwhm) + 1
        return Resolution(at_rim, f"{fault}; it is coarsest at {_place(coverage, widths.argmax())}", size)
    crushed = widths > min(detail.widest * fwhm, _SQUEEZED * median)
    if chords is not None:
        crushed |= _missed(coverage, chords) & (widths > _NEGLIGIBLE * fwhm)
    drawn_out = (coverage.cell_elongations > _LONGEST_CELL) & (widths > _NEGLIGIBLE * fwhm)
    patches = _under(coverage, lattice.cells[crushed | drawn_out])
    if detail.like_the_mesh:
        patches |= _coarse(coverage, fwhm)
    return Resolution(_with_facing(coverage, patches | at_rim, stitches))


def rim_patches(coverage: Coverage, stitches: Array) -> Array:
    """(F,) the triangles at a mask's rim or off the map. At a square's own edge no node reaches across."""
    flat = coverage.flat_map
    free = (flat.partner == np.arange(len(flat.squares)))[flat.square_of]
    on_edge = np.flatnonzero(free & ((flat.uv == 0) | (flat.uv == 1)).any(axis=1))
    return _with_facing(coverage, _at_rim(coverage, np.r_[on_edge, stitches.ravel()]), stitches)


def _with_facing(coverage: Coverage, patches: Array, stitches: Array) -> Array:
    """On glued rims, a patch needs a patch to be stitched to."""
    patched = members(coverage.faces[patches], coverage.overlap.shape[0])
    facing = members(stitches[patched[stitches].any(axis=1)], len(patched))
    return patches | touching(facing & ~patched, coverage.faces)


def area_share(coverage: Coverage, chosen: Array) -> float:
    areas = face_areas(coverage.flat_map.surface.vertices, coverage.faces)
    return float(areas[chosen].sum() / areas.sum())

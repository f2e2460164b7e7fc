"""From a surface and a mask to a FlatMap."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, cannot_flatten, count, require_positive, warn
from paramgrid.flatten.cut import automatic_cut
from paramgrid.flatten.draft import Draft, HeldDisc
from paramgrid.flatten.flatmap import FlatMap, mask_of, region_and_map
from paramgrid.flatten.glue import facing
from paramgrid.flatten.pharmonic import TOLERANCE
from paramgrid.flatten.rim import faces_outward, from_anatomical_start, rim_on_square, segment_lengths
from paramgrid.flatten.sheet import Sheet, oriented_sheet
from paramgrid.flatten.stitches import stitches
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.curves import closed_path, edge_graph, sides_of, vertex_indices
from paramgrid.mesh.geometry import centroid, face_areas
from paramgrid.mesh.region import Region, masked_region
from paramgrid.mesh.report import major_pieces, obstacle
from paramgrid.mesh.surface import SurfaceLike, as_surface, facts
from paramgrid.mesh.topology import Topology, members
from paramgrid.threads import run_in_parallel

_ROUGH, _ROUGH_FROM = 1e-2, 50_000  # a tolerance, and the vertices from which it saves any time

Cutter = Callable[[Sheet], tuple[Sheet, Array]]


@dataclass(frozen=True, eq=False)
class _Disc:
    """A sheet whose `rim` runs from the corner (0, 0) with the faces on its left."""

    sheet: Sheet
    rim: Array


def flatten_surface(
    surface: SurfaceLike,
    *,
    mask: ArrayLike | None = None,
    p: float = 4.0,
    fissure: ArrayLike | None = None,
    glue: bool = False,
) -> FlatMap:
    """Map a surface onto unit squares, p-harmonically and without folds.

    A disc gets one square. A closed surface is cut in two, and gets two squares that are glued rim to rim.
    Small islands are left off the map, with a warning.

    Parameters
    ----------
    surface
        A `Surface`, a (vertices, faces) pair, a nilearn mesh, a GIFTI image, or a `FlatMap`. Coordinates are
        in mm.
    mask
        (N,) positive at the vertices to map. Its holes are filled. By default all are mapped, or those of a
        `FlatMap`'s own mask.
    p
        The exponent of the energy, 2 or more. 2 gives the harmonic map; a higher one spreads the area more
        evenly.
    fissure
        Three or more vertex numbers, in order along the loop at which to cut a closed surface. By default the
        cut follows the fissure between the hemispheres, or else a short loop that halves the area.
    glue
        Join a left and a right disc rim to rim, each point to its mirror image, so that heat crosses from one
        to the other.

    Returns
    -------
    FlatMap
        The squares, and each vertex's place on them.

    Raises
    ------
    TopologyError
        If the surface has handles or non-manifold edges, is one-sided, or has a tube so long and narrow that
        its end shrinks to nothing.
    InputError
        If `fissure` is given for anything but one closed surface, or `glue` finds no two discs.

    Notes
    -----
    The map u minimises ∫ ‖∇u‖ᵖ dA, with the rim held on the edge of the square (Joshi et al. 2009).

    Examples
    --------
    >>> from paramgrid.mesh.gallery import icosphere
    >>> flat = flatten_surface(icosphere(3))
    >>> flat.glued, flat.distortion.folded_triangles
    (((0, 1),), 0)
    """
    mesh = as_surface(surface)
    region = masked_region(mesh, mask_of(surface, mask))
    cutter = None
    if fissure is not None:
        cutter = _cutter_through(vertex_indices(fissure, mesh.n_vertices, "the fissure").ravel())
    flat = flatten_region(region, p, glue=glue, cutter=cutter)
    if not glue and isinstance(surface, FlatMap) and len(stitches(surface)):
        warn("the given map is glued rim to rim, but the new one is not; add `glue` to keep that")
    if left_off := int((region.mask & region.used & (flat.square_of < 0)).sum()):
        warn(
            f"{count(left_off, 'vertex', 'vertices')} in small islands, apart from the rest, left off the map"
        )
    return flat


def map_of(surface: SurfaceLike, mask: ArrayLike | None, rough: bool = False) -> FlatMap:
    """`surface` if it is a map of this mask, or else a new one with the default options.

    Smoothing is as accurate on a `rough` map, which on a large mesh stops short of the least energy.
    """
    region, flat = region_and_map(surface, mask)
    stops_short = rough and region.surface.n_vertices > _ROUGH_FROM
    return flat or flatten_region(region, tolerance=_ROUGH if stops_short else TOLERANCE)


def flatten_region(
    region: Region,
    p: float = 4.0,
    *,
    glue: bool = False,
    cutter: Cutter | None = None,
    tolerance: float = TOLERANCE,
) -> FlatMap:
    if require_positive("p", p) < 2:
        raise InputError(f"p must be 2 or more, not {p:g}")
    return drafted(region, flattenable_pieces(region), glue=glue, cutter=cutter).finished(p, tolerance)


def drafted(
    region: Region, sheets: Sequence[Sheet], *, glue: bool = False, cutter: Cutter | None = None
) -> Draft:
    """The discs that the region's `flattenable_pieces` make."""
    pieces = [(sheet, _boundary_loops(sheet)) for sheet in sheets]
    closed = sum(not loops for _, loops in pieces)
    if cutter and (closed, len(pieces)) != (1, 1):
        raise InputError(
            "a fissure cuts one closed surface, but this one is open, masked or in several pieces"
        )
    pieces_to_glue = 1 if closed else 2  # a closed piece is cut into two discs
    if glue and len(pieces) != pieces_to_glue:
        advice = "; a closed hemisphere has no rim, so give masks of the two cortices" if closed else ""
        raise InputError(
            f"gluing needs a left and a right disc, but found {count(len(pieces) - closed, 'disc')}{advice}"
        )
    discs: list[_Disc] = []
    glued = []
    for sheet, loops in pieces:
        if loops:
            discs.append(_disc(sheet, loops))
        else:
            glued.append((len(discs), len(discs) + 1))
            discs.extend(_halves(sheet, cutter or automatic_cut))
    if glue and not closed:
        if sizes := facts(region.surface).side_sizes:
            on_right = {sheet.blend.indices[0] >= sizes[0] for sheet in sheets}
            if len(on_right) == 1:
                raise InputError("gluing needs a left and a right disc, but both lie on one hemisphere")
        return Draft(region.surface, region.mask, _glued(*discs), ((0, 1),), pieces=sheets)
    return Draft(region.surface, region.mask, run_in_parallel(_held, discs), tuple(glued), pieces=sheets)


def _boundary_loops(sheet: Sheet) -> list[Array]:
    is_closed = len(sheet.faces) == 2 * len(sheet.points) - 4  # Euler's formula, as there is no handle
    return [] if is_closed else sheet.topology().boundary_loops()


def _held(disc: _Disc) -> HeldDisc:
    return HeldDisc.of(disc.sheet, disc.rim, rim_on_square(disc.sheet.points[disc.rim]))


def _x_centre(sheet: Sheet) -> float:
    return float(centroid(sheet.points[:, 0], sheet.point_areas()))


def flattenable_pieces(region: Region) -> list[Sheet]:
    """The large components, from left to right."""
    vertices = region.surface.vertices
    topology = Topology(region.faces, len(vertices))
    n_pieces, piece = topology.face_components()
    areas = np.bincount(piece, face_areas(vertices, region.faces))
    if not areas.any():
        raise cannot_flatten("it has no area")
    sheets = []
    for index in np.flatnonzero(major_pieces(areas)):
        part = topology if n_pieces == 1 else Topology(region.faces[piece == index], len(vertices))
        if reason := obstacle(vertices, part):
            raise cannot_flatten(reason, "Repair or mask the defect")
        sheets.append(oriented_sheet(vertices, part))
    if len(sheets) > 1:
        sheets.sort(key=_x_centre)
    if sizes := facts(region.surface).side_sizes:  # whichever way x runs
        sheets.sort(key=lambda sheet: sheet.blend.indices[0] >= sizes[0])
    return sheets


def _disc(sheet: Sheet, loops: list[Array]) -> _Disc:
    *holes, rim = sorted(loops, key=lambda loop: segment_lengths(sheet.points[loop]).sum())
    for hole in holes:
        sheet = sheet.bridged(hole)
    if not faces_outward(sheet, rim):
        sheet, rim = sheet.reversed(), rim[::-1]
    sheet, rim = sheet.with_rim_freed(rim)
    return _Disc(sheet, from_anatomical_start(sheet, rim))


def _halves(sheet: Sheet, cutter: Cutter) -> list[_Disc]:
    """The two sides of a closed surface, left first. The second is seen from inside, through the first."""
    sheet, side = cutter(sheet if faces_outward(sheet) else sheet.reversed())
    areas, x = face_areas(sheet.points, sheet.faces), sheet.points[sheet.faces, 0].mean(axis=1)
    if centroid(x[side], areas[side]) > centroid(x[~side], areas[~side]):
        side = ~side
    (rim,) = Topology(sheet.faces[side], len(sheet.points)).boundary_loops()
    # A split hands `real` on to a triangle's parts, so numbers in its place tell where each came from.
    numbered, rim = replace(sheet, real=np.arange(len(side))).with_rim_freed(rim)
    sheet, left_of_rim = replace(numbered, real=sheet.real[numbered.real]), side[numbered.real]
    first, in_first = sheet.part(left_of_rim)
    second, in_second = sheet.part(~left_of_rim)
    rim = from_anatomical_start(sheet, rim)
    return [
        _Disc(first, np.searchsorted(in_first, rim)),
        _Disc(second.reversed(), np.searchsorted(in_second, rim)),
    ]


def _cutter_through(stops: Array) -> Cutter:
    def cutter(sheet: Sheet) -> tuple[Sheet, Array]:
        source = sheet.blend.indices
        if len(stops) < 3 or not members(source, sheet.blend.shape[1])[stops].all():
            raise InputError("the fissure needs three or more vertices, all on the closed surface")
        loop = closed_path(edge_graph(sheet.points, sheet.faces), np.searchsorted(source, stops))
        side = sides_of(sheet.topology(), loop) == 0
        areas = face_areas(sheet.points, sheet.faces)
        if (share := min(areas[side].sum(), areas[~side].sum()) / areas.sum()) < 0.1:
            warn(f"the fissure leaves only {share:.1%} of the area on one side; the other square is coarse")
        return sheet, side

    return cutter


def _glued(left: _Disc, right: _Disc) -> list[HeldDisc]:
    """The right disc is seen from inside, through the left one."""
    places, sheet = rim_on_square(left.sheet.points[left.rim]), right.sheet.reversed()
    rim, its_places = facing(left.sheet, left.rim, places, sheet, right.rim[::-1])
    return run_in_parallel(
        lambda parts: HeldDisc.of(*parts), [(left.sheet, left.rim, places), (sheet, rim, its_places)]
    )

"""The loop along which a closed surface is cut in two."""

import numpy as np

from paramgrid.compiled.kinds import Floats, Floats2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.flatten.sheet import Sheet
from paramgrid.flatten.waist import waist_field
from paramgrid.linalg.arrays import Array, Sparse, components, weighted_quantile
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import (
    centroid,
    face_normals,
    mollified,
    principal_axes,
    side_lengths,
)
from paramgrid.threads import run_pair

_REACH = 0.4  # how far to each side of a fissure the cut may run, in standard deviations: 13 mm on an adult
_STEP = 0.025  # between parallel sections, in standard deviations
_OFF_CENTRE = 8  # in steps: how far from the centre a fissure is sought, as hemispheres may differ in size
_FLANK = np.arange(10, 25)  # in steps from a fissure: the sections that it is compared with, 8 to 20 mm away
_GROOVE = 0.78  # the largest ratio that is a fissure. Whole brains give under 0.7, hemispheres over 0.9.
_CLEARANCE = 0.05  # the cut passes a vertex at this share of an edge or more, so as to leave no sliver


def _areas_and_stiffness(sheet: Sheet) -> tuple[Array, Sparse]:
    areas = sheet.point_areas()
    lengths = mollified(side_lengths(sheet.points, sheet.faces), 1e-3)
    return areas + 1e-9 * areas.mean(), cotangent_stiffness(sheet.faces, lengths, len(areas))


def automatic_cut(sheet: Sheet) -> tuple[Sheet, Array]:
    """Cut a closed, outward sheet along its fissure if it has one, and else at its waist."""

    def at_waist() -> Array:
        return waist_field(sheet, *_areas_and_stiffness(sheet))

    field, across = run_pair(at_waist, lambda: _across_fissure(sheet, sheet.point_areas()))
    if across is not None:
        field = _fissure_field(across, _areas_and_stiffness(sheet)[1])
    return cut_along_zero(sheet, field)


def between_broad_sides(sheet: Sheet) -> tuple[Sheet, Array]:
    """Cut a hemisphere into a lateral and a medial half. Its poles, which a map crushes, lie near the cut."""
    areas, stiffness = _areas_and_stiffness(sheet)
    across = sheet.points @ principal_axes(sheet.points, areas)[2]
    across -= weighted_quantile(across, areas, 0.5)
    reach = min(np.sqrt(centroid(across**2, areas)), across.max(), -across.min())
    return cut_along_zero(sheet, _fissure_field(across / reach, stiffness))


def has_fissure(sheet: Sheet) -> bool:
    """Whether a closed, outward sheet has a groove that halves it, as a whole brain has."""
    return _across_fissure(sheet, sheet.point_areas()) is not None


@kernel
def _add_to_slabs(centres: Floats2, normals: Floats2, step: Floats, slabs: Out[Floats]) -> None:
    middle, last = len(slabs) // 2, len(slabs) - 1
    for f in range(len(centres)):
        place = centres[f, 0] * step[0] + centres[f, 1] * step[1] + centres[f, 2] * step[2] + middle
        projected = normals[f, 0] * step[0] + normals[f, 1] * step[1] + normals[f, 2] * step[2]
        slabs[last if place > last else np.int64(place) if place > 0 else 0] -= projected


def _sections(centres: Array, normals: Array, step: Array, steps: int) -> Array:
    """In proportion, the areas of the sections where `step` · x is −steps to steps.

    By the divergence theorem, a section's area is the projected area of all that lies beyond it.
    """
    slabs = np.zeros(2 * steps + 2)
    _add_to_slabs(centres, normals, step, slabs)
    return np.cumsum(slabs)[:-1]


def _across_fissure(sheet: Sheet, areas: Array) -> Array | None:
    """Signed distance from the plane of the fissure, in reaches; None if no plane runs in a groove.

    The midsagittal section of a whole brain is far smaller than any on its flanks, and about halves it.
    """
    points = sheet.points - centroid(sheet.points, areas)
    long, middle, short = principal_axes(points, areas)
    normals = face_normals(points, sheet.faces)
    centres = np.take(points, sheet.faces.T, axis=0).mean(axis=0)
    covariance = (points.T * areas) @ points / areas.sum()
    # Left to right is a principal axis, but it mixes with another where a head is as wide as long, or high.
    angles = np.linspace(0, np.pi, 36, endpoint=False)
    axes = [np.cos(angle) * middle + np.sin(angle) * other for other in (short, long) for angle in angles]
    planes, steps = np.arange(-_OFF_CENTRE, _OFF_CENTRE + 1), _OFF_CENTRE + int(_FLANK[-1])
    best, found = _GROOVE, None
    for axis in axes:
        spread = np.sqrt(max(axis @ covariance @ axis, 0.0))
        if spread == 0:
            continue
        sections = _sections(centres, normals, axis / (_STEP * spread), steps)
        flanks = sections[steps + planes[:, None] + np.r_[-_FLANK, _FLANK]].min(axis=1)
        if flanks.min() <= 0:
            continue
        ratios = sections[steps + planes] / flanks
        if ratios.min() < best:
            best, found = ratios.min(), (points @ axis / spread - _STEP * planes[ratios.argmin()]) / _REACH
    return found


def _fissure_field(across: Array, stiffness: Sparse) -> Array:
    """Harmonic between two sides, so that it changes sign half way: on the floor of a fissure."""
    field, free = np.sign(across) * (np.abs(across) >= 1), np.flatnonzero(np.abs(across) < 1)
    if len(free):
        field[free] = Cholesky(stiffness[free][:, free]).solve(-(stiffness @ field)[free])
    return field


def cut_along_zero(
    sheet: Sheet, field: Array, edges: tuple[Array, Array] | None = None
) -> tuple[Sheet, Array]:
    """`sheet` with the longest zero set of `field` as a chain of edges, and (F,) the faces on one side."""
    first, second = edges or sheet.topology().edges
    above, areas = field > 0, sheet.point_areas()
    for side in (True, False):  # once each side is connected, their border is one loop
        same = above[first] == above[second]
        _, patch = components(first[same], second[same], len(field))
        largest = np.bincount(patch, (above == side) * (areas + 1e-9 * areas.mean())).argmax()
        above = patch == largest if side else patch != largest
    crossing = above[first] != above[second]
    cut = split_at_zero(sheet, field, first[crossing], second[crossing])
    return cut, np.r_[above, np.zeros(crossing.sum(), bool)][cut.faces].any(axis=1)


def split_at_zero(sheet: Sheet, field: Array, first: Array, second: Array) -> Sheet:
    """With a new point on each of these edges, where `field` is 0."""
    share = (np.abs(field[first]) + 1e-300) / (np.abs(field[first]) + np.abs(field[second]) + 2e-300)
    return sheet.split(first, second, np.clip(share, _CLEARANCE, 1 - _CLEARANCE))

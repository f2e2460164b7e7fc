"""The loop along which a closed surface is cut in two."""

import numpy as np

from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array, Sparse, components, diagonal, norm, weighted_quantile
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.jit import kernel
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import (
    HEAD,
    TAIL,
    centroid,
    face_normals,
    mollified,
    principal_axes,
    side_lengths,
)

_BALANCES = np.linspace(0.4, 0.6, 11)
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
    areas, stiffness = _areas_and_stiffness(sheet)
    across = _across_fissure(sheet, areas)
    field = _waist_field(sheet, areas, stiffness) if across is None else _fissure_field(across, stiffness)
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
def _sections(centres: Array, normals: Array, step: Array, steps: int) -> Array:
    """In proportion, the areas of the sections where `step` · x is −steps to steps, from (3, F) arrays.

    By the divergence theorem, a section's area is the projected area of all that lies beyond it.
    """
    slabs = np.zeros(2 * steps + 2)
    for f in range(centres.shape[1]):
        offset = centres[0, f] * step[0] + centres[1, f] * step[1] + centres[2, f] * step[2]
        projected = normals[0, f] * step[0] + normals[1, f] * step[1] + normals[2, f] * step[2]
        slabs[int(min(max(offset + steps + 1, 0.0), 2.0 * steps + 1))] -= projected
    return np.cumsum(slabs)[:-1]


def _across_fissure(sheet: Sheet, areas: Array) -> Array | None:
    """Signed distance from the plane of the fissure, in reaches; None if no plane runs in a groove.

    The midsagittal section of a whole brain is far smaller than any on its flanks, and about halves it.
    """
    points = sheet.points - centroid(sheet.points, areas)
    long, middle, short = principal_axes(points, areas)
    normals = face_normals(points, sheet.faces).T.copy()
    centres = np.take(points, sheet.faces.T, axis=0).mean(axis=0).T.copy()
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


def _waist_field(sheet: Sheet, areas: Array, stiffness: Sparse) -> Array:
    """A function whose zero set is a short loop that about halves the area.

    Candidates are level sets of the lowest Laplace–Beltrami modes, which change sign at necks.
    """
    factor = Cholesky(stiffness + diagonal(0.1 * areas / areas.sum()))
    modes = sheet.points  # a start that turns with the head and ignores the numbering
    root = np.sqrt(areas)[:, None]
    for _ in range(5):
        modes = factor.solve(areas[:, None] * (modes - centroid(modes, areas)))
        modes = np.linalg.qr(root * (modes - centroid(modes, areas)))[0] / root
    modes = modes @ np.linalg.eigh(modes.T @ (stiffness @ modes))[1]
    best, field = np.inf, modes[:, 0]
    for mode in modes.T:
        levels, corners = weighted_quantile(mode, areas, _BALANCES), mode[sheet.faces.T.copy()]
        low, high = corners.min(axis=0), corners.max(axis=0)
        band = (low <= levels[-1]) & (high > levels[0])
        faces, low, high = sheet.faces[band], low[band], high[band]
        for share, level in zip(_BALANCES, levels, strict=True):
            crossed = faces[(low <= level) & (high > level)]
            cost = _level_length(sheet.points, crossed, mode - level) / (share * (1 - share))
            if cost < best:
                best, field = cost, mode - level
    return field


def _level_length(points: Array, crossed: Array, field: Array) -> float:
    tails, heads = crossed[:, TAIL], crossed[:, HEAD]
    sides = (field[tails] > 0) != (field[heads] > 0)
    a, b = tails[sides], heads[sides]
    ends = points[a] + (field[a] / (field[a] - field[b]))[:, None] * (points[b] - points[a])
    return float(norm(ends[::2] - ends[1::2]).sum()) or np.inf


def cut_along_zero(sheet: Sheet, field: Array) -> tuple[Sheet, Array]:
    """`sheet` with the longest zero set of `field` as a chain of edges, and (F,) the faces on one side."""
    first, second = sheet.topology().edges
    above, areas = field > 0, sheet.point_areas()
    for side in (True, False):  # once each side is connected, their border is one loop
        same = above[first] == above[second]
        _, patch = components(first[same], second[same], len(field))
        largest = np.bincount(patch, (above == side) * (areas + 1e-9 * areas.mean())).argmax()
        above = patch == largest if side else patch != largest
    crossing = above[first] != above[second]
    a, b = first[crossing], second[crossing]
    share = (np.abs(field[a]) + 1e-300) / (np.abs(field[a]) + np.abs(field[b]) + 2e-300)
    cut = sheet.split(a, b, np.clip(share, _CLEARANCE, 1 - _CLEARANCE))
    return cut, np.r_[above, np.zeros(len(a), bool)][cut.faces].any(axis=1)

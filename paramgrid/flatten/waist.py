"""A short loop that about halves a closed surface.

Candidates are level sets of the lowest Laplace–Beltrami modes, which change sign at necks.
"""

import numpy as np

from paramgrid.flatten.sheet import Sheet
from paramgrid.linalg.arrays import Array, Sparse, components, diagonal, norm, selection, weighted_quantile
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.geometry import HEAD, TAIL, centroid, principal_axes

_BALANCES = np.linspace(0.4, 0.6, 11)
_LARGE = 50_000  # points from which the modes are found on clusters of them
_BOX_SHARE = 1e-4  # of the surface's area, on a side of a cluster's box: 3 mm on a cortex
_SWEEPS = 12  # of Jacobi's method, which smooth away the steps between clusters


def _lowest_modes(points: Array, areas: Array, stiffness: Sparse) -> Array:
    factor = Cholesky(stiffness + diagonal(0.1 * areas / areas.sum()))
    modes = points  # a start that turns with the head and ignores the numbering
    root = np.sqrt(areas)[:, None]
    for _ in range(5):
        modes = factor.solve(areas[:, None] * (modes - centroid(modes, areas)))
        modes = np.linalg.qr(root * (modes - centroid(modes, areas)))[0] / root
    return modes @ np.linalg.eigh(modes.T @ (stiffness @ modes))[1]


def _clusters(points: Array, areas: Array, stiffness: Sparse) -> Sparse:
    """(points, clusters) the connected pieces within boxes that turn with the head."""
    aligned = (points - centroid(points, areas)) @ principal_axes(points, areas).T
    box = np.rint(aligned / np.sqrt(_BOX_SHARE * areas.sum())).astype(int) @ [1 << 40, 1 << 20, 1]
    first, second = np.repeat(np.arange(len(box)), np.diff(stiffness.indptr)), stiffness.indices
    together = (box[first] == box[second]) & (first < second)
    total, cluster = components(first[together], second[together], len(box))
    return selection(cluster, total)


def _modes_on_clusters(points: Array, areas: Array, stiffness: Sparse) -> Array:
    spread = _clusters(points, areas, stiffness)
    gather = spread.T.tocsr()
    own_areas = gather @ areas
    centres = gather @ (areas[:, None] * points) / own_areas[:, None]
    modes = spread @ _lowest_modes(centres, own_areas, gather @ (stiffness @ spread))
    sweep = diagonal(0.6 / stiffness.diagonal()) @ stiffness
    for _ in range(_SWEEPS):
        modes -= sweep @ modes
    return modes


def waist_field(sheet: Sheet, areas: Array, stiffness: Sparse) -> Array:
    """A function whose zero set is the loop."""
    find = _modes_on_clusters if len(areas) >= _LARGE else _lowest_modes
    modes, corners_of = find(sheet.points, areas, stiffness), sheet.faces.T.copy()
    best, field = np.inf, modes[:, 0]
    for mode in modes.T.copy():
        levels, corners = weighted_quantile(mode, areas, _BALANCES), mode[corners_of]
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

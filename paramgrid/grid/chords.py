"""The operator of Joshi et al. (2009), with the metric from differences of the nodes' positions.

A node has four pairings of a forward or backward difference along u with one along v. Each spans a corner of
one cell, and gives gᵢⱼ = ⟨Dᵢx, Dⱼx⟩ there. The stiffness is the mean over the pairings of Dᵢᵀ √g gⁱʲ Dⱼ. One
pairing alone, or one metric for both sides of a seam, would be accurate only to first order.
"""

from itertools import product

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.grid.lattice import Lattice
from paramgrid.grid.metric import PAIRS, Metric
from paramgrid.linalg.arrays import Array

METRICS = ("overlay", "differences")

_PAIR = {frozenset(pair): index for index, pair in enumerate(PAIRS.tolist())}


def require_metric(metric: str) -> str:
    if not isinstance(metric, str) or metric not in METRICS:
        raise InputError(f"`metric` must be {' or '.join(METRICS)}, not {metric!r}")
    return metric


def _corner_metrics(flat: FlatMap, size: int) -> list[Metric]:
    """Every cell's metric from the pairing at each of its four corners, in the order of `Lattice.cells`.

    Each square is taken by itself, since the two rims that a glued pair of hemispheres joins lie apart.
    """
    lattice = Lattice(size, len(flat.squares), glued=())
    d = lattice.differences
    x = np.vstack([square.interpolate(square.points, lattice.uv[: size**2]) for square in flat.squares])
    pairings = product((d.v_forward, d.v_backward), (d.u_forward, d.u_backward))
    return [
        Metric.from_tangents((d_u @ x)[nodes], (d_v @ x)[nodes])
        for nodes, (d_v, d_u) in zip(lattice.cells.T, pairings, strict=True)
    ]


def chord_cells(flat: FlatMap, lattice: Lattice) -> tuple[Array, Array]:
    """The stiffness as (cells, 6) weights over `PAIRS`, and the (cells, 4) area √g h² / 4 at each corner."""
    weights, areas = np.zeros((len(lattice.cells), len(PAIRS))), np.zeros(lattice.cells.shape)
    for corner, metric in enumerate(_corner_metrics(flat, lattice.size)):
        flux = metric.sqrt_g[:, None, None] * metric.inverse / 4
        along_u, along_v = corner ^ 1, corner ^ 2
        # With a and b the steps of f to those two neighbours, 2ab = a² + b² − (a − b)².
        cross = flux[:, 0, 1] if corner in (0, 3) else -flux[:, 0, 1]
        weights[:, _PAIR[frozenset((corner, along_u))]] += flux[:, 0, 0] + cross
        weights[:, _PAIR[frozenset((corner, along_v))]] += flux[:, 1, 1] + cross
        weights[:, _PAIR[frozenset((along_u, along_v))]] -= cross
        areas[:, corner] = metric.sqrt_g * lattice.spacing**2 / 4
    return weights, areas

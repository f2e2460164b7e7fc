"""The metric from differences of the nodes' positions, as in Joshi et al. (2009).

A node has four pairings of a forward or backward difference along u with one along v. Each spans a corner of
one cell, and gives gᵢⱼ = ⟨Dᵢx, Dⱼx⟩ there. In the plain form the stiffness is the mean over the pairings of
Dᵢᵀ √g gⁱʲ Dⱼ. One pairing alone, or one metric for both sides of a seam, would be accurate only to first
order. A difference across a fold is a chord, which cuts it short: so the other form takes them on a finer
lattice, and averages them into the cells.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.square import Square
from paramgrid.grid.lattice import MAX_SIZE, Lattice
from paramgrid.grid.metric import PAIRS, Metric, pair_weights
from paramgrid.linalg.arrays import Array, Sparse, reciprocal
from paramgrid.threads import run_in_parallel

METRICS = ("overlay", "differences", "plain-differences")

_NODES_PER_VERTEX = 8  # of the finer lattice: a step is then about a third of an edge of the mesh
_PAIR = {frozenset(pair): index for index, pair in enumerate(PAIRS.tolist())}


def require_metric(metric: str) -> str:
    if not isinstance(metric, str) or metric not in METRICS:
        raise InputError(f"`metric` must be one of {', '.join(METRICS)}, not {metric!r}")
    return metric


def most_subdivisions(size: int) -> int:
    return (MAX_SIZE - 1) // (size - 1)


def subdivisions_for(flat: FlatMap, size: int) -> int:
    """Into how many parts a cell's side is cut, for the differences to follow the mesh."""
    steps = math.sqrt(_NODES_PER_VERTEX * max(len(square.uv) for square in flat.squares))
    return min(math.ceil(steps / (size - 1)), most_subdivisions(size))


def _corner_metrics(square: Square, size: int) -> Iterator[Metric]:
    """Every cell's metric from the pairing at each of its four corners, in the order of `Lattice.cells`.

    Each square is taken by itself, since the two rims that a glued pair of hemispheres joins lie apart.
    """
    lattice = Lattice(size, 1, glued=())
    d, x = lattice.differences, square.interpolate(square.points, lattice.uv)
    pairings = product((d.v_forward @ x, d.v_backward @ x), (d.u_forward @ x, d.u_backward @ x))
    for nodes, (x_v, x_u) in zip(lattice.cells.T, pairings, strict=True):
        yield Metric.from_tangents(x_u[nodes], x_v[nodes])


def _plain(square: Square, size: int) -> tuple[Array, Array]:
    weights, areas = np.zeros(((size - 1) ** 2, len(PAIRS))), np.zeros(((size - 1) ** 2, 4))
    for corner, metric in enumerate(_corner_metrics(square, size)):
        flux = metric.sqrt_g[:, None, None] * metric.inverse / 4
        along_u, along_v = corner ^ 1, corner ^ 2
        # With a and b the steps of f to those two neighbours, 2ab = a² + b² − (a − b)².
        cross = flux[:, 0, 1] if corner in (0, 3) else -flux[:, 0, 1]
        weights[:, _PAIR[frozenset((corner, along_u))]] += flux[:, 0, 0] + cross
        weights[:, _PAIR[frozenset((corner, along_v))]] += flux[:, 1, 1] + cross
        weights[:, _PAIR[frozenset((along_u, along_v))]] -= cross
        areas[:, corner] = metric.sqrt_g / (size - 1) ** 2 / 4
    return weights, areas


def _averaged(square: Square, size: int, parts: int) -> tuple[Array, Array]:
    n, steps = size - 1, (size - 1) * parts
    flux, sqrt_g = np.zeros((steps**2, 2, 2)), np.zeros(steps**2)
    for metric in _corner_metrics(square, steps + 1):
        flux += metric.sqrt_g[:, None, None] * metric.inverse
        sqrt_g += metric.sqrt_g / 4
    uu, uv, _, vv = flux.reshape(n, parts, n, parts, 4).sum(axis=(1, 3)).reshape(-1, 4).T
    middles = (np.arange(parts) + 0.5) / parts
    hats = np.stack([1 - middles, middles])  # each part's area goes to the cell's corners bilinearly
    areas = np.einsum("iajb,ua,vb->ijvu", sqrt_g.reshape(n, parts, n, parts), hats, hats, optimize=True)
    return pair_weights(np.column_stack([uu, uv, vv])), areas.reshape(-1, 4) / steps**2


@dataclass(frozen=True, eq=False)
class Chords:
    """The stiffness as (cells, 6) `weights` over `PAIRS`, and the (cells, 4) `areas` of their corners."""

    weights: Array
    areas: Array
    plain: bool

    @classmethod
    def of(cls, flat: FlatMap, size: int, subdivisions: int | None) -> "Chords":
        """Without `subdivisions` they are in the plain form."""

        def on_square(square: Square) -> tuple[Array, Array]:
            return _plain(square, size) if subdivisions is None else _averaged(square, size, subdivisions)

        weights, areas = zip(*run_in_parallel(on_square, flat.squares), strict=True)
        return cls(np.vstack(weights), np.vstack(areas), subdivisions is None)

    def stretched(self, lattice: Lattice, overlap: Sparse, stretch: Array | None) -> "Chords":
        """With the vertices' areas times `stretch`. `overlap` is (N, nodes), as from `overlaid`."""
        if stretch is None:
            return self
        at_nodes = overlap.sum(axis=0) * reciprocal(overlap.T @ reciprocal(stretch))
        return replace(self, areas=self.areas * at_nodes[lattice.cells])

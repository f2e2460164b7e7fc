"""A net on the unit sphere: what it costs to distort it, and Gauss–Newton steps that flip no triangle."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from paramgrid.compiled.kinds import Floats2, Floats3, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, unit, weighted_rows
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import Pattern
from paramgrid.linalg.triples import between, cross, inner, row
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import areas_from_lengths, cotangents, spread_to_vertices
from paramgrid.threads import run_in_parallel

_HALVINGS = 8


@dataclass(frozen=True)
class Cost:
    """An energy at one state, with what a step from there needs.

    `gradient()` is (nodes, 3). `hessian(frames)` is in each node's two tangent directions. It is an
    approximation, which is never indefinite.
    """

    energy: float
    gradient: Callable[[], Array]
    hessian: Callable[[Array], Sparse]


Term: TypeAlias = Callable[[Array], Cost]


def tangent_frames(points: Array) -> Array:
    """(Q, 2, 3) two directions at right angles to each of the unit vectors `points`, and to each other."""
    first = unit(np.cross(points, np.eye(3)[np.abs(points).argmin(axis=1)]))
    return np.stack([first, np.cross(points, first)], axis=1)


def in_frames(rows: Array, columns: Array, frames: Array) -> Sparse:
    """(R, 2 · nodes) from rows that hold a vector, (R, k, 3), at each of the nodes `columns` (R, k)."""
    along = dot(rows[:, :, None], np.take(frames, columns, axis=0))
    index = 2 * columns[..., None] + np.arange(2)
    return weighted_rows(along.reshape(len(rows), -1), index.reshape(len(rows), -1), 2 * len(frames))


@kernel
def _stretch(
    nodes: Floats2,
    faces: Ints2,
    rest: Floats2,
    shape: float,
    area: float,
    from_centre: bool,
    gradient: Out[Floats2],
    strains: Out[Floats3],
) -> float:
    """The energy, whose gradient is added. `rest` (F, 5) has the cotangents, the areas and the weights.

    Each face gets three rows of `strains`, (3F, 3, 3), whose squares add up to the Hessian.
    """
    energy = 0.0
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        sides = between(nodes, b, c), between(nodes, c, a), between(nodes, a, b)
        normal = cross(sides[0], sides[1])
        volume, size, weight = inner(normal, row(nodes, a)), math.sqrt(inner(normal, normal)), rest[f, 4]
        if not volume > 0:
            return np.inf
        doubled, skew = volume if from_centre else size, 0.0
        for k in range(3):
            skew += rest[f, k] * inner(sides[k], sides[k]) / (2 * doubled)
        growth = math.log(doubled / (2 * rest[f, 3]))
        energy += weight * (shape * (skew - 1) + area / 2 * growth**2)
        first, second = sides[0], cross(normal, sides[0])  # two axes in the face, not of unit length
        shear = math.sqrt(shape * weight * skew) / inner(first, first)
        swell = math.sqrt(area * weight * (1 - growth if growth < 0 else 1.0))
        for k in range(3):
            tail, head = (k + 1) % 3, (k + 2) % 3
            # `hat`, times `scale`, is the gradient of the logarithm of the area.
            hat, scale = cross(normal, sides[k]), 1 / size**2
            if from_centre:
                hat, scale = cross(row(nodes, faces[f, tail]), row(nodes, faces[f, head])), 1 / volume
            x, y = shear * scale * inner(hat, first), shear * scale * inner(hat, second) / size
            for i in range(3):
                pull = shape * (rest[f, tail] * sides[tail][i] - rest[f, head] * sides[head][i]) / doubled
                gradient[faces[f, k], i] += weight * (pull + (area * growth - shape * skew) * scale * hat[i])
                strains[3 * f, k, i] = x * first[i] - y * second[i] / size
                strains[3 * f + 1, k, i] = y * first[i] + x * second[i] / size
                strains[3 * f + 2, k, i] = swell * scale * hat[i]
    return energy


class Stretch:
    """∫ shape · (cosh log(s₁/s₂) − 1) + area · ½ log²(s₁s₂) dA, for the principal stretches s₁ and s₂.

    They are measured from triangles with sides of these `lengths`. No triangle can flip: the energy is
    infinite if one does. Each triangle counts by its `firmness`.

    Soft triangles grow long, and a long one has an area even when its corners lie on one great circle and it
    is about to flip. So where some are soft, areas are those seen from the centre, which then vanish.
    """

    def __init__(
        self, faces: Array, lengths: Array, shape: float, area: float, firmness: Array | float = 1.0
    ) -> None:
        areas, self._faces = areas_from_lengths(lengths), np.ascontiguousarray(faces)
        rest = np.column_stack([cotangents(lengths, areas), areas, firmness * areas])
        self._constants = rest, shape, area, bool(np.min(firmness) < 1)

    def __call__(self, nodes: Array) -> Cost:
        gradient, strains = np.zeros(nodes.shape), np.empty((self._faces.size, 3, 3))
        energy = _stretch(nodes, self._faces, *self._constants, gradient, strains)

        def hessian(frames: Array) -> Sparse:
            rows = in_frames(strains, np.repeat(self._faces, 3, axis=0), frames)
            return rows.T.tocsr() @ rows

        return Cost(energy, lambda: gradient, hessian)


class Quadratic:
    """½ (y − origin)ᵀ A (y − origin) − pull · y, for each of the three coordinates y of the nodes."""

    def __init__(self, matrix: Sparse, origin: Array | float = 0.0, pull: Array | float = 0.0) -> None:
        self._matrix, self._origin, self._pull = matrix.tocsr(), origin, pull

    def __call__(self, nodes: Array) -> Cost:
        matrix, offsets = self._matrix, nodes - self._origin
        forces = matrix @ offsets

        def hessian(frames: Array) -> Sparse:
            rows = np.repeat(np.arange(len(nodes)), np.diff(matrix.indptr))
            blocks = matrix.data[:, None, None] * (frames[rows] @ frames.swapaxes(1, 2)[matrix.indices])
            return sp.bsr_array((blocks, matrix.indices, matrix.indptr), shape=(2 * len(nodes),) * 2).tocsr()

        energy = np.sum(forces * offsets) / 2 - np.sum(self._pull * nodes)
        return Cost(float(energy), lambda: forces - self._pull, hessian)


def bending(
    faces: Array, lengths: Array, rest: Array, weight: float, firmness: Array | float = 1.0
) -> Quadratic:
    """weight · ∫ ‖Δφ‖² dA, for the displacement φ from `rest`, whose sides have these `lengths`.

    φ is held by its three components in space, which no chart of the sphere enters.
    """
    stiffness = cotangent_stiffness(faces, lengths, len(rest))
    mass = spread_to_vertices(areas_from_lengths(lengths) / 3 / firmness, faces, len(rest))
    return Quadratic(2 * weight * stiffness @ diagonal(1 / mass) @ stiffness, rest)


class Descent:
    """Gauss–Newton on the sphere. One object serves a series of energies with the same neighbours."""

    def __init__(self) -> None:
        self._pattern: Pattern | None = None

    def _factor(self, costs: Sequence[Cost], frames: Array) -> Cholesky:
        first, *others = run_in_parallel(lambda cost: cost.hessian(frames), costs)
        matrix = sum(others, first)
        # A turn of the whole sphere may cost nothing.
        factor = Cholesky(matrix + diagonal(1e-6 * matrix.diagonal()), self._pattern)
        self._pattern = factor.pattern
        return factor

    def __call__(self, nodes: Array, terms: Sequence[Term], steps: int, reuse: int = 1) -> Array:
        """`nodes` after so many steps downhill. Each factorization serves `reuse` of them."""
        costs = [term(nodes) for term in terms]
        for step in range(steps):
            if step % reuse == 0:
                frames = tangent_frames(nodes)
                factor = self._factor(costs, frames)
            gradient = np.sum([cost.gradient() for cost in costs], axis=0)
            gradient -= nodes * dot(nodes, gradient)[:, None]
            along = factor.solve(-np.einsum("nad,nd->na", frames, gradient).ravel())
            move = np.einsum("nad,na->nd", frames, along.reshape(-1, 2))
            for share in 0.5 ** np.arange(_HALVINGS):
                trial = unit(nodes + share * move)
                tried = [term(trial) for term in terms]
                if sum(cost.energy for cost in tried) < sum(cost.energy for cost in costs):
                    nodes, costs = trial, tried
                    break
            else:
                break
        return nodes

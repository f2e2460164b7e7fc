"""A net on the unit sphere: what it costs to distort it, and quasi-Newton steps that flip no triangle."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from paramgrid.compiled.kinds import Floats2, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, graph_laplacian, unit
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import Pattern
from paramgrid.linalg.triples import between, cross, inner, row
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import HEAD, TAIL, areas_from_lengths, cotangents, spread_to_vertices

_HALVINGS, _MEMORY = 10, 8
_DAMPING = 1e-3  # of the diagonal: a shift of the whole net costs nothing, and a smooth bend too little


@dataclass(frozen=True)
class Cost:
    """An energy at one state, with what a step from there needs.

    `gradient` is (nodes, 3). `hessian()` is (nodes, nodes), the same in every direction: an approximation
    that is never indefinite, and takes an eighth as long to factorize as one that tells directions apart.
    """

    energy: float
    gradient: Array
    hessian: Callable[[], Sparse]


Term: TypeAlias = Callable[[Array], Cost]


@kernel
def _stretch(
    nodes: Floats2,
    faces: Ints2,
    rest: Floats2,
    shape: float,
    area: float,
    gradient: Out[Floats2],
    springs: Out[Floats2],
) -> float:
    """The energy, whose gradient is added. `rest` (F, 5) has the cotangents, the areas and the weights.

    `springs` (F, 3) gets the weight of each side in the Hessian.
    """
    energy = 0.0
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        sides = between(nodes, b, c), between(nodes, c, a), between(nodes, a, b)
        volume, weight = inner(cross(sides[0], sides[1]), row(nodes, a)), rest[f, 4]
        if not volume > 0:
            return np.inf
        skew = 0.0
        for k in range(3):
            skew += rest[f, k] * inner(sides[k], sides[k]) / (2 * volume)
        growth = math.log(volume / (2 * rest[f, 3]))
        energy += weight * (shape * (skew - 1) + area / 2 * growth**2)
        stiffness = weight * (shape * skew + area / 2 * (1 - growth if growth < 0 else 1.0)) / volume**2
        for k in range(3):
            tail, head = (k + 1) % 3, (k + 2) % 3
            swell = cross(row(nodes, faces[f, tail]), row(nodes, faces[f, head]))  # the gradient of `volume`
            springs[f, k] = -stiffness * inner(sides[tail], sides[head])
            for i in range(3):
                pull = shape * (rest[f, tail] * sides[tail][i] - rest[f, head] * sides[head][i]) / volume
                gradient[faces[f, k], i] += weight * (
                    pull + (area * growth - shape * skew) * swell[i] / volume
                )
    return energy


class Stretch:
    """∫ shape · (cosh log(s₁/s₂) − 1) + area · ½ log²(s₁s₂) dA, for the principal stretches s₁ and s₂.

    They are measured from triangles with sides of these `lengths`. No triangle can flip: the energy is
    infinite if one does. Each triangle counts by its `firmness`.

    Areas are those seen from the centre. A long triangle still has an area of its own when its corners lie on
    one great circle and it is about to flip.
    """

    def __init__(
        self, faces: Array, lengths: Array, shape: float, area: float, firmness: Array | float = 1.0
    ) -> None:
        areas, self._faces = areas_from_lengths(lengths), np.ascontiguousarray(faces)
        rest = np.column_stack([cotangents(lengths, areas), areas, firmness * areas])
        self._constants = rest, shape, area

    def __call__(self, nodes: Array) -> Cost:
        faces, gradient, springs = self._faces, np.zeros(nodes.shape), np.empty(self._faces.shape)
        energy = _stretch(nodes, faces, *self._constants, gradient, springs)
        return Cost(
            energy, gradient, lambda: graph_laplacian(faces[:, TAIL], faces[:, HEAD], springs, len(nodes))
        )


class Quadratic:
    """½ (y − origin)ᵀ A (y − origin) − pull · y, for each of the three coordinates y of the nodes."""

    def __init__(self, matrix: Sparse, origin: Array | float = 0.0, pull: Array | float = 0.0) -> None:
        self._matrix, self._origin, self._pull = matrix.tocsr(), origin, pull

    def __call__(self, nodes: Array) -> Cost:
        offsets = nodes - self._origin
        forces = self._matrix @ offsets
        energy = np.sum(forces * offsets) / 2 - np.sum(self._pull * nodes)
        return Cost(float(energy), forces - self._pull, lambda: self._matrix)


def bending(
    faces: Array, lengths: Array, rest: Array, weight: float, firmness: Array | float = 1.0
) -> Quadratic:
    """weight · ∫ ‖Δφ‖² dA, for the displacement φ from `rest`, whose sides have these `lengths`.

    φ is held by its three components in space, which no chart of the sphere enters.
    """
    stiffness = cotangent_stiffness(faces, lengths, len(rest))
    mass = spread_to_vertices(areas_from_lengths(lengths) / 3 / firmness, faces, len(rest))
    return Quadratic(2 * weight * stiffness @ diagonal(1 / mass) @ stiffness, rest)


def _along(nodes: Array, vectors: Array) -> Array:
    """Their parts that are tangent to the sphere."""
    return vectors - nodes * dot(nodes, vectors)[:, None]


def balance(term: Term, nodes: Array) -> Quadratic:
    """What cancels the force of `term` at `nodes`. Areas seen from the centre leave a slight one at rest."""
    return Quadratic(diagonal(np.zeros(len(nodes))), pull=_along(nodes, term(nodes).gradient))


def _newton(solve: Callable[[Array], Array], gradient: Array, history: list[tuple[Array, Array]]) -> Array:
    """The step, with the Hessian corrected by earlier steps and their changes of gradient (L-BFGS)."""
    if not history:
        return solve(-gradient)
    step, change = history[-1]
    share = np.vdot(step, gradient) / np.vdot(step, change)
    found = _newton(solve, gradient - share * change, history[:-1])
    return found - step * (share + np.vdot(change, found) / np.vdot(step, change))


def _downhill(
    nodes: Array, move: Array, terms: Sequence[Term], costs: Sequence[Cost]
) -> tuple[Array, list[Cost]] | None:
    """The nodes after as much of the `move` as lowers their `costs`, and the new costs."""
    for share in 0.5 ** np.arange(_HALVINGS):
        trial = unit(nodes + share * _along(nodes, move))
        tried = [term(trial) for term in terms]
        if sum(cost.energy for cost in tried) < sum(cost.energy for cost in costs):
            return trial, tried
    return None


class Descent:
    """Steps downhill on the sphere. One object serves a series of energies with the same neighbours."""

    def __init__(self) -> None:
        self._pattern: Pattern | None = None

    def _factor(self, costs: Sequence[Cost]) -> Cholesky:
        matrix = sum((cost.hessian() for cost in costs[1:]), costs[0].hessian())
        factor = Cholesky(matrix + diagonal(_DAMPING * matrix.diagonal()), self._pattern)
        self._pattern = factor.pattern
        return factor

    def __call__(self, nodes: Array, terms: Sequence[Term], steps: int, reuse: int = 1) -> Array:
        """`nodes` after so many steps. Each factorization serves `reuse` of them."""
        costs = [term(nodes) for term in terms]
        gradient = _along(nodes, np.sum([cost.gradient for cost in costs], axis=0))
        history: list[tuple[Array, Array]] = []
        for step in range(steps):
            if step % reuse == 0:
                factor = self._factor(costs)
            found = _downhill(nodes, _newton(factor.solve, gradient, history[-_MEMORY:]), terms, costs)
            if found is None and step:  # what was learnt on the way no longer holds here
                factor, history = self._factor(costs), []
                found = _downhill(nodes, factor.solve(-gradient), terms, costs)
            if found is None:
                break
            moved, costs = found
            following = _along(moved, np.sum([cost.gradient for cost in costs], axis=0))
            if np.vdot(moved - nodes, following - gradient) > 0:
                history.append((moved - nodes, following - gradient))
            nodes, gradient = moved, following
        return nodes

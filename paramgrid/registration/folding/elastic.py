"""A net on the unit sphere: what it costs to distort it, and Gauss–Newton steps that flip no triangle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from paramgrid.linalg.arrays import Array, Sparse, diagonal, dot, norm, unit, weighted_rows
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import Pattern
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import HEAD, TAIL, areas_from_lengths, cotangents, spread_to_vertices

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
    along = np.einsum("rkd,rkad->rka", rows, frames[columns])
    index = 2 * columns[..., None] + np.arange(2)
    return weighted_rows(along.reshape(len(rows), -1), index.reshape(len(rows), -1), 2 * len(frames))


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
        self._faces, self._shape, self._area = faces, shape, area
        self._rest = areas_from_lengths(lengths)
        self._cotangents, self._weights = cotangents(lengths, self._rest), firmness * self._rest
        self._from_centre = np.min(firmness) < 1

    def __call__(self, nodes: Array) -> Cost:
        corners = nodes[self._faces]
        sides = corners[:, HEAD] - corners[:, TAIL]
        normals = np.cross(sides[:, 0], sides[:, 1])
        volumes = dot(normals, corners[:, 0])
        areas, upright = (np.abs(volumes) if self._from_centre else norm(normals)) / 2, volumes.min() > 0
        skew = dot(self._cotangents, dot(sides, sides)) / (4 * areas)
        growth = np.log(areas / self._rest)
        energy = (
            self._weights @ (self._shape * (skew - 1) + self._area / 2 * growth**2) if upright else np.inf
        )

        def hat_gradients() -> Array:
            if self._from_centre:
                return np.cross(corners[:, TAIL], corners[:, HEAD]) / volumes[:, None, None]
            return np.cross((normals / (4 * areas**2)[:, None])[:, None], sides)

        def gradient() -> Array:
            pulls = (
                (self._shape * self._weights / (2 * areas))[:, None, None]
                * self._cotangents[..., None]
                * sides
            )
            swelling = self._weights * (self._area * growth - self._shape * skew)
            forces = pulls[:, TAIL] - pulls[:, HEAD] + swelling[:, None, None] * hat_gradients()
            return np.column_stack([np.bincount(self._faces.ravel(), f) for f in forces.reshape(-1, 3).T])

        def hessian(frames: Array) -> Sparse:
            hats, first = hat_gradients(), unit(sides[:, :1])
            second = np.cross(unit(normals)[:, None], first)
            x, y = dot(hats, first)[..., None], dot(hats, second)[..., None]
            shear = np.sqrt(self._shape * self._weights * skew)[:, None, None]
            swell = np.sqrt(self._area * self._weights * np.maximum(1, 1 - growth))[:, None, None]
            strains = [shear * (x * first - y * second), shear * (y * first + x * second), swell * hats]
            rows = in_frames(np.vstack(strains), np.tile(self._faces, (3, 1)), frames)
            return rows.T.tocsr() @ rows

        return Cost(float(energy), gradient, hessian)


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

    def __call__(self, nodes: Array, terms: Sequence[Term], steps: int, reuse: int = 1) -> Array:
        """`nodes` after so many steps downhill. Each factorization serves `reuse` of them."""
        costs = [term(nodes) for term in terms]
        for step in range(steps):
            if step % reuse == 0:
                frames = tangent_frames(nodes)
                matrix = sum((cost.hessian(frames) for cost in costs[1:]), costs[0].hessian(frames))
                # A turn of the whole sphere may cost nothing.
                factor = Cholesky(matrix + diagonal(1e-6 * matrix.diagonal()), self._pattern)
                self._pattern = factor.pattern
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

"""The map that minimises Σ area · ‖∇u‖ᵖ with its rim held (Joshi et al. 2004).

The Hessian lies between 1 and p − 1 times the Laplacian weighted by ‖∇u‖ᵖ⁻², so that Laplacian is a
good preconditioner for conjugate gradients. With a fresh one at each step this is reweighted least squares;
once the weights settle, the last factor is kept.
"""

from dataclasses import dataclass

import numpy as np

from paramgrid.compiled.kinds import Floats, Floats2, Index, Ints, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, graph_laplacian
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.linalg.pattern import analyse
from paramgrid.mesh.geometry import HEAD, TAIL, areas_from_lengths, cotangents, mollified, side_lengths
from paramgrid.mesh.topology import members

TOLERANCE = 1e-6  # stop when a step lowers the energy by less than this share
_MAX_ITERATIONS = 300
_STALE = 0.35  # RMS change in the logarithm of the weights at which a new factor pays
_REUSES = 5  # steps after which it pays anyway, unless the end is near: the change is in a few triangles
_WEIGHT_RANGE = 1e-8


@dataclass(frozen=True, eq=False)
class Minimiser:
    uv: Array
    iterations: int
    converged: bool


@kernel
def _add_products(faces: Ints2, weights: Floats2, a: Floats2, b: Floats2, result: Out[Floats]) -> None:
    for f in range(len(faces)):
        for k in range(3):
            i, j = faces[f, (k + 1) % 3], faces[f, (k + 2) % 3]
            along_u = (a[i, 0] - a[j, 0]) * (b[i, 0] - b[j, 0])
            along_v = (a[i, 1] - a[j, 1]) * (b[i, 1] - b[j, 1])
            result[f] += weights[f, k] * (along_u + along_v)


def _products(faces: Array, weights: Array, a: Array, b: Array) -> Array:
    """⟨∇a, ∇b⟩ in each triangle, for maps a and b into the plane."""
    result = np.zeros(len(faces))
    _add_products(faces, weights, a, b, result)
    return result


@kernel
def _add_pull(faces: Ints2, weights: Floats2, scale: Floats, uv: Floats2, result: Out[Floats2]) -> None:
    for f in range(len(faces)):
        for k in range(3):
            i, j = faces[f, (k + 1) % 3], faces[f, (k + 2) % 3]
            for axis in range(2):
                force = scale[f] * weights[f, k] * (uv[j, axis] - uv[i, axis])
                result[i, axis] += force
                result[j, axis] -= force


def _pull(faces: Array, weights: Array, scale: Array, uv: Array) -> Array:
    """Minus half the gradient of Σ scale · ‖∇u‖²."""
    result = np.zeros(uv.shape)
    _add_pull(faces, weights, scale, uv, result)
    return result


@kernel
def _add_entries(
    faces: Ints2, weights: Floats2, scale: Floats, row: Ints, indptr: Index, indices: Index, data: Out[Floats]
) -> None:
    """The values of the Laplacian weighted by `scale`, in a known pattern. A held point has no `row`."""
    for f in range(len(faces)):
        for k in range(3):
            after, before = (k + 1) % 3, (k + 2) % 3
            i, a, b = row[faces[f, k]], row[faces[f, after]], row[faces[f, before]]
            if i < 0:
                continue
            to_a, to_b = scale[f] * weights[f, before], scale[f] * weights[f, after]
            for entry in range(np.uint32(indptr[i]), np.uint32(indptr[i + 1])):
                j = indices[entry]
                data[entry] += to_a + to_b if j == i else -to_a if j == a else -to_b if j == b else 0.0


def _line_minimum(areas: Array, start: Array, cross: Array, square: Array, p: float) -> tuple[float, float]:
    """The step s that minimises Σ area · (start + 2 s cross + s² square)^(p/2), and the share it saves."""

    def energy_and_derivatives(step: float) -> tuple[float, float, float]:
        rate = cross + step * square
        density = np.maximum(start + step * (cross + rate), 1e-300)
        top = density.max()
        weight = areas * (density / top) ** (p / 2 - 1)
        total = np.sum(weight * density)
        slope = p * np.sum(weight * rate) / total
        bend = p * np.sum(weight * (square + (p - 2) * rate * rate / density)) / total
        # Newton's method on the p-th root of the energy: convex too, and far nearer a parabola.
        return np.log(total) + (p / 2 - 1) * np.log(top), slope, bend - (1 - 2 / p) * slope**2

    first, slope, bend = energy_and_derivatives(0.0)
    best, lowest, step, low, high = 0.0, first, 0.0, 0.0, np.inf
    for _ in range(40):
        low, high = (step, high) if slope < 0 else (low, step)
        following = step - slope / bend if bend > 0 else low
        if not low < following < high:
            following = (low + high) / 2 if high < np.inf else 2 * low + 1
        if lowest < first and abs(following - step) < 0.02 * following:
            break
        step = following
        energy, slope, bend = energy_and_derivatives(step)
        if energy < lowest:
            best, lowest = step, energy
    return best, first - lowest


class DiscEnergy:
    """What all maps of a disc share, wherever on the square its `rim` is held."""

    def __init__(self, points: Array, faces: Array, rim: Array) -> None:
        lengths = mollified(side_lengths(points, faces), 1e-3)
        self.faces, self.areas = np.array(faces, np.int64, order="C"), areas_from_lengths(lengths)
        self.weights = cotangents(lengths, self.areas) / (2 * self.areas[:, None])
        is_free = ~members(rim, len(points))
        self.free, self._row = np.flatnonzero(is_free), np.where(is_free, np.cumsum(is_free) - 1, -1)
        whole = graph_laplacian(
            faces[:, TAIL], faces[:, HEAD], self.weights * self.areas[:, None], len(points)
        )
        self._laplacian = whole[self.free][:, self.free]
        self._pattern = analyse(self._laplacian)
        self._factor: Cholesky | None = None

    def factorized(self, scale: Array) -> Cholesky:
        """The Laplacian of the free points, with each triangle weighted by `scale`."""
        matrix = self._laplacian.copy()
        matrix.data[:] = 0
        _add_entries(self.faces, self.weights, scale, self._row, matrix.indptr, matrix.indices, matrix.data)
        return Cholesky(matrix, self._pattern)

    def take_factor(self) -> Cholesky:
        """The plain Laplacian's factor, which is no longer kept."""
        factor, self._factor = self._factor or Cholesky(self._laplacian, self._pattern), None
        return factor

    def harmonic(self, rim: Array, rim_uv: Array) -> Array:
        """The map for p = 2. It keeps its factor, so that a second one costs little."""
        self._factor = factor = self.take_factor()
        uv = np.full((len(self._row), 2), 0.5)
        uv[rim] = rim_uv
        uv[self.free] += factor.solve(_pull(self.faces, self.weights, self.areas, uv)[self.free])
        return uv


def p_harmonic(
    disc: DiscEnergy, rim: Array, rim_uv: Array, p: float, tolerance: float = TOLERANCE
) -> Minimiser:
    faces, weights, areas, free = disc.faces, disc.weights, disc.areas, disc.free
    uv, factor = disc.harmonic(rim, rim_uv), disc.take_factor()
    if p == 2:
        return Minimiser(uv, 1, True)
    factored_at, direction = np.zeros(len(faces)), np.zeros_like(uv)
    last_pull, last_size = np.zeros((len(free), 2)), 0.0
    iterations = factored_in = 1
    # A high p is reached in stages: far from its minimum, a few triangles would hold all the energy.
    for power in [*(4 * 2**k for k in range(20) if 6 * 2**k < p), p]:
        gain = np.inf
        while gain > (tolerance if power == p else 1e-2) and iterations < _MAX_ITERATIONS:
            iterations += 1
            density = np.maximum(_products(faces, weights, uv, uv), 1e-300)
            log_weight = (power / 2 - 1) * np.log(density)
            log_weight -= log_weight.max()
            typical = np.log(np.sum(areas * np.exp(log_weight)) / areas.sum())
            log_weight -= typical
            bounded = np.maximum(log_weight, np.log(_WEIGHT_RANGE))
            change = np.sqrt(np.sum(areas * (bounded - factored_at) ** 2) / areas.sum())
            if change > _STALE or iterations > factored_in + _REUSES * (2 if gain < 10 * tolerance else 1):
                del factor  # before the next one takes as much memory
                factor = disc.factorized(areas * np.exp(bounded))
                factored_at, factored_in, last_size = bounded, iterations, 0.0
            pull = _pull(faces, weights, areas * np.exp(log_weight), uv)[free]
            descent = factor.solve(pull)
            size = float(np.sum(pull * descent))
            momentum = max(0.0, (size - np.sum(last_pull * descent)) / last_size) if last_size > 0 else 0.0
            direction[free] = descent + momentum * direction[free]
            last_pull, last_size = pull, size
            cross, square = (_products(faces, weights, other, direction) for other in (uv, direction))
            step, gain = _line_minimum(areas, density, cross, square, power)
            uv += step * direction
            if gain <= tolerance and momentum > 0 and step == 0:
                gain, last_size = np.inf, 0.0  # momentum spoiled the direction: restart without it
    return Minimiser(uv, iterations, gain <= tolerance)

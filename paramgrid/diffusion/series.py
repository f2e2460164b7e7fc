"""Heat flow for a whole range of times from one factorization.

With R = (M + τK)⁻¹M, the backward-Euler step, exp(−t M⁻¹K) is a smooth function of R on [0, 1]. Its Chebyshev
series converges geometrically, and only the coefficients depend on t (Cody, Meinardus and Varga 1969).
"""

from collections.abc import Iterator

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.linalg.cholesky import Cholesky

TERMS = 20  # for an error under 2e-7 at times from a quarter to 2.5 times the typical one


class HeatSeries:
    def __init__(self, mass: Sparse, stiffness: Sparse, typical_time: float) -> None:
        self._mass, self._step = mass, typical_time / 15
        self._factor = Cholesky(mass + self._step * stiffness)

    def coefficients(self, times: Array) -> Array:
        """(times, TERMS). The series is for exp / R, since `terms` begins with one step."""
        angles = np.pi * (np.arange(4 * TERMS) + 0.5) / (4 * TERMS)
        r = (1 + np.cos(angles)) / 2
        values = np.exp(-np.outer(times / self._step, 1 / r - 1)) / r
        result = values @ np.cos(np.outer(angles, np.arange(TERMS))) / (2 * TERMS)
        result[:, 0] /= 2
        return result

    def terms(self, heat: Array) -> Iterator[Array]:
        """The node values that `coefficients` weigh, from the initial `heat`: the mass times the values."""
        before, now = None, self._factor.solve(heat)
        for _ in range(TERMS - 1):
            yield now
            stepped = 2 * self._factor.solve(self._mass @ now) - now
            before, now = now, stepped if before is None else 2 * stepped - before
        yield now

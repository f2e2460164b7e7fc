"""Heat flow from vertex values to vertex values, for a few maps or for thousands of frames."""

import threading

import numpy as np
import scipy.sparse as sp

from paramgrid.compiled.kinds import Out, Singles, Singles2
from paramgrid.compiled.loops import kernel
from paramgrid.diffusion.heat import CrankNicolson, Scheme
from paramgrid.linalg.arrays import Array, diagonal
from paramgrid.linalg.lanes import LANES, frames, rows_of
from paramgrid.linalg.sweeps import sweep, sweep_back
from paramgrid.linalg.thin import ThinFactor
from paramgrid.mesh.discretization import Discretization, HeatSystem

_NEGLIGIBLE = 1e-7  # entries of the factor that single precision can do without
_SAFE = 1e-9, 1e28  # summed sizes of data that single precision carries through the steps
_MOST_STEPS = 100  # beyond which round-off would outweigh what more steps gain
_MOST_STIFFNESS = 100  # of one step, over the mass: round-off is magnified by as much


class _FrameFlow:
    """The steps of a `CrankNicolson`, in single precision.

    One array holds the node values u, and below them the solve's vector z. The product with the mass and the
    forward substitution are then one sweep of one matrix over that array.
    """

    def __init__(self, system: HeatSystem, stepper: CrankNicolson) -> None:
        thin = ThinFactor(stepper.factor, _NEGLIGIBLE)
        upper, inverse, order = thin.upper, thin.inverse, thin.order
        self._shares, self._size = stepper.scheme.shares, len(order)
        scale, nothing = diagonal(inverse), sp.csr_array(upper.shape)
        lower = -(scale @ upper.T @ diagonal(1 / inverse)).tocsr()
        self._load = rows_of(scale @ system.load[order])
        self._readout = rows_of(system.readout.tocsr()[:, order])
        self._first = rows_of(sp.hstack([nothing, lower + diagonal(np.ones(self._size))]))
        self._forward = rows_of(sp.hstack([scale @ system.mass[order][:, order], lower]))
        self._backward = rows_of(diagonal(np.ones(self._size)) - upper)

    def __call__(self, values: Array) -> Array:
        n, stacked = self._size, frames(2 * self._size)
        u, z, total = stacked[:n], stacked[n:], frames(n)
        sweep(self._load, values, z)
        for solve, share in enumerate(self._shares):
            sweep(self._forward if solve else self._first, stacked, z)
            sweep_back(self._backward, z, u, 1.0 if solve else 0.0, total, share)
        sweep(self._readout, total, values)
        return values


@kernel
def _shift(values: Singles2, scale: Singles, level: Singles, out: Out[Singles2], sizes: Out[Singles]) -> None:
    """out = values · scale + level; and in the same pass, `sizes` gains each column's sum of magnitudes."""
    for i in range(len(values)):
        for k in range(len(level)):
            shifted = values[i, k] * scale[k] + level[k]
            out[i, k] = shifted
            sizes[k] += abs(shifted)


class HeatFlow:
    """Smooths (N, k) values. Many columns of float32 are done in single precision, where that is safe."""

    def __init__(self, space: Discretization, time: float, scheme: Scheme) -> None:
        self._system = space.heat_system(time)
        mass, stiffness = self._system.mass, self._system.stiffness
        self._stepper = CrankNicolson(mass, stiffness, time, scheme)
        stiff = time * scheme.half_step * stiffness.diagonal().sum() > _MOST_STIFFNESS * mass.sum()
        self._single_is_safe = scheme.steps <= _MOST_STEPS and not stiff
        self._frames: _FrameFlow | None = None
        self._lock = threading.Lock()
        inside = np.flatnonzero(space.covered)
        self._probes = inside[:: max(1, len(inside) // 100)]

    def _single(self, values: Array) -> Array | None:
        # A typical level is taken out, so precision goes to the signal, and constants stay exact.
        level = np.median(values[self._probes], axis=0)
        work, sizes = frames(len(values)), np.zeros(LANES, np.float32)
        _shift(values, np.ones(LANES), -level, work, sizes)
        if not ((sizes == 0) | ((_SAFE[0] < sizes) & (sizes < _SAFE[1]))).all():
            return None
        with self._lock:
            self._frames = self._frames or _FrameFlow(self._system, self._stepper)
        result = np.empty_like(work)
        _shift(self._frames(work), np.sign(sizes), level, result, sizes)
        return result

    def __call__(self, values: Array) -> Array:
        if values.dtype == np.float32 and values.shape[1] >= LANES // 4 and self._single_is_safe:
            if values.shape[1] > LANES:
                return np.hstack([self(values[:, k : k + LANES]) for k in range(0, values.shape[1], LANES)])
            spare = LANES - values.shape[1]
            padded = np.pad(values, [(0, 0), (0, spare)]) if spare else values
            if (result := self._single(padded)) is not None:
                return result[:, : values.shape[1]]
        return self._system.readout @ self._stepper(self._system.load @ values)

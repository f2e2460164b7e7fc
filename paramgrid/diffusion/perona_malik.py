"""Perona–Malik flow, ∂I/∂t = div(D ∇I), with a conductance D that falls where ‖∇I‖ is large.

The gradient is that of slightly smoothed data (Catté et al. 1992): else noise passes for edges, and the
equation has no stable solution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from paramgrid.diffusion.heat import MAX_STEPS
from paramgrid.errors import InputError, require_integer, require_positive, warn
from paramgrid.grid.choice import Space
from paramgrid.grid.jumps import jump_stiffness, jump_system, own_side
from paramgrid.linalg.arrays import Array, Sparse, diagonal, weighted_quantile
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.geometry import typical_edge

# Each is a function of (‖∇I‖ / χ)², with the multiple of the median gradient that is its default χ.
# The rational one has a long tail, through which edges leak unless χ is lower.
CONDUCTANCES: dict[str, tuple[Callable[[Array], Array], float]] = {
    "exponential": (lambda ratio: np.exp(-ratio), 1.5),
    "rational": (lambda ratio: 1 / (1 + ratio), 0.5),
}
_BLUR = 0.25  # the time of the gradient's smoothing, in squared mesh edges
_STALE = 0.05  # the relative change of the flux at which the operator is made anew
_KNOWN, _REACHED = 0.5, 1e-3  # shares of known data from which a node counts for χ, and for D
_LONE = 1e-9  # the share of known data under which a vertex keeps its value
_LIKENESS = 3.75  # median steps of the data along an edge, within which two values are of one region
_OVERSHOOT = 0.01  # of the data's range: a guard for runs of very few steps


@dataclass(frozen=True)
class EdgeRule:
    """How edges are told: the conductance function, χ if it is given, and the steps between refreshes."""

    conductance: str = "exponential"
    scale: float | None = None
    refresh: int | None = None

    def __post_init__(self) -> None:
        if self.conductance not in CONDUCTANCES:
            raise InputError(f"the conductance must be {' or '.join(CONDUCTANCES)}, not {self.conductance!r}")
        if self.scale is not None:
            require_positive("the edge scale", self.scale)
        if self.refresh is not None:
            require_integer("the refresh interval", self.refresh, 1, MAX_STEPS)


@dataclass(frozen=True, eq=False)
class Flowed:
    """(N,) `values`, the χ that was used, and how often the operator was made."""

    values: Array
    edge_scale: float
    refreshes: int


def _within(values: Array, areas: Array, low: float, high: float) -> Array:
    """`values` clipped, with what that takes from their integral given back to those far from both limits."""
    clipped = np.clip(values, low, high)
    room = np.maximum((clipped - low) * (high - clipped) - 2 * _OVERSHOOT * (high - low) ** 2, 0)
    room = room if room.any() else (clipped - low) * (high - clipped)
    return np.clip(clipped + room * (areas @ (values - clipped)) / max(areas @ room, 1e-300), low, high)


def _known_mean(flowed: Array, least: float) -> Array:
    """The first column over the second, if there is one: normalised convolution, as in `missing`."""
    return flowed[:, 0] / (np.where(flowed[:, 1] > least, flowed[:, 1], np.nan) if flowed.shape[1] > 1 else 1)


def _balanced(changes: Array, areas: Array) -> Array:
    """`changes`, with the rises or the falls scaled down so that the integral is kept."""
    rise, fall = areas @ np.maximum(changes, 0), areas @ np.maximum(-changes, 0)
    return changes * min(rise, fall) / np.maximum(np.where(changes > 0, rise, fall), 1e-300)


class PeronaMalik:
    """The flow on `space` for a fixed `time`, in Crank–Nicolson steps, for one map at a time.

    The first and the last step are damped. With a constant conductance steps commute, and this is exactly
    the isotropic scheme; with a changing one, the last step damps what an opening edge sets ringing.
    """

    def __init__(self, space: Space, time: float, steps: int, rule: EdgeRule) -> None:
        self._space, self._time, self._steps, self._rule = space, time, steps, rule
        system = space.heat_system(time)
        self._half_step = min(time, 1e4 * space.areas.sum()) / (2 * steps)
        self._faces = space.surface.faces[space.covered[space.surface.faces].all(axis=1)]
        self._load, self._areas = system.load, system.load.sum(axis=0)
        self._edge = typical_edge(space.surface.vertices, self._faces)
        self._blur = Cholesky(diagonal(space.areas) + _BLUR * self._edge**2 * system.stiffness)

    def _squared_gradient(self, heat: Array, least: float) -> Array:
        """NaN where under `least` of the data is known. A second column of `heat` is that of its weights."""
        return self._space.squared_gradient(_known_mean(self._blur.solve(heat), least))

    def _default_scale(self, heat: Array) -> float:
        for least in (_KNOWN, _REACHED):
            squared = self._squared_gradient(heat, least)
            if (sound := np.isfinite(squared)).any():
                median = weighted_quantile(squared[sound], self._space.element_areas[sound], 0.5)
                return max(CONDUCTANCES[self._rule.conductance][1] * math.sqrt(median), 1e-6 / self._edge)
        return 1 / self._edge

    def _run(self, heat: Array, scale: float, tick: Callable[[], object]) -> tuple[Array, Sparse, Array, int]:
        """The last node values, their readout, the last conductance, and how often it was made."""
        areas, interval = self._space.element_areas, self._rule.refresh
        before, nodes, used, refreshes = heat, heat, np.ones(len(areas)), 0
        for step in range(self._steps):
            if interval is None or step % interval == 0:
                # The conductance belongs to the middle of the step, once there is a smooth trend to follow.
                middle = heat + (heat - before) / 2 if step > 1 else heat
                squared = np.nan_to_num(self._squared_gradient(middle, _REACHED))
                fresh = CONDUCTANCES[self._rule.conductance][0](squared / scale**2)
                change, flux = areas @ ((fresh - used) ** 2 * squared), areas @ (fresh**2 * squared)
                if step == 0:
                    system = jump_system(self._space, self._time, fresh)
                if step == 0 or interval or change > _STALE**2 * flux:
                    used, refreshes = fresh, refreshes + 1
                    matrix = system.mass + self._half_step * jump_stiffness(self._space, used)
                    factor = Cholesky(matrix, self._blur.pattern)
            half = factor.solve(heat)
            nodes = factor.solve(system.mass @ half) if step in (0, self._steps - 1) else 2 * half - nodes
            before, heat = heat, system.mass @ nodes
            tick()
        return nodes, system.readout, used, refreshes

    def __call__(self, values: Array, known: Array, tick: Callable[[], object]) -> Flowed:
        """Entries that are not `known` come out arbitrary. `tick` is called after each step."""
        known, scale = known & self._space.covered, self._rule.scale
        if not known.any() or (span := float(np.ptp(values[known]))) == 0:
            return Flowed(values, scale or (0.0 if known.any() else math.nan), 0)
        # The flow sees the data in units of its range, so scaling and shifting it changes nothing.
        centre = np.median(values[known])
        unit = (np.where(known, values, centre) - centre) / span
        gappy = not known[self._space.covered].all()
        heat = self._load @ np.column_stack([unit, known] if gappy else [unit])
        if scale is None:
            scale = span * self._default_scale(heat)
            corners = unit[self._faces[known[self._faces].all(axis=1)]]
            if (corners == corners[:, :1]).all(axis=1).sum() > len(corners) / 2:
                warn(
                    "over half of the data is constant, so it shows no noise, and every change in it counts "
                    "as an edge; mask the constant part, or give the edge scale"
                )
        unit_scale = min(max(scale / span, 1e-100), 1e100)
        nodes, readout, conductance, refreshes = self._run(heat, unit_scale, tick)
        plain = _known_mean(readout @ nodes, _LONE)
        plain = np.where(np.isnan(plain), unit, plain)[known]
        likeness = _LIKENESS * self._edge * unit_scale / CONDUCTANCES[self._rule.conductance][1]
        sided, at_jump = own_side(self._space, conductance, _known_mean(nodes, _REACHED), unit, likeness)
        areas = self._areas[known]
        result = plain + _balanced(at_jump[known] * (sided[known] - plain), areas)
        unit[known] = _within(result, areas, unit[known].min() - _OVERSHOOT, unit[known].max() + _OVERSHOOT)
        return Flowed(centre + span * unit, scale, refreshes)

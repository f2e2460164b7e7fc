"""The colours of a map's values, with a gap where a threshold hides them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from paramgrid.errors import InputError, require_positive
from paramgrid.linalg.arrays import Array

GAP = (0.75, 0.75, 0.75)
# Beyond a threshold. Both begin dark, to stand out from the grey cortex.
_WARM = LinearSegmentedColormap.from_list("warm", ["#b5121b", "#f26b0f", "#ffe536"])
_COOL = LinearSegmentedColormap.from_list("cool", ["#1f3fb0", "#1b8ee6", "#8cf2ff"])


@dataclass(frozen=True)
class Scale:
    """From `low` to `high`. `extend` is Matplotlib's word for the ends that some values lie beyond."""

    low: float
    high: float
    threshold: float
    cmap: Colormap | None  # None is warm above the threshold, and cool below its negative
    extend: str

    def passes(self, values: Array) -> Array:
        return np.abs(values) >= self.threshold

    def colors(self, values: Array) -> Array:
        """(Q, 3) for (Q,) values."""
        values = np.clip(values, self.low, self.high)
        if self.cmap is not None:
            return self.cmap((values - self.low) / (self.high - self.low))[:, :3]
        beyond = (np.abs(values) - self.threshold) / (max(-self.low, self.high) - self.threshold or 1)
        return np.where(values[:, None] > 0, _WARM(beyond), _COOL(beyond))[:, :3]

    def bar(self) -> ScalarMappable:
        values = np.linspace(self.low, self.high, 1024)
        colors = np.where(self.passes(values)[:, None], self.colors(values), GAP)
        return ScalarMappable(Normalize(self.low, self.high), ListedColormap(colors))

    def ticks(self) -> dict[float, str]:
        """Round numbers, and the threshold where there is room for it."""
        span, edges = self.high - self.low, []
        if self.threshold:
            edges = [edge for edge in (self.threshold, -self.threshold) if self.low <= edge <= self.high]
            edges = edges[:1] if 2 * self.threshold < 0.1 * span else edges
        ticks = {edge: f"{edge:.3g}" for edge in edges}
        steps = MaxNLocator(4 if span < 1e-2 or span > 1e4 else 7, steps=[1, 2, 5, 10])
        for tick in map(float, steps.tick_values(self.low, self.high)):
            within = self.low - 1e-9 * span <= tick <= self.high + 1e-9 * span
            if within and abs(tick) >= self.threshold and all(abs(tick - e) > 0.09 * span for e in edges):
                ticks[tick] = f"{tick if abs(tick) > 1e-9 * span else 0:.8g}"
        return {tick: ticks[tick].replace("-", "−") for tick in sorted(ticks)}


def check_scale(threshold: float | None, limits: Sequence[float] | None, cmap: str | Colormap | None) -> None:
    if threshold is not None:
        require_positive("`threshold`", threshold, or_zero=True)
    if limits is not None and not (
        np.shape(limits) == (2,) and np.isfinite(limits).all() and limits[0] < limits[1]
    ):
        raise InputError(f"`range` must be two numbers, the lower first, not {limits}")
    if isinstance(cmap, str) and cmap not in colormaps:
        alike = get_close_matches(cmap, list(colormaps)) or ["viridis", "magma", "RdBu_r"]
        raise InputError(f"`cmap`: Matplotlib has no colour map {cmap!r}; try {', '.join(alike)}")


def _limits(finite: Array, threshold: float) -> tuple[float, float]:
    # Zeros often stand for no value, and would crowd out the rest.
    nonzero = finite[finite != 0]
    if not nonzero.size:
        return -(2 * threshold or 1), 2 * threshold or 1
    low, high = np.percentile(nonzero, [1, 99]).tolist()
    if threshold:
        passing = finite[np.abs(finite) >= threshold]
        low, high = passing.min(initial=low), passing.max(initial=high)
        top = max(-low, high) if max(-low, high) > threshold else 2 * threshold
        start = max(threshold - (top - threshold) / 4, 0)  # a short stretch of the gap
        return (-top, top) if low < 0 < high else (start, top) if high > 0 else (-top, -start)
    if np.isclose(low, high, rtol=1e-6, atol=0):
        low, high = float(finite.min()), float(finite.max())
    if np.isclose(low, high, rtol=1e-6, atol=0):
        return min(0, 2 * low), max(0, 2 * high)
    return (-max(-low, high), max(-low, high)) if low < 0 < high else (low, high)


def scale_for(
    values: Array, threshold: float | None, limits: Sequence[float] | None, cmap: str | Colormap | None
) -> Scale:
    """By default the 1st to the 99th percentile, or to the peak beyond a threshold; about 0 if signed."""
    check_scale(threshold, limits, cmap)
    threshold = float(threshold or 0)
    low, high = map(float, _limits(values[np.isfinite(values)], threshold) if limits is None else limits)
    if cmap is None and not threshold:
        cmap = "viridis"
        if low < 0 < high:  # white stays at 0, even between unequal limits
            colors = colormaps["RdBu_r"](0.5 + np.linspace(low, high, 255) / (2 * max(-low, high)))
            cmap = ListedColormap(colors)
    drawn = values[np.abs(values) >= threshold]
    extend = ("neither", "min", "max", "both")[int((drawn < low).any()) + 2 * int((drawn > high).any())]
    return Scale(low, high, threshold, colormaps[cmap] if isinstance(cmap, str) else cmap, extend)

"""One hemisphere to draw, and the colour of each place on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.measures import depth_potential
from paramgrid.mesh.surface import Surface, facts
from paramgrid.plot.borders import Regions
from paramgrid.plot.inflation import inflate, is_folded
from paramgrid.plot.render import Rendering
from paramgrid.plot.scale import Scale

_GYRUS, _SULCUS, _WALL, _INK = 0.88, 0.64, 0.78, 0.08  # greys
_FOLD_DECAY = 0.02  # of the depth potential: it shows lesser sulci than sulc does


@dataclass(frozen=True, eq=False)
class Side:
    """One hemisphere to draw. Each array is (N,)."""

    surface: Surface  # folded, with its structure in the metadata
    values: Array  # NaN shows the underlay
    mask: Array | None = None  # the cortex
    inflated: Surface | None = None
    outline: Array | None = None  # integer keys, whose borders are drawn
    shown: Array | None = None  # colour only these vertices
    depth: Array | None = None  # the underlay, darker where positive; by default the surface's sulci
    regions: Mapping[int, tuple[str, Sequence[float]]] | None = None  # if `values` are keys: names, colours

    @property
    def letter(self) -> str:
        """L, R, or nothing if the side is not known."""
        structure = facts(self.surface).structure or ""
        return "L" if structure.endswith("Left") else "R" if structure.endswith("Right") else ""

    @cached_property
    def opened(self) -> Surface:
        return self.inflated or (inflate(self.surface) if is_folded(self.surface) else self.surface)

    @cached_property
    def cortex(self) -> Array:
        return np.ones(len(self.values), bool) if self.mask is None else np.asarray(self.mask, bool)

    @cached_property
    def known(self) -> Array:
        """Where there is a value to draw."""
        if self.regions is not None:
            return self.cortex & np.isin(self.values, list(self.regions))
        return self.cortex & ~np.isnan(self.values)

    @cached_property
    def sulci(self) -> Array:
        """The underlay, in standard deviations."""
        depth = self.depth
        if depth is None:
            folded = is_folded(self.surface)
            depth = depth_potential(self.surface, _FOLD_DECAY) if folded else np.full(len(self.values), -1.0)
        depth = np.nan_to_num(depth, posinf=0, neginf=0)
        return depth / (depth.std() or 1)


class Painter:
    """The colours of a `side`, through a `scale` unless it is a parcellation."""

    def __init__(self, side: Side, scale: Scale | None) -> None:
        self.side, self._scale, faces = side, scale, side.surface.faces
        colored = side.known if side.shown is None else side.known & np.asarray(side.shown, bool)
        self._cortex, self._colored = Regions(side.cortex, faces), Regions(colored, faces)
        self._outline = None if side.outline is None else Regions(np.asarray(side.outline), faces)
        self._values = np.where(side.known, side.values, 0)
        if scale is None:
            self._keys = Regions(np.where(colored, self._values, -np.inf), faces)
        elif np.isinf(self._values).any():
            far = max(np.abs(self._values[np.isfinite(self._values)]).max(initial=0), -scale.low, scale.high)
            self._values = np.clip(self._values, -far, far)

    def _colors(self, values: Array, colored: Array, cortex: Array, sulci: Array) -> Array:
        grey = np.where(cortex, _GYRUS + (_SULCUS - _GYRUS) * (1 + np.tanh(4 * sulci)) / 2, _WALL)
        colors = np.repeat(grey[:, None], 3, axis=1)
        if self._scale is None:
            keys, which = np.unique(values[colored], return_inverse=True)
            palette = [(self.side.regions or {})[key][1][:3] for key in keys.tolist()]
            colors[colored] = np.reshape(palette, (-1, 3))[which]
        else:
            colored = colored & self._scale.passes(values)
            colors[colored] = self._scale.colors(values[colored])
        return colors

    def vertices(self) -> Array:
        """(N, 3) colours."""
        return self._colors(self._values, self._colored.keys, self.side.cortex, self.side.sulci)

    def image(self, rendering: Rendering, line_width: float) -> Array:
        """RGBA. The value is interpolated first, and then thresholded and coloured."""
        if self._scale is None:
            values = self._keys.at_pixels(rendering)
            colored = np.isfinite(values)
        else:
            known = np.maximum(rendering.interpolate(self.side.known.astype(float)), 1e-300)
            # The nudge keeps rounding from speckling a plateau that lies just at the threshold.
            values = rendering.interpolate(self._values) / known * (1 + 1e-12)
            colored = self._colored.at_pixels(rendering)
        cortex, sulci = self._cortex.at_pixels(rendering), rendering.interpolate(self.side.sulci)
        # The light is softer than in other pictures, so that colours can be read off the bar.
        colors = self._colors(values, colored, cortex, sulci) * (0.2 + 0.8 * rendering.light[:, None])
        if self._outline:
            colors += self._outline.lines(rendering, line_width)[:, None] * (_INK - colors)
        return rendering.image(colors, shaded=False)

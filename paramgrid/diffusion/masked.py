"""Smoothing of columns that share one mask, a block at a time."""

from collections.abc import Callable

import numpy as np

from paramgrid.diffusion.flow import HeatFlow
from paramgrid.diffusion.heat import Scheme
from paramgrid.diffusion.missing import AroundGaps
from paramgrid.diffusion.perona_malik import EdgeRule, PeronaMalik
from paramgrid.grid.choice import Choice
from paramgrid.linalg.arrays import Array
from paramgrid.linalg.lanes import LANES
from paramgrid.threads import run_in_parallel

Progress = Callable[[float], object]


class MaskedFlow:
    """Isotropic flow within `mask`, or Perona–Malik flow by a `rule`. It is factorized on first use."""

    def __init__(
        self, choice: Choice, mask: Array, time: float, scheme: Scheme, rule: EdgeRule | None
    ) -> None:
        self.mask, self.method, self.reason = mask, choice.method, choice.reason
        self._space, self._time, self._scheme, self._rule = choice.space, time, scheme, rule
        self._flow: AroundGaps | PeronaMalik | None = None

    def __getstate__(self) -> dict[str, object]:
        """Without the factorization, which is large, holds a lock, and is made again on first use."""
        return vars(self) | {"_flow": None}

    def factorized(self) -> AroundGaps | PeronaMalik | None:
        """None if there is no time to flow."""
        if self._flow is None and self._time:
            if self._rule:
                self._flow = PeronaMalik(self._space, self._time, self._scheme.steps, self._rule)
            else:
                self._flow = AroundGaps(HeatFlow(self._space, self._time, self._scheme), self._space.covered)
        return self._flow

    def _known(self, vertices: Array, values: Array) -> tuple[Array, Array]:
        """`values` on all vertices, and where they are known: in one column, if all columns are alike."""
        single = values.dtype == np.float32 and not self._rule
        block = np.zeros((len(self.mask), values.shape[1]), np.float32 if single else float)
        block[vertices] = values
        block[np.flatnonzero(~self.mask)] = 0
        if (finite := np.isfinite(block)).all():
            return block, self.mask[:, None]
        np.copyto(block, 0, where=~finite)
        known = finite & self.mask[:, None]
        return block, known[:, :1] if (known == known[:, :1]).all() else known

    def fill(
        self,
        vertices: Array,
        values: Array,
        columns: Array,
        result: Array,
        progress: Progress,
        edges: dict[int, tuple[float, int]],
    ) -> int:
        """Smooth these `columns` of `values` into `result`, and count those with no finite value.

        The rows are `vertices`. `edges` gains each column's edge scale and number of refreshes.
        """
        flow, lone = self.factorized(), np.flatnonzero(~self._space.covered)

        def smooth_block(start: int) -> int:
            chosen = columns[start : start + LANES]
            span = slice(chosen[0], chosen[-1] + 1) if np.ptp(chosen) < len(chosen) else chosen
            block, known = self._known(vertices, values[:, span])
            if isinstance(flow, PeronaMalik):
                smoothed = np.empty_like(block)
                for k, own in enumerate(np.broadcast_to(known, block.shape).T):
                    done = flow(block[:, k], own, lambda: progress(1 / self._scheme.steps))
                    smoothed[:, k], edges[chosen[k]] = done.values, (done.edge_scale, done.refreshes)
                    if not done.refreshes:
                        progress(1)
            else:
                smoothed = flow(block, known) if flow else block
                progress(len(chosen))
            smoothed[lone] = block[lone]  # a vertex in no triangle has no neighbours, and keeps its value
            rows = np.flatnonzero(~known.all(axis=1))
            smoothed[rows] = np.where(known[rows], smoothed[rows], np.where(self.mask[rows, None], np.nan, 0))
            result[:, span] = np.take(smoothed, vertices, axis=0)
            return int(np.broadcast_to(~known.any(axis=0), len(chosen)).sum())

        starts = range(0, len(columns), LANES)
        return sum(map(smooth_block, starts) if self._rule else run_in_parallel(smooth_block, starts))

"""How `auto` does on generated hard cases: python scripts/hard_cases.py [FIRST_SEED] [CASES]"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from tests.hard_cases import KINDS, RMS_BOUND, WORST_BOUND, errors, hard_case


def judged(seed: int) -> tuple[str, float, float]:
    """What `auto` takes, and the errors of the grid, whether or not it takes that."""
    surface, options = hard_case(seed)
    smoother = pg.Smoother(surface, **options)
    method = smoother.method
    try:
        with warnings.catch_warnings(action="ignore", category=pg.ParamgridWarning):
            smoother = smoother if method == "grid" else pg.Smoother(surface, method="grid", **options)
    except pg.TopologyError:
        return method, np.inf, np.inf
    return method, *errors(surface, smoother, options["fwhm"], options["mask"], seed)


def main(first: int = 4000, cases: int = 210) -> None:
    rows = []
    for seed in range(first, first + cases):
        method, rms, worst = judged(seed)
        print(f"{seed} {KINDS[seed % len(KINDS)].__name__} {method} {rms:.3f} {worst:.2f}", flush=True)
        rows.append((method == "grid", rms, worst))
    on_grid, rms, worst = map(np.array, zip(*rows, strict=True))
    sound = (rms <= RMS_BOUND) & (worst <= WORST_BOUND)
    print(f"On the grid: {on_grid.sum()}, of which {(on_grid & ~sound).sum()} break the bounds.")
    print(f"Their largest errors: RMS {rms[on_grid].max():.1%}, worst vertex {worst[on_grid].max():.2f}.")
    print(f"On the mesh: {(~on_grid).sum()}, of which {(~on_grid & sound).sum()} without need.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

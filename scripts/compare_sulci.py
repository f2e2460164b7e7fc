"""How far the traced sulci lie from the manual borders of a cohort. Usage: compare_sulci.py COHORT_DIR"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from tests.cohort_truth import BANKS, TUNED_ON, from_borders, hemisphere


def main(cohort: Path) -> None:
    found = {}
    for path in sorted(cohort.glob("*/surf/?h.white")):
        person, side = path.parts[-3], path.name[:2]
        surface, manual = hemisphere(cohort, person, side)
        try:
            found[person, side] = from_borders(surface, manual, pg.trace_sulci(surface))
        except pg.InputError as error:
            print(f"{person} {side} was refused: {error}")
    print("| Sulcus | Unseen: median, mean | Worst unseen | Tuned on: median, mean | Worst tuned on |")
    print("|---" * 5 + "|")
    for name in BANKS:
        cells = []
        for tuned in (False, True):
            own = {who: gaps[name] for who, gaps in found.items() if (who[0] in TUNED_ON) == tuned}
            median, mean = (
                np.median([measure(gaps) for gaps in own.values()]) for measure in (np.median, np.mean)
            )
            worst = max(own, key=lambda who, own=own: own[who].mean())
            cells += [f"{median:.2f}, {mean:.2f}", f"{own[worst].mean():.1f} ({' '.join(worst)})"]
        print(f"| {name.capitalize()} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Registration against a cohort's manual labels. Usage: compare_cohort.py COHORT_DIR ATLAS

For each person, the others' labels are carried to the atlas, and the commonest is carried back. The score is
the Dice with the person's own, over regions and then people.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from tests.cohort_truth import hemisphere, scores


def main(cohort: Path, atlas: pg.Atlas) -> None:
    people, found = sorted(path.parent.name for path in cohort.glob("*/surf")), []
    for side in ("lh", "rh"):
        warps, labels = [], []
        for person in people:
            surface, manual = hemisphere(cohort, person, side)
            with warnings.catch_warnings(record=True) as told:
                warnings.simplefilter("always")
                warps.append(pg.register(surface, atlas))
            labels.append(manual)
            print(*(f"{person} {side}: {warning.message}\n" for warning in told), sep="", end="")
        found += (own := scores(warps, labels))
        worst = min(zip(own, people, strict=True), key=lambda pair: pair[0].dice)
        print(
            f"{side}: Dice {np.mean([s.dice for s in own]):.4f}; the worst is {worst[1]}, {worst[0].dice:.3f}"
        )
    print(f"All {len(found)}: Dice {np.mean([score.dice for score in found]):.4f}")
    wrong = np.concatenate([score.wrong for score in found])
    print(f"Wrong labels: {wrong.mean():.1%} of the vertices")
    for name in ("of_labels", "of_folds"):
        sure = np.concatenate([getattr(score, name) for score in found])
        lowest = sure < np.quantile(sure, 0.1)
        print(
            f"Confidence {name.replace('_', ' ')}: mean {sure.mean():.3f}. In its lowest tenth the mean is "
            f"{sure[lowest].mean():.3f}, and {wrong[lowest].mean():.1%} are wrong: "
            f"{wrong[lowest].mean() / wrong.mean():.2f} times as many"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), pg.Atlas(sys.argv[2]))

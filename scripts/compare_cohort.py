"""Each way to register, against a cohort's manual labels. Usage: compare_cohort.py COHORT_DIR ATLAS [WARPS]

For each person, the others' labels are carried to the atlas, and the commonest is carried back. The score is
the Dice with the person's own, over regions and then people. Warps are kept in the folder WARPS, if it is
given, and are read from there the next time.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.registration import desikan_curves
from tests.cohort_truth import TUNED_ON, Score, hemisphere, scores

ROWS = {
    "none": "No warp",
    "sulci": "Spline, by traced sulci",
    "borders": "Spline, by manual borders (a sample of the answer)",
    "folding": "Folding",
}
Scores = dict[tuple[str, str], Score]  # by person and side


def by_borders(by_sulci: pg.Warp, manual: pg.io.Data, atlas: pg.Atlas, side: str) -> pg.Warp:
    """By the borders that the manual labels share with the atlas's aparc. Only the curves differ."""
    surface = by_sulci.subject.surface
    with collected_warnings():  # of borders that are in pieces, which are left out
        ours = desikan_curves(surface, manual)
        theirs = desikan_curves(atlas.surface(side), atlas.parcellation(side))
    curves = ({name: own[name] for name in ours if name in theirs} for own in (ours, theirs))
    return pg.register(surface, atlas, *curves, side=side, subject_mask=by_sulci.subject.mask)


def unwarped(warp: pg.Warp) -> pg.Warp:
    """Where the spline starts: the two maps laid on each other, with their rims aligned."""
    return replace(warp, uv=tuple(square.uv for square in warp.subject.squares))


def warp_of(method: str, cohort: Path, person: str, side: str, atlas: pg.Atlas, kept: Path | None) -> pg.Warp:
    file = kept and kept / f"{person}.{side}.{method}.npz"
    if file and file.exists():
        return pg.load_warp(file)
    surface, manual = hemisphere(cohort, person, side)
    with collected_warnings(lambda message: print(f"{person} {side}, {method}: {message}", flush=True)):
        if method == "borders":
            warp = by_borders(warp_of("sulci", cohort, person, side, atlas, kept), manual, atlas, side)
        else:
            warp = pg.register(surface, atlas, method=method)
    if file:
        pg.save_warp(file, warp)
    return warp


def print_table(found: dict[str, Scores]) -> None:
    print("| | Unseen: left, right | Worst unseen | Tuned on: left, right | Worst tuned on |")
    print("|---" * 5 + "|")
    for method, title in ROWS.items():
        cells = []
        for tuned in (False, True):
            own = {who: score.dice for who, score in found[method].items() if (who[0] in TUNED_ON) == tuned}
            means = (np.mean([own[who] for who in own if who[1] == side]) for side in ("lh", "rh"))
            worst = min(own, key=own.__getitem__)
            cells += [", ".join(f"{mean:.3f}" for mean in means), f"{own[worst]:.3f} ({' '.join(worst)})"]
        print(f"| {title} | {' | '.join(cells)} |")


def print_confidence(found: Scores) -> None:
    wrong = np.concatenate([score.wrong for score in found.values()])
    print(f"Wrong labels by the folding: {wrong.mean():.1%} of the vertices")
    for name in ("of_labels", "of_folds"):
        sure = np.concatenate([getattr(score, name) for score in found.values()])
        lowest = sure < np.quantile(sure, 0.1)
        print(
            f"Confidence {name.replace('_', ' ')}: mean {sure.mean():.3f}. In its lowest tenth the mean is "
            f"{sure[lowest].mean():.3f}, and {wrong[lowest].mean():.1%} are wrong: "
            f"{wrong[lowest].mean() / wrong.mean():.2f} times as many"
        )


def main(cohort: Path, atlas: pg.Atlas, kept: Path | None = None) -> None:
    people = sorted(path.parent.name for path in cohort.glob("*/surf"))
    found: dict[str, Scores] = {method: {} for method in ROWS}
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
    for side in ("lh", "rh"):
        labels, rows = [hemisphere(cohort, person, side)[1] for person in people], [(p, side) for p in people]
        for method in ("sulci", "borders", "folding"):
            warps = [warp_of(method, cohort, person, side, atlas, kept) for person in people]
            found[method].update(zip(rows, scores(warps, labels), strict=True))
            if method == "sulci":
                found["none"].update(zip(rows, scores([*map(unwarped, warps)], labels), strict=True))
    print_table(found)
    print_confidence(found["folding"])


if __name__ == "__main__":
    main(Path(sys.argv[1]), pg.Atlas(sys.argv[2]), *map(Path, sys.argv[3:4]))

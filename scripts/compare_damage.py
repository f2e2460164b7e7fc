"""Damaged hemispheres against whole ones, in registration. Usage: compare_damage.py DATA_DIR [SEED]

The damage is simulated. Without a seed, it runs a fixed list of cases. With one, it draws a resection at each
of four poles for people who had no part in setting the constants.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from tests import damage

UNSEEN = "subjects/oasis3", "data/subject1", *(f"cohort/trt{n:02}" for n in (7, 9, 10, 11, 12, 13))


def fixed_cases(read):
    oasis1, oasis3 = read("subjects/oasis1", "lh"), read("subjects/oasis3", "lh")
    gone = damage.removed_at(oasis3, "frontal", depth=32, ball=False)
    yield "oasis3, frontal 32 mm, open", oasis3, damage.left_open(oasis3, gone), gone, None
    for pole, depth, masked in (
        ("frontal", 38, False),
        ("frontal", 38, True),
        ("occipital", 30, False),
        ("top", 20, False),
    ):
        gone = damage.removed_at(oasis1, pole, depth=depth, ball=False)
        name = f"oasis1, {pole} {depth} mm, closed{', masked' * masked}"
        yield name, oasis1, damage.closed_over(oasis1, gone), gone, ~gone if masked else None
    yield "oasis1, front two fifths flat", oasis1, *damage.flattened(oasis1, 0.4), None
    for harm in (damage.rounded, damage.noisy):
        yield f"oasis1, {harm.__name__}", oasis1, harm(oasis1), np.zeros(oasis1.n_vertices, bool), None


def drawn_cases(read, seed):
    rng = np.random.default_rng(seed)
    for folder in UNSEEN:
        side = rng.choice(["lh", "rh"]) if "cohort" in folder else "lh"
        whole = read(folder, side)
        for pole in damage.POLES:
            share, ball = rng.choice([rng.uniform(0.05, 1 / 6), 1 / 6]), rng.random() < 0.5
            how = rng.choice(["open", "closed", "bumpy", "masked"])
            gone = damage.removed_at(whole, pole, share=share, ball=ball)
            cut = (
                damage.left_open(whole, gone)
                if how == "open"
                else damage.closed_over(whole, gone, 1.0 * (how == "bumpy"))
            )
            name = f"{Path(folder).name} {side}, {pole} {share:.0%}, {'ball' if ball else 'plane'}, {how}"
            yield name, whole, cut, gone, ~gone if how == "masked" else None


def main(data: Path, seed: int | None) -> None:
    atlas = pg.Atlas(data.parent / "subjects/fsaverage6")
    read = cache(lambda folder, side: pg.read_surface(data.parent / folder / f"surf/{side}.white"))
    clean = cache(lambda whole: damage.registered(whole, atlas))
    print("| Case | mm off | Precentral Dice | Missing: true, reported | Their Dice | Verdict |")
    for name, whole, damaged, gone, mask in fixed_cases(read) if seed is None else drawn_cases(read, seed):
        found = damage.outcome(damaged, gone, clean(whole), atlas, mask)
        verdict = "failed" if found.doubt else "warned" if found.warnings else "ok"
        cells = f"{found.distance:.2f} | {found.precentral:.3f} | {found.lacking:.0%}, {found.found:.0%}"
        print(f"| {name} | {cells} | {found.overlap:.2f} | {verdict} {found.doubt}|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None)

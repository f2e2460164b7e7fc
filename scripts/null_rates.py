"""How often `glm` rejects a true null hypothesis. Usage: null_rates.py THICKNESS_DIR [DATA_SETS]

The maps are simulated from ten real people's thickness on fsaverage5, both sides. Each is a Gaussian mixture
of their departures from the mean, plus smoothed noise with their local spread. A covariate has a true effect,
and correlates 0.6 with the variable that is tested. The last cases are hard for random fields.
"""

import sys
from pathlib import Path

import numpy as np

import paramgrid as pg

PERMUTATIONS = 99  # the rate at 0.05 is then exactly 5% for a valid test
CASES = {
    "20 people": (20, False, ("tfce", "cluster", "max", "fdr", "rft")),
    "8 people": (8, False, ("rft",)),
    "A skewed measure, in groups of 4 and 16": (20, True, ("max", "rft")),
}


def main(folder: Path, data_sets: int) -> None:
    atlas, parts = pg.Atlas(), {}
    for side in atlas.sides:
        real = pg.read_data(folder / f"{side}.thickness.mgz").values.astype(float)
        smoother = pg.Smoother(atlas.surface(side), fwhm=12, mask=atlas.mask(side), method="mesh")
        parts[side] = smoother(real - real.mean(axis=1, keepdims=True)) / 3, smoother
    for name, (size, skewed, corrections) in CASES.items():
        rng = np.random.default_rng(0)
        rejected = dict.fromkeys(corrections, 0)
        for seed in range(data_sets):
            age, mixture, maps = rng.normal(size=size), rng.normal(size=(10, size)), {}
            table = {"age": age, "score": 0.6 * age + 0.8 * rng.normal(size=size)}
            if skewed:
                table["score"] = 1.0 * (table["score"] >= np.sort(table["score"])[-4])
            for side, (real, smoother) in parts.items():
                noise = smoother(rng.normal(size=(len(real), size)))
                noise *= np.linalg.norm(real, axis=1, keepdims=True) / noise.std()
                own = real @ mixture + noise
                own = np.exp(own / own.std()) if skewed else own
                maps[side] = (own + np.outer(10 * real[:, 0], age)).astype(np.float32)
            for correction in corrections:
                options = {"correction": correction, "permutations": PERMUTATIONS, "seed": seed}
                found = pg.glm(table, maps, atlas, formula="score + age", test="score", **options)
                rejected[correction] += bool(found.clusters)
        print(
            f"{name}:",
            ", ".join(f"{key} {count / data_sets:.1%}" for key, count in rejected.items()),
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 500)

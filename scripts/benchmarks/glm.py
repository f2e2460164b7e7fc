"""A group test with TFCE on both sides of fsaverage6, against MNE's. The maps are simulated."""

from pathlib import Path

import numpy as np
from harness import PARAMGRID, Bench, Cost, main, measure, python

import paramgrid as pg

# It prints the time of one permutation. Its t is cut into steps of 0.2, as in MNE's examples.
_MNE = """import sys, time, mne, numpy as np, scipy.sparse as sp, paramgrid as pg
atlas = pg.Atlas(sys.argv[1])
mask = atlas.mask("both")
maps = np.vstack([pg.read_data(f"{side}.100.mgh").values for side in atlas.sides])[mask].T.astype(float)
around = sp.csr_array(mne.spatial_tris_adjacency(atlas.surface("both").faces))[mask][:, mask]
start = time.perf_counter()
mne.stats.permutation_cluster_test(
    [maps[::2], maps[1::2]], threshold={"start": 0, "step": 0.2}, n_permutations=40, tail=0, n_jobs=2,
    stat_fun=mne.stats.ttest_ind_no_p, adjacency=sp.coo_matrix(around), out_type="indices", seed=0,
)
open("seconds", "w").write(str((time.perf_counter() - start) / 40))"""


def _command(bench: Bench, size: int) -> list[object]:
    folder, rng = bench.data.parent / "subjects/fsaverage6", np.random.default_rng(0)
    atlas = pg.Atlas(folder)
    for side in atlas.sides:
        noise = rng.standard_normal((40962, size), np.float32)
        pg.write_data(
            f"{side}.{size}.mgh", pg.smooth(atlas.surface(side), noise, fwhm=10, mask=atlas.mask(side))
        )
    rows = [f"{'ab'[k % 2]},{age:.1f}" for k, age in enumerate(rng.uniform(20, 80, size))]
    Path("people.csv").write_text("\n".join(["group,age", *rows]))
    files = ["people.csv", f"lh.{size}.mgh", f"rh.{size}.mgh", "--atlas", folder]
    return [*PARAMGRID, "glm", *files, "--formula", "group + age", "--test", "group", "-o", "test"]


def against_mne(bench: Bench) -> None:
    ours, pairs = _command(bench, 100), []
    measure([*ours, "--permutations", 20])  # fills the cache of compiled code
    for _ in range(bench.repeats):
        own, peer = measure(ours), measure(python(_MNE, bench.data.parent / "subjects/fsaverage6"))
        pairs.append((own, Cost(5000 * float(Path("seconds").read_text()), peer.gigabytes)))
    bench.row("5,000 permutations of 100 people; MNE's, scaled up from 40", pairs)


def thousand(bench: Bench) -> None:
    cost = measure(_command(bench, 1000))
    print(f"5,000 permutations of 1,000 people: {cost.seconds:.0f} s, {cost.gigabytes:.2f} GB")


if __name__ == "__main__":
    main(against_mne, thousand)

"""Covariant against flat thin-plate splines, between two HCP subjects, by 18 curves.

The error is the area-weighted mean distance, in mm, from the atlas's vertex of the same number, which is
where the HCP's own registration puts each vertex. The subject's vertices are shuffled first.
"""

import argparse
from itertools import permutations
from pathlib import Path

import numpy as np

import paramgrid as pg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder of docs/development.md")
    data = parser.parse_args().data
    curves, order = (
        pg.read_curves(data / "fs_LR_32k/L.sulci.csv"),
        np.random.default_rng(0).permutation(32492),
    )
    new = np.argsort(order)
    print("| Subject onto atlas | No warp | Flat | Covariant | Folds |\n|---|---|---|---|---|")
    for side in "LR":
        for names in permutations((100610, 100408)):
            subject, atlas = (
                pg.read_surface(next(data.glob(f"hcp_{name}/*.{side}.midthickness*"))) for name in names
            )
            mask = pg.read_mask(data / f"fs_LR_32k/{side}.atlasroi.32k_fs_LR.shape.gii", atlas)
            maps = (
                pg.flatten((subject.vertices[order], new[subject.faces]), mask=mask[order]),
                pg.flatten(atlas, mask=mask),
            )
            shuffled, errors, folds = {name: new[curve] for name, curve in curves.items()}, [], 0
            for options in ({"penalty": 1e-15}, {"covariant": False}, {}):
                warp = pg.register(*maps, shuffled, curves, **options)
                misses = np.linalg.norm(warp.points(new[mask]) - atlas.vertices[mask], axis=1)
                errors.append(f"{np.average(misses, weights=atlas.vertex_areas[mask]):.2f}")
                folds += warp.folded_triangles
            print(f"| {names[0]} onto {names[1]}, {side} | {' | '.join(errors)} | {folds} |")


if __name__ == "__main__":
    main()

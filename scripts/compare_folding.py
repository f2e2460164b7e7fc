"""Registration by folding against FreeSurfer's, in other poses, and in both directions."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from tests.folding_cases import COLUMNS, TUNED_ON, Case, cases, flipped, table_row
from tests.support import scrambled


def places(warp: pg.Warp, inverse: bool = False) -> np.ndarray:
    source = warp.atlas if inverse else warp.subject
    return warp.points(np.arange(source.surface.n_vertices), inverse=inverse)


def spread(gaps: np.ndarray) -> str:
    return f"mean {gaps.mean():.2g} mm, worst vertex {gaps.max():.2g} mm"


def accuracy(named: dict[str, Case]) -> None:
    print(f"| Subject | {' | '.join(COLUMNS)} |\n{'|---' * (1 + len(COLUMNS))}|")
    for name, case in named.items():
        sphere = pg.register(case.subject, case.atlas).sphere(case.atlas_sphere)
        print(table_row(name if name in TUNED_ON else f"{name}, unseen", case.measures(sphere)), flush=True)
        if case.reference and case.reference.endswith("sphere.reg"):
            print(table_row("FreeSurfer's", case.measures(pg.read_surface(case.data / case.reference))))


def other_hemispheres(data: Path, case: Case) -> None:
    for path in [
        *sorted(data.glob("hcp_*/*.surf.gii")),
        data / "fsaverage5/lh.white",
        *data.glob("*/bci32kleft*"),
    ]:
        warp = pg.register(pg.read_surface(path), case.atlas)
        flips = warp.folded_triangles, flipped(warp.sphere(case.atlas_sphere))
        print(
            f"{path.name}: depth {warp.folding.depth_after:.2f}; flips in the warp and on the sphere {flips}"
        )


def poses(case: Case, count: int = 6) -> None:
    usual, gaps = places(pg.register(case.subject, case.atlas)), []
    for seed in range(count):
        moved, order = scrambled(case.subject, seed)
        as_saved = moved.vertices.astype(np.float32), moved.faces
        gaps.append(np.linalg.norm(places(pg.register(as_saved, case.atlas)) - usual[order], axis=1))
    print(f"{count} poses and numberings: {spread(np.array(gaps))}")


def both_ways(name: str, first: pg.Surface, second: pg.Surface, cortex: np.ndarray) -> None:
    there, back = places(pg.register(first, second)), places(pg.register(second, first), inverse=True)
    print(f"{name}, one way against the other: {spread(np.linalg.norm(there - back, axis=1)[cortex])}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder of docs/development.md")
    data = parser.parse_args().data
    named = cases(data)
    case = named["oasis1, left"]
    accuracy(named)
    other_hemispheres(data, case)
    both_ways("oasis1 and fsaverage6", case.subject, case.atlas, case.cortex)
    both_ways("oasis1 and oasis3", case.subject, named["oasis3, left"].subject, case.cortex)
    still = places(pg.register(case.subject, case.subject)) - case.subject.vertices
    print(f"Onto itself: {spread(np.linalg.norm(still, axis=1))}")
    poses(case)


if __name__ == "__main__":
    main()

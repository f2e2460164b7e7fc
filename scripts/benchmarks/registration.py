"""Registration of a native hemisphere to fsaverage6, against CAT-Surface (pip install cat-surf)."""

import sys
from pathlib import Path

import numpy as np
from flattening import refined
from harness import BASELINE, PARAMGRID, Bench, Command, at_commit, main, measure, python

sys.path.insert(0, str(Path(__file__).parents[2]))

import paramgrid as pg
from tests.folding_cases import Case, cases, table_row

_CAT_SURF = """import sys, cat_surf
from nibabel.freesurfer import read_geometry, write_geometry
subject, atlas, atlas_sphere = map(read_geometry, sys.argv[1:])
sphere = cat_surf.surf_to_sphere(*subject, relax=True)
write_geometry("peer.sphere", *cat_surf.spherical_demon(subject, sphere, atlas, atlas_sphere))"""


def _register(subject: object, case: Case, *options: object) -> Command:
    spheres = ["--atlas-sphere", case.atlas_path("surf/{}.sphere"), "--sphere", "our.sphere"]
    return [
        *PARAMGRID,
        "register",
        subject,
        case.atlas_path("surf/{}.white"),
        *spheres,
        *options,
        "-o",
        "w.npz",
    ]


def folding(bench: Bench) -> None:
    accuracy = []
    for name in ("oasis1, left", "oasis1, right"):
        case = cases(bench.data)[name]
        subject, atlas = bench.data / case.surface, map(case.atlas_path, ("surf/{}.white", "surf/{}.sphere"))
        bench.compare(
            f"By folding, {name}; cat-surf", _register(subject, case), python(_CAT_SURF, subject, *atlas)
        )
        for whose, path in (("paramgrid", "our.sphere"), ("cat-surf", "peer.sphere")):
            accuracy.append(table_row(f"{name}: {whose}", case.measures(pg.read_surface(path))))
    print("\n".join(accuracy))


def baseline(bench: Bench) -> None:
    case = cases(bench.data)["oasis1, left"]
    ours = _register(bench.data / case.surface, case)
    measure(before := [*at_commit(BASELINE), *ours[len(PARAMGRID) :]])
    bench.compare(f"By folding, oasis1, left; commit {BASELINE}", ours, before)
    measure(ours)
    print(f"The warp takes {Path('w.npz').stat().st_size / 1e6:.1f} MB")
    atlas = case.atlas_path("surf").parent
    label = [*PARAMGRID, "label", bench.data / case.surface, "--atlas", atlas, "-o", "lh.annot"]
    bench.compare("`label`; `register`", label, ours)


def landmarks(bench: Bench) -> None:
    case = cases(bench.data)["oasis1, left"]
    subject, masks = (
        bench.data / case.surface,
        (bench.data / case.mask, case.atlas_path("label/{}.aparc.annot")),
    )
    measure([*PARAMGRID, "landmarks", subject, masks[0], "-o", "s.csv"])
    measure([*PARAMGRID, "landmarks", case.atlas_path("surf/{}.white"), masks[1], "-o", "a.csv"])
    curves = "--landmarks", "s.csv", "a.csv"
    for name, options in (("with masks", (*curves, "--masks", *masks)), ("closed", curves)):
        bench.compare(
            f"By 52 curves, {name}; by folding", _register(subject, case, *options), _register(subject, case)
        )


def large(bench: Bench) -> None:
    case = cases(bench.data)["oasis1, left"]
    size = case.subject.n_vertices
    pg.write_surface("lh.large", refined(case.subject, np.ones(size, bool), 10 * size)[0])
    commands = _register("lh.large", case), _register(bench.data / case.surface, case)
    bench.compare("By folding, ten times the vertices; the native mesh", *commands)


if __name__ == "__main__":
    main(folding, baseline, landmarks, large)

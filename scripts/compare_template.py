"""Templates against a cohort's manual labels, and their lack of bias.

Usage: compare_template.py COHORT_DIR ATLAS WORK_DIR [folds] [bias] [MACAQUE_SURFACE]

The macaque's surface is in the neuromodes wheel. Run it again to go on after an interruption.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import paramgrid as pg
from paramgrid.mesh.alignment import best_motion, moved
from paramgrid.mesh.gallery import deformed
from paramgrid.mesh.measures import USUAL_AREA, depth_potential
from paramgrid.mesh.points import closest
from paramgrid.registration.distortion import distortion_of
from tests.cohort_truth import TUNED_ON, dice, hemisphere, names_of

FOLD = 3  # people left out at a time


def qualities(warps: list[pg.Warp], cortices: list[np.ndarray], atlas_cortex: np.ndarray) -> list[float]:
    """How two people's depths correlate, and the mean distortions of area and shape in their own cortices.

    The first correlation is by area over one person's cortex, and so owes nothing to the atlas's mesh or
    mask. The second is over the atlas's vertices.
    """
    depths = [depth_potential(warp.subject.surface) for warp in warps]
    carried, rows = np.array([warp.resample(own) for warp, own in zip(warps, depths, strict=True)]), []
    for k, (warp, cortex) in enumerate(zip(warps, cortices, strict=True)):
        others = warp.resample(np.delete(carried, k, axis=0).T, inverse=True)
        both = np.cov(depths[k][cortex], others[cortex].T, aweights=warp.subject.surface.vertex_areas[cortex])
        on_atlas, stretch = np.delete(np.corrcoef(carried[:, atlas_cortex])[k], k), distortion_of(warp)
        rows.append(
            [
                np.mean(both[0, 1:] / np.sqrt(both[0, 0] * np.diag(both)[1:])),
                on_atlas.mean(),
                warp.folding.depth_after,
                np.nanmean(np.abs(stretch.areal[cortex])),
                np.nanmean(stretch.shape[cortex]),
            ]
        )
    return np.mean(rows, axis=0).tolist()


def folds(cohort: Path, usual: pg.Atlas, work: Path) -> None:
    people, scores, rows = sorted(path.parent.name for path in cohort.glob("*/surf")), {}, []
    for start in range(0, len(people), FOLD):
        out = people[start : start + FOLD]
        others = [cohort / person for person in people if person not in out]
        own = pg.template(others, work / f"without-{out[0]}", labels="manual", jobs=2)
        for side in ("lh", "rh"):
            found, cortices = {own: [], usual: []}, []
            for person in out:
                surface, manual = hemisphere(cohort, person, side)
                cortices.append(known := manual.values > 0)
                for atlas in (usual, own):
                    warp = pg.register(surface, atlas, side=side)
                    found[atlas].append(warp)
                ours = names_of(pg.label(surface, own, parcellation="manual", warp=warp))
                scores[person, side] = dice(ours[known], names_of(manual)[known], surface.vertex_areas[known])
                score, wall = np.mean([*scores[person, side].values()]), np.mean(ours[~known] == "unknown")
                print(f"{person} {side}: Dice {score:.4f}; {wall:.0%} of the wall is unlabelled", flush=True)
            rows += [qualities(warps, cortices, atlas.mask(side)) for atlas, warps in found.items()]
    for name, tuned in (("Set the constants", True), ("Unseen", False)):
        own = {key: regions for key, regions in scores.items() if (key[0] in TUNED_ON) == tuned}
        means = {key: np.mean([*regions.values()]) for key, regions in own.items()}
        regions = {
            r: np.mean([each[r] for each in own.values() if r in each]) for r in set().union(*own.values())
        }
        person, region = min(means, key=means.get), min(regions, key=regions.get)
        print(
            f"{name}: Dice {np.mean([*means.values()]):.4f}; the worst are {' '.join(person)}, "
            f"{means[person]:.3f}, and {region}, {regions[region]:.3f}"
        )
    print("Depth r between people, on a person and on the atlas; with the atlas; areal and shape distortion")
    half = len(rows) // 2
    for who, some in (("Set the constants", rows[:half]), ("Unseen", rows[half:])):
        for name, own in (("their template", some[::2]), (usual.name, some[1::2])):
            print(f"{who}, on {name}:", np.mean(own, axis=0).round(3))


def bias(cohort: Path, work: Path) -> None:
    people, whites = sorted(path.parent for path in cohort.resolve().glob("*/surf")), {}
    cases = {"first": (people, None), "reversed": (people[::-1], None)}
    cases |= {f"from-{person.name}": (people, person.name) for person in (people[1],)}
    for name, (order, start) in cases.items():
        rows = [f"{person.name},lh,{person}/surf/lh.white" for person in order]
        (work / f"{name}.csv").write_text("\n".join(["subject,side,surface", *rows]))
        whites[name] = (
            pg.template(work / f"{name}.csv", work / name, start=start, jobs=2).surface("lh").vertices
        )
        apart = np.linalg.norm(whites[name] - whites["first"], axis=1)
        print(
            f"{name}: vertices lie {apart.mean():.3f} mm from the first's, and {apart.max():.3f} at most",
            flush=True,
        )


def macaque(path: Path, work: Path) -> None:
    """Eight simulated animals, in pairs that are bent in opposite ways, or not in pairs."""
    truth = pg.read_surface(path)
    scale = np.sqrt(USUAL_AREA / truth.area)
    bends = [deformed(truth, 4 / scale, seed).vertices - truth.vertices for seed in range(8)]
    for name, own in {"paired": [*bends[:4], *(-bend for bend in bends[:4])], "unpaired": bends}.items():
        for k, bend in enumerate(own):
            (work / f"{name}{k}/surf").mkdir(parents=True, exist_ok=True)
            pg.write_surface(work / f"{name}{k}/surf/lh.white", (truth.vertices + bend, truth.faces))
        points = (
            pg.template([work / f"{name}{k}" for k in range(8)], work / name, jobs=2).surface("lh").vertices
        )
        for _ in range(10):
            face, weights, apart = closest(truth.vertices, truth.faces, points)
            points = moved(
                points,
                best_motion(points, np.einsum("qc,qcd->qd", weights, truth.vertices[truth.faces[face]])),
            )
        print(
            f"{name}: {scale * apart.mean():.2f} mm from the macaque, and {scale * apart.max():.2f} at most",
            flush=True,
        )


if __name__ == "__main__":
    cohort, atlas, work, *parts = sys.argv[1:]
    Path(work).mkdir(exist_ok=True)
    for part in parts:
        if part == "folds":
            folds(Path(cohort), pg.Atlas(atlas), Path(work))
        elif part == "bias":
            bias(Path(cohort), Path(work))
        else:
            macaque(Path(part), Path(work))

"""A left and a right hemisphere in their own files, through every command."""

import os
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis, ScalarAxis
from scipy.spatial import KDTree

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.io.data import Data, labelled
from paramgrid.io.hemispheres.pairs import pair_of
from paramgrid.io.template import fsaverage5
from paramgrid.plot.maps import curves_figure
from paramgrid.workflows.demo.sulci import template_curves
from tests.folding_cases import flipped
from tests.support import refused, run

SIDES = {"lh": "left", "rh": "right"}
N = 10242
STEP = np.r_[np.ones(N), np.zeros(N)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """fsaverage5 as FreeSurfer keeps it, its glued map, and a warp of that onto itself."""
    folder, curves = tmp_path_factory.mktemp("whole-brain"), template_curves()
    for side, name in SIDES.items():
        white, maps = fsaverage5(side=name)
        cortex = maps["thickness"] > 0
        pg.write_surface(folder / f"{side}.white", white)
        pg.write_surface(folder / f"{side}.sphere", fsaverage5("sphere", name)[0])
        pg.write_data(folder / f"{side}.thickness", maps["thickness"])
        pg.write_data(folder / f"{side}.step", np.full(N, float(side == "lh")))
        parcels = np.where(cortex, white.vertices[:, 1] > -20, -1)
        names = ["postcentral", "precentral"][:: 1 if side == "lh" else -1]  # so that the keys differ
        parcels = np.where(cortex & (side == "rh"), 1 - parcels, parcels)
        pg.write_data(folder / f"{side}.aparc.annot", labelled(parcels, names))
        mirrored = fsaverage5()[0].vertices * [1 if side == "lh" else -1, 1, 1]
        nearest = {name: KDTree(white.vertices).query(mirrored[path])[1] for name, path in curves.items()}
        pg.write_curves(folder / f"{side}.sulci.csv", nearest)
    whites, masks = ([folder / f"{side}.{kind}" for side in SIDES] for kind in ("white", "aparc.annot"))
    report = run("flatten", *whites, "--masks", *masks, "--glue", "-o", folder / "brain.npz")
    assert (report["squares"], report["glued"], report["folded_triangles"]) == (2, [[0, 1]], 0)
    brain, curves = folder / "brain.npz", f"{folder}/lh.sulci.csv+rh.sulci.csv"
    spheres = "--atlas-sphere", f"{folder}/lh.sphere+rh.sphere", "--sphere", f"{folder}/lh.reg+rh.reg"
    run("register", brain, brain, "--landmarks", curves, curves, "--penalty", 0.1, "--terms", 6, *spheres,
        "-o", folder / "warp.npz")  # fmt: skip
    return folder


@pytest.fixture
def brain(made):
    shutil.copytree(made, ".", dirs_exist_ok=True)
    return pg.load_map("brain.npz")


def both(name):
    return np.concatenate([pg.read_data(f"{side}.{name}").values for side in SIDES])


def seam(flat):
    return ((flat.uv == 0) | (flat.uv == 1)).any(axis=1) & flat.mask


def smoothed(*arguments):
    return run("smooth", *arguments, "--fwhm", 15, "--method", "mesh")


def test_heat_crosses_the_seam_however_the_files_are_given(brain):
    smoothed("brain.npz", "lh.step+rh.step", "-o", "lh.out+rh.out")
    result, areas = both("out"), brain.surface.vertex_areas * brain.mask
    assert result[seam(brain)].mean() == pytest.approx(0.5, abs=0.03)
    assert areas @ result == pytest.approx(areas @ STEP, rel=3e-4)  # the rim is ragged, and has holes
    pg.write_data("step.mgh", STEP)
    for data in (["lh.step", "rh.step"], ["step.mgh"]):
        smoothed("brain.npz", *data, "-o", "out.mgh")
        assert np.array_equal(pg.read_data("out.mgh").values, result)
    assert "heat crosses" in run("check", "brain.npz")["findings"][-1]


def test_without_glue_no_heat_crosses(brain):
    masks = "lh.aparc.annot+rh.aparc.annot"
    assert run("flatten", "lh.white+rh.white", "--mask", masks, "-p", 2, "-o", "apart.npz")["glued"] == []
    for files in (["apart.npz", "lh.step+rh.step"], ["lh.white", "rh.white", "lh.step", "rh.step"]):
        smoothed(*files, "--mask", masks, "-o", "out.mgh")
        assert np.allclose(pg.read_data("out.mgh").values, STEP * brain.mask, atol=1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_heat_crosses_in_a_cifti_file(brain, order):
    models = [BrainModelAxis.from_surface(np.arange(N), N, f"cortex_{side}") for side in SIDES.values()]
    first, second = models[::order]
    image = nibabel.Cifti2Image(STEP[None, ::order].astype("f4"), (ScalarAxis(["step"]), first + second))
    image.to_filename("step.dscalar.nii")
    wanted = pg.smooth(brain, STEP, fwhm=15, method="mesh")
    for output in ("out.dscalar.nii", "out.mgh"):
        smoothed("brain.npz", "step.dscalar.nii", "-o", output)
        assert np.allclose(pg.read_data(output).values, wanted, atol=1e-5)
    result = pg.smooth(brain, image, fwhm=15, method="mesh").get_fdata()
    assert np.allclose(result.reshape(2, N)[::order].ravel(), wanted, atol=1e-5)


def test_smoothed_curvature_crosses_the_seam(brain):
    run("curvature", "brain.npz", "--method", "mesh", "--fwhm", 15, "-o", "lh.h+rh.h")
    raw = pg.curvature(brain, method="mesh").mean
    assert np.allclose(both("h"), pg.smooth(brain, raw, fwhm=15, method="mesh"), atol=1e-6)


def test_the_glued_cortices_have_one_constant_mode(brain):
    with collected_warnings():  # of a few islands in the mask
        values = pg.eigenbasis(brain, 3, method="mesh").eigenvalues
    assert abs(values[0]) < 1e-10 < 1e-5 < values[1]


def test_each_side_gets_its_own_sphere(brain):
    for side, structure in zip(SIDES, ("CortexLeft", "CortexRight"), strict=True):
        ours, theirs = pg.read_surface(f"{side}.reg"), pg.read_surface(f"{side}.sphere")
        cortex = pg.read_mask(f"{side}.aparc.annot", ours)
        assert np.median(np.linalg.norm(ours.vertices - theirs.vertices, axis=1)[cortex]) < 1
        assert (flipped(ours), ours.metadata["structure"]) == (0, structure)
    names = {name.partition(".")[0] for name in pg.load_warp("warp.npz").curves}
    assert names == {"lh", "rh"}


def test_labels_keep_their_side(brain):
    run("resample", "warp.npz", "lh.aparc.annot", "rh.aparc.annot", "-o", "lh.out.annot+rh.out.annot")
    for side in SIDES:
        before, after = (pg.read_data(f"{side}.{name}.annot") for name in ("aparc", "out"))
        assert after.labels == before.labels
        assert (after.values == before.values).mean() > 0.98
    run("resample", "warp.npz", "lh.aparc.annot+rh.aparc.annot", "-o", "both.label.gii")
    whole = pg.read_data("both.label.gii")
    for side, keys in zip(SIDES, np.split(whole.values, 2), strict=True):
        assert {whole.labels[key].name for key in keys} == {
            "???",
            f"{side}.precentral",
            f"{side}.postcentral",
        }


def test_curves_and_surfaces_keep_their_side(brain):
    run("resample", "warp.npz", "lh.sulci.csv+rh.sulci.csv", "-o", "lh.out.dfc+rh.out.dfc")
    run("resample", "warp.npz", "lh.white+rh.white", "-o", "lh.out.surf.gii+rh.out.surf.gii")
    for side in SIDES:
        white, curves = pg.read_surface(f"{side}.white"), pg.read_curves(f"{side}.out.dfc")
        for name, vertices in pg.read_curves(f"{side}.sulci.csv").items():
            assert np.linalg.norm(curves[name] - white.vertices[vertices], axis=1).mean() < 1
        carried = pg.read_surface(f"{side}.out.surf.gii")
        assert np.array_equal(carried.faces, white.faces)
        assert np.median(np.linalg.norm(carried.vertices - white.vertices, axis=1)) < 1
    shutil.copy("lh.out.dfc", "a.dfc"), shutil.copy("rh.out.dfc", "b.dfc")
    assert "nearer to the other" in refused("resample", "warp.npz", "b.dfc+a.dfc", "-o", "x.csv")


def test_landmarks_are_those_of_each_side(brain):
    for side in SIDES:  # the border is cut short, to be one open curve
        white, parcels = pg.read_surface(f"{side}.white"), pg.read_data(f"{side}.aparc.annot")
        top = Data(parcels.values * (white.vertices[:, 2] > 45), labels=parcels.labels)
        pg.write_data(f"{side}.top.annot", top)
        run("landmarks", f"{side}.white", f"{side}.top.annot", "-o", f"{side}.alone.csv")
    run("landmarks", "brain.npz", "lh.top.annot", "rh.top.annot", "-o", "lh.c.csv+rh.c.csv")
    run("landmarks", "brain.npz", "lh.top.annot+rh.top.annot", "-o", "c.csv")
    for side, start in zip(SIDES, (0, N), strict=True):
        assert Path(f"{side}.c.csv").read_text() == Path(f"{side}.alone.csv").read_text()
        ((name, vertices),) = pg.read_curves(f"{side}.alone.csv").items()
        assert np.array_equal(pg.read_curves("c.csv")[f"{side}.{name}"], start + vertices)


def test_a_class_of_one_name_on_both_sides_is_two(brain):
    for side, x in zip(SIDES, (-45, 45), strict=True):
        near = np.linalg.norm(pg.read_surface(f"{side}.white").vertices - [x, -20, 50], axis=1).argsort()
        Path(f"{side}.hand.csv").write_text("\n".join(["label,vertex", *(f"thumb,{v}" for v in near[:80:8])]))
    points = "lh.hand.csv", "rh.hand.csv"
    report = run("classify", "brain.npz", *points, "--method", "mesh", "-o", "lh.k.annot+rh.k.annot")
    assert {name: np.sign(row["position"][0]) for name, row in report["classes"].items()} == {
        "lh.thumb": -1,
        "rh.thumb": 1,
    }
    right = pg.read_data("rh.k.annot")
    assert right.labels[right.values[near[0]]].name == "rh.thumb"
    alone = run("classify", "brain.npz", "rh.hand.csv", "--method", "mesh", "-o", "k.annot")
    assert alone["classes"]["thumb"]["vertex"] >= N


def test_one_sides_file_is_known_by_brainsuites_name_too(brain):
    table = "label,vertex\na,5000\n"
    Path("s.right.points.csv").write_text(table), Path("right.csv").write_text(table)
    run("resample", "warp.npz", "s.right.points.csv", "-o", "out.csv")
    assert np.allclose(pg.read_points("out.csv").places, brain.surface.vertices[N + 5000], atol=1)
    assert "all on the left" in run("resample", "warp.npz", "right.csv", "-o", "out.csv")["warnings"][0]
    assert "holds both" in smoothed("brain.npz", "lh.step+rh.step", "-o", "s.left.mgh")["warnings"][0]


def test_losing_the_glue_is_told(brain):
    pg.write_data("all.mgh", np.ones(2 * N))
    report = smoothed("brain.npz", "lh.step+rh.step", "--mask", "all.mgh", "-o", "out.mgh")
    assert "nothing crosses" in report["warnings"][0]
    assert "the new one is not" in run("flatten", "brain.npz", "-p", 2, "-o", "new.npz")["warnings"][0]


def test_each_side_tells_its_group_area_and_takes_its_mask(brain):
    for side, ratio in zip(SIDES, (1.2, 1.3), strict=True):
        white = pg.read_surface(f"{side}.white")
        average = pg.Surface(white.vertices, white.faces, {"group_area": ratio * white.area})
        pg.write_surface(f"{side}.average", average)
    masks = "--masks", "lh.aparc.annot", "rh.aparc.annot"
    report = smoothed("lh.average+rh.average", "lh.step+rh.step", *masks, "-o", "out.mgh")
    assert report["group_area_ratios"] == pytest.approx([1.2, 1.3], abs=1e-4)
    assert np.allclose(pg.read_data("out.mgh").values, STEP * brain.mask, atol=1e-5)


def test_pictures_show_each_medial_side_alone(brain):
    curves = [brain.surface.vertices[seam(brain) & (left == STEP)] for left in (1, 0)]
    panels = curves_figure(brain.surface, curves, joined=False).axes
    seen = [[np.isfinite(line.get_xdata()).mean() for line in panel.lines] for panel in panels]
    assert np.allclose(seen, [[0, 0], [0, 0], [1, 0], [0, 1]], atol=0.3)
    assert seen[2][1] == seen[3][0] == 0


def test_a_batch_watches_both_files(brain):
    Path("out").mkdir()
    rows = ["brain.npz,lh.step+rh.step,out/lh.a+out/rh.a", "brain.npz,out/lh.a+rh.a,out/b.mgh"]
    Path("jobs.csv").write_text(
        "\n".join(["fwhm,method,surface,data,output", *(f"9,mesh,{r}" for r in rows)])
    )
    assert run("batch", "jobs.csv", "--jobs", 1)["done"] == 2
    assert run("batch", "jobs.csv", "--jobs", 1)["kept"] == 2
    pg.write_data("rh.step", np.ones(N))
    assert run("batch", "jobs.csv", "--jobs", 1)["done"] == 2
    assert np.allclose(pg.read_data("out/b.mgh").values, brain.mask, atol=1e-5)


def test_mistakes_are_named(brain):
    shutil.copy("lh.white", "a.white"), shutil.copy("rh.white", "b.white")
    left = pg.read_surface("lh.white")
    pg.write_surface("c.white", (1.02 * left.vertices, left.faces))
    for side, name in zip(("CortexRight", "CortexLeft"), "ab", strict=True):
        pg.write_data(f"{name}.func.gii", Data(np.ones(N), structure=side))
    pg.write_data("rh.two.mgh", np.ones((N, 2)))
    Path("rh.cortex.label").write_text("#!ascii label\n1\n5 0 0 0 0\n")
    flatten, smooth = ("flatten", "-o", "x.npz"), ("smooth", "--fwhm", 9, "-o", "x.mgh", "brain.npz")
    for arguments, cause in [
        ((*flatten, "rh.white", "lh.white"), "swapped"),
        ((*flatten, "b.white", "a.white"), "swapped"),
        ((*flatten, "lh.white", "lh.white"), "same side twice"),
        ((*flatten, "a.white", "a.white"), "same side twice"),
        ((*flatten, "a.white", "c.white"), "overlap"),
        ((*flatten, "lh.white", "rh.white", "--glue"), "give masks"),
        ((*flatten, "lh.white", "rh.white", "--masks", "rh.aparc.annot", "lh.aparc.annot"), "swapped"),
        ((*smooth, "lh.step"), "as lh.step+rh.step"),
        ((*smooth, "rh.step", "lh.step"), "swapped"),
        ((*smooth, "a.func.gii+b.func.gii"), "swapped"),
        ((*smooth, "lh.step+rh.stop"), "rh.stop: no such file"),
        ((*smooth, "lh.step+rh.two.mgh"), "1 column, and the right one 2"),
        ((*smooth, "lh.step+rh.step", "--mask", "rh.cortex.label"), "as lh.cortex.label+rh.cortex.label"),
        ((*smooth, "lh.step+rh.step", "-o", "lh.x+rh.step"), "would replace an input"),
        ((*smooth, "lh.step+rh.step", "-o", "rh.x+lh.x"), "swapped"),
        ((*smooth[:-1], "lh.white", "lh.step+rh.step"), "not made of a left and a right"),
    ]:
        assert cause in refused(*arguments), arguments


def test_the_left_side_is_first_whichever_way_x_runs():
    left, right = (
        pg.Surface(
            pg.mesh.gallery.rectangle(20, 20, 4).vertices + np.array([x, 0, 0]),
            pg.mesh.gallery.rectangle(20, 20, 4).faces,
            {"structure": side},
        )
        for x, side in ((30, "CortexLeft"), (-30, "CortexRight"))
    )
    with collected_warnings() as warned:
        flat = pg.flatten_surface(pg.join_hemispheres(left, right))
    assert "as they are named" in warned[0]
    assert np.array_equal(flat.square_of, np.repeat([0, 1], left.n_vertices))


def test_a_plus_in_a_name_is_no_pair():
    os.mkdir("a+b")
    Path("lh.x+rh.x").touch()
    assert pair_of("lh.x+rh.x") is None
    assert pair_of("thick+smooth.mgh", output=True) is None
    assert pair_of("a+b/lh.y", output=True) is None
    assert pair_of("a+b/lh.y+a+b/rh.y") == pair_of("a+b/lh.y+rh.y") == ("a+b/lh.y", "a+b/rh.y")

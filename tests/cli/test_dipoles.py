"""Simulated dipoles, written by MNE, through `classify`."""

import gzip
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import with_metadata
from paramgrid.registration import FoldingFit
from tests.support import ROOT, real, refused, run

TO_MRI = np.eye(4)
TO_MRI[:3, :3] = Rotation.from_euler("xyz", [15, -4, 7], degrees=True).as_matrix()
TO_MRI[:3, 3] = 0.003, -0.012, -0.041
HEAD_TO_MRI = mne.Transform("head", "mri", TO_MRI)
MRI_TO_HEAD = mne.transforms.invert_transform(HEAD_TO_MRI)
GEOMETRY = {"valid": True, "cras": [5.0, -20.0, 11.0]}
BALL = icosphere(3, 30)
BLADE = pg.Surface(BALL.vertices * [1, 1, 1 / 15], BALL.faces)
SQUARE = np.array([[-4.0, 0, 0], [4, 0, 0], [0, -4, 0], [0, 4, 0]])
OUT = "--method", "mesh", "-o", "out.annot"


def save_dip(name, positions, orientations):
    """From the MRI's frame in mm."""
    head = mne.transforms.apply_trans(MRI_TO_HEAD, np.asarray(positions) / 1000)
    turned = mne.transforms.apply_trans(MRI_TO_HEAD, np.asarray(orientations, float), move=False)
    ones = np.ones(len(head))
    mne.Dipole(np.arange(len(head)) / 1000, head, 2e-8 * ones, turned, 90 * ones).save(name, verbose="error")


def warned(summary, words):
    return [warning for warning in summary["warnings"] if words in warning]


@pytest.fixture
def blade():
    """Each class's dipoles lie nearer to the other's wall than to their own."""
    pg.write_surface("blade.surf.gii", BLADE)
    np.savetxt("trans.txt", TO_MRI)
    save_dip("top.dip", SQUARE - [0, 0, 1], [[0, 0, 1]] * 4)
    save_dip("bottom.dip", SQUARE + np.array([0, 0, 1]), [[0, 0, -1]] * 4)
    return "classify", "blade.surf.gii"


@pytest.mark.parametrize("name", ["to-trans.fif", "from-trans.fif", "metres.txt", "mm.npy"])
def test_dipoles_land_where_mne_puts_them(name):
    HEAD_TO_MRI.save("to-trans.fif")
    MRI_TO_HEAD.save("from-trans.fif")
    np.savetxt("metres.txt", TO_MRI)
    np.save("mm.npy", np.c_[TO_MRI[:, :3], TO_MRI[:, 3] * [1000, 1000, 1000, 1]])
    rng = np.random.default_rng(0)
    positions = rng.uniform(-70, 70, (50, 3))
    save_dip("thumb.dip", positions, Rotation.random(50, rng).apply([0, 0, 1]))
    ours, theirs = pg.read_points("thumb.dip", trans=name), mne.read_dipole("thumb.dip", verbose="error")
    assert np.abs(ours.places - 1000 * mne.transforms.apply_trans(HEAD_TO_MRI, theirs.pos)).max() < 1e-4
    assert np.linalg.norm(ours.places - positions, axis=1).max() < 0.01  # the file has two decimals
    turned = mne.transforms.apply_trans(HEAD_TO_MRI, theirs.ori, move=False)
    assert np.allclose(ours.orientations / 20, turned, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Ignoring extra fields")
@pytest.mark.parametrize("name", ["set1", "xfit"])
def test_real_moments_are_those_that_mne_reads(name):
    path = real(f"formats/sample_audvis_trunc_{name}.dip")
    theirs = mne.read_dipole(path, verbose="error")
    assert np.allclose(pg.read_points(path).orientations, 1e9 * theirs.amplitude[:, None] * theirs.ori)


@pytest.mark.parametrize(
    ("current", "height"), [("outward", 2), ("inward", -2), ("either", -2), ("ignore", -2)]
)
def test_a_class_for_each_file(blade, current, height):
    summary = run(*blade, "top.dip", "bottom.dip", "--trans", "trans.txt", "--current", current, *OUT)
    heights = [summary["classes"][name]["position"][2] for name in ("top", "bottom")]
    assert np.allclose(heights, [height, -height], atol=0.1)
    assert np.allclose(summary["distances"], abs(height + 1), atol=0.1)


def test_new_points_and_unassigned_territory(blade):
    save_dip("new.dip", [[0, 0, -1], [0, 0, 1], [24, 0, 1]], [[0, 0, 1], [0, 0, -1], [0, 0, 1]])
    options = "--trans", "trans.txt", "--current", "outward", "--coverage", 0.99, "--plot", "out.png"
    summary = run(
        *blade, "top.dip", "bottom.dip", *options, "--predict", "new.dip", "--predictions", "p.csv", *OUT
    )
    table = pd.read_csv("p.csv")
    assert table.label.tolist() == ["top", "bottom", "unassigned"]
    assert np.allclose(table[["p_top", "p_bottom"]][:2], np.eye(2))
    assert summary["predicted"] == {"bottom": 1, "top": 1, "unassigned": 1}
    radii, keys = np.hypot(*BLADE.vertices[:, :2].T), pg.read_data("out.annot").values
    assert (keys[radii < 6] > 0).all()
    assert (keys[radii > 16] <= 0).all()


def test_a_tables_orientations_turn_with_its_points():
    Path("t.csv").write_text("label;x;y;z;Qx (nAm);Qy (nAm);Qz (nAm)\na;10;20;30;2,5;0;0\na;1;2;3;;;")
    np.savetxt("t.txt", [[0, -1, 0, 5], [1, 0, 0, 0], [0, 0, 1, -40], [0, 0, 0, 1]])
    points = pg.read_points("t.csv", trans="t.txt")
    assert np.allclose(points.places[0], [-15, 10, -10])
    assert np.allclose(points.orientations, [[0, 2.5, 0], [0, 0, 0]])


def test_a_fif_needs_a_surface_in_surface_ras(blade, monkeypatch):
    HEAD_TO_MRI.save("a-trans.fif")

    def read(c_ras=False, **metadata):
        surface = pg.Surface(BLADE.vertices, BLADE.faces, metadata)
        return pg.read_points("top.dip", surface, trans="a-trans.fif", c_ras=c_ras).places

    assert np.allclose(read(volume_geometry=GEOMETRY), SQUARE - [0, 0, 1], atol=0.01)
    with pytest.warns(pg.ParamgridWarning, match="does not say that it is in that frame"):
        read()
    with pytest.raises(pg.InputError, match="is in the scanner's frame"):
        read(volume_geometry=GEOMETRY, scanner_ras=True)
    with pytest.raises(pg.InputError, match="leave out `c_ras`"):
        read(c_ras=True, volume_geometry=GEOMETRY)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(pg.InputError, match=r"paramgrid\[meg\]"):
        read(volume_geometry=GEOMETRY)


def test_a_matrix_that_leads_the_other_way(blade):
    np.savetxt("back.txt", MRI_TO_HEAD["trans"])
    with pytest.warns(pg.ParamgridWarning, match="invert it"):
        pg.read_points("top.dip", BLADE, trans="back.txt")


def test_what_is_refused(blade):
    mne.Transform("meg", "head", TO_MRI).save("device-trans.fif")
    with pytest.raises(pg.InputError, match="not the transform between head and MRI"):
        pg.read_points("top.dip", trans="device-trans.fif")
    np.savetxt("transposed.txt", TO_MRI.T)
    np.savetxt("scaled.txt", np.diag([1000, 1000, 1000, 1]))
    Path("plain.csv").write_text("label,x,y,z\na,20,0,1\na,0,20,1")
    for arguments, message in [
        (["top.dip"], "head coordinates; give MNE's -trans.fif"),
        (["top.dip", "--trans", "transposed.txt"], "is it transposed?"),
        (["top.dip", "--trans", "scaled.txt"], "it scales"),
        (["plain.csv", "--current", "inward"], "--current needs orientations"),
        (["plain.csv", "--predict", "plain.csv"], "give both"),
        (["plain.csv", "--predict", "plain.csv", "--predictions", "plain.csv"], "plain.csv"),
        (["plain.csv", "--coverage", 95], "between 0 and 1"),
    ]:
        assert message in refused(*blade, *arguments, *OUT)


def test_subjects_are_pooled_by_their_warps():
    atlas = rectangle(40, 40, 2)
    subject = pg.Surface(1.5 * atlas.vertices, atlas.faces)
    curves = {"a": [0, 15], "b": [215, 380], "c": [260, 330]}
    Path("study").mkdir()
    pg.save_warp("study/w.npz", pg.register(subject, atlas, curves, curves))
    pg.write_surface("study/atlas.surf.gii", atlas)
    pg.write_surface("subject.surf.gii", subject)
    np.savetxt("study/trans.txt", TO_MRI)
    cluster = SQUARE + np.array([20, 16, 1])
    save_dip("study/own.dip", cluster, [[0, 0, 1]] * 4)
    save_dip("study/other.dip", 1.5 * cluster, [[0, 0, 1]] * 4)
    rows = "points,class,surface,warp,trans\nown.dip,thumb,atlas.surf.gii,,trans.txt\n"
    Path("study/all.csv").write_text(rows + "other.dip,thumb,,w.npz,trans.txt")
    command = "classify", "study/atlas.surf.gii", "study/all.csv", *OUT
    summary = run(*command, "--predict", "study/all.csv", "--predictions", "p.csv")
    assert summary["classes"]["thumb"]["n_points"] == 8
    assert np.allclose(summary["distances"], [1] * 4 + [1.5] * 4, atol=0.02)
    assert np.allclose(pd.read_csv("p.csv")[["x", "y"]], np.tile(cluster[:, :2], (2, 1)), atol=0.1)
    for row, message in [
        ("other.dip,thumb,,,trans.txt", "line 3: give one of a surface and a warp"),
        ("other.dip,thumb,,w.npz,", "in the manifest's column trans"),
        ("lost.dip,thumb,,w.npz,trans.txt", "line 3: there is no file"),
    ]:
        Path("study/all.csv").write_text(rows + row)
        assert message in refused(*command)
    Path("study/all.csv").write_text("points,warp,trans\nother.dip,w.npz,trans.txt")
    assert "leads to another surface" in refused("classify", "subject.surf.gii", "study/all.csv", *OUT)


@pytest.mark.filterwarnings("ignore:.*mm from the cortex")
def test_simulated_dipoles_land_on_their_bank_of_a_real_central_sulcus(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script, folder = import_module("compare_dipoles"), real("../subjects/oasis1")
    surface, rng = pg.read_surface(folder / "surf/lh.white"), np.random.default_rng(1)
    deep = pg.read_data(folder / "surf/lh.sulc").values > 0
    for bank, _ in script.banks(surface, pg.read_data(folder / "label/lh.aparc.annot")).values():
        dipoles = script.measured(surface, rng.choice(np.flatnonzero(bank & deep), 300), np.sqrt(3), rng)
        places = pg.place_dipoles(surface, *dipoles, current="outward")
        assert bank[project(surface, places).vertices].mean() > 0.9


def test_a_pair_of_files_keeps_its_orientations(blade):
    for side, x in (("lh", -40), ("rh", 40)):
        pg.write_surface(f"{side}.white", pg.Surface(BLADE.vertices + np.array([x, 0, 0]), BLADE.faces))
        save_dip(f"{side}.hand.dip", SQUARE + np.array([x, 0, -1]), [[0, 0, 1]] * 4)
    options = "--trans", "trans.txt", "--current", "outward"
    summary = run("classify", "lh.white+rh.white", "lh.hand.dip+rh.hand.dip", *options, *OUT)
    means = [summary["classes"][name]["position"] for name in ("lh.hand", "rh.hand")]
    assert np.allclose(means, [[-40, 0, 2], [40, 0, 2]], atol=0.5)


def test_files_of_one_name_are_told_apart_by_their_folders(blade):
    for name in ("top", "bottom"):
        Path(name, "run").mkdir(parents=True)
        Path(name, "run/fit.dip").write_bytes(Path(f"{name}.dip").read_bytes())
    Path("top.dip.gz").write_bytes(gzip.compress(Path("top.dip").read_bytes()))
    options = "--trans", "trans.txt", *OUT
    summary = run(*blade, "top/run/fit.dip", "bottom/run/fit.dip", "top.dip.gz", *options)
    assert {*summary["classes"]} == {"top/run/fit", "bottom/run/fit", "top"}
    assert "given twice" in refused(*blade, "top.dip", "top/../top.dip", *options)
    assert "rename one" in refused(*blade, "top.dip", "top.dip.gz", *options)
    Path("all.csv").write_text("points,trans\ntop/run/fit.dip,trans.txt\nbottom/run/fit.dip,trans.txt")
    summary = run(*blade, "all.csv", *OUT)
    assert [*summary["classes"]] == ["fit"] and not warned(summary, "column trans")


def test_binary_dipoles_are_refused_with_the_mend(blade):
    for name in ("top", "bottom"):
        mne.read_dipole(f"{name}.dip", verbose="error").save(f"{name}.bdip", verbose="error")
    assert "mne.read_dipole" in refused(*blade, "top.bdip", "bottom.bdip", "--trans", "trans.txt", *OUT)


def test_several_transforms_without_a_registration_are_warned_of(blade):
    np.savetxt("other.txt", TO_MRI)
    Path("all.csv").write_text("points,trans\ntop.dip,trans.txt\nbottom.dip,other.txt")
    (warning,) = warned(run(*blade, "all.csv", *OUT), "column trans")
    assert "2 different files in its column trans, but no surface or warp" in warning


@pytest.mark.parametrize("current", ["outward", "ignore"])
def test_a_new_point_far_from_the_cortex_is_unassigned(blade, current):
    save_dip("new.dip", [[0, 0, 42], [0, 0, 1]], [[0, 0, 1]] * 2)
    new = "--predict", "new.dip", "--predictions", "p.csv"
    command = *blade, "top.dip", "bottom.dip", "--trans", "trans.txt", "--current", current, *new, *OUT
    assert "or give --coverage" in refused(*command)
    (warning,) = warned(run(*command, "--coverage", 0.99), "from the cortex")
    assert "1 new point of 2 lay over 20 mm" in warning
    table = pd.read_csv("p.csv")
    assert (table.label == "unassigned").tolist() == [True, False]
    assert np.allclose(table.distance, [40, 1], atol=0.1)


def test_a_doubtful_or_mirrored_warp_is_pooled_with_a_warning():
    sheet, curves = rectangle(40, 40, 2), {"a": [0, 15], "b": [215, 380], "c": [260, 330]}
    left, right = (with_metadata(sheet, structure=name) for name in ("CortexLeft", "CortexRight"))
    warp = pg.register(left, left, curves, curves)
    fit = FoldingFit(0.1, 0.2, mirrored=False, doubt="", displacement=np.zeros(sheet.n_vertices))
    warps = {
        "good": replace(warp, folding=fit),
        "doubtful": replace(warp, folding=replace(fit, doubt="the folds disagree")),
        "flipped": replace(warp, folding=replace(fit, mirrored=True)),
        "right": replace(warp, subject=replace(warp.subject, surface=right)),
    }
    pg.write_surface("lh.surf.gii", left)
    for name, own in warps.items():
        pg.save_warp(f"{name}.npz", own)
        Path(f"{name}.csv").write_text("label,vertex\na,176\na,180\na,262")
    Path("all.csv").write_text("\n".join(["points,warp", *(f"{name}.csv,{name}.npz" for name in warps)]))
    doubtful, flipped, other = warned(run("classify", "lh.surf.gii", "all.csv", *OUT), "the rows of")
    assert "probably failed: the folds disagree" in doubtful and "doubtful.csv" in doubtful
    assert "mirror image" in flipped and "flipped.csv" in flipped
    assert "mirror image" in other and "right.csv" in other


@pytest.mark.parametrize("column", ["warp", "surface", None])
def test_the_surface_may_be_an_atlas_s_name(column):
    atlas = pg.Atlas()
    white, cortex = atlas.surface("rh"), atlas.mask("rh")
    near = np.unique(white.faces[(white.faces == 0).any(axis=1)])
    pg.write_curves("hand.csv", {"hand": white.vertices[near]})
    if column == "warp":
        flat = pg.flatten(white, mask=cortex)
        pg.save_warp("own.npz", pg.Warp(flat, flat, tuple(square.uv for square in flat.squares), 0, {}))
    pg.write_surface("rh.white", white)
    Path("all.csv").write_text(f"points,{column}\nhand.csv,{'own.npz' if column == 'warp' else 'rh.white'}")
    points = "all.csv" if column else "hand.csv"
    summary = run("classify", "fsaverage5", points, "--method", "mesh", "-o", "out.label.gii")
    assert np.linalg.norm(summary["classes"]["hand"]["position"] - white.vertices[near].mean(axis=0)) < 5
    keys = pg.read_data("out.label.gii").values
    assert np.array_equal(keys > 0, cortex if column else atlas.mask("both"))

"""What commands make of masks, group areas, DKT labels and defective meshes, and what they say of it."""

import re

import nibabel as nib
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io import Data, Label
from paramgrid.mesh.gallery import deformed, icosphere, rectangle, torus
from paramgrid.registration import desikan_curves
from tests.support import invoke, noise, real, refused, run, side_by_side

BALL = deformed(icosphere(3, 25), 2)
WALL = BALL.vertices[:, 0] > 18


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pg.write_surface("ball.surf.gii", BALL)
    np.save("x.npy", noise(BALL.n_vertices))


def case(name):
    return real(f"../cases/{name}")


def parcellation(keys, names, path="p.label.gii"):
    table = {key: Label(name, (key / 10, 0.5, 0.5, 1.0)) for key, name in enumerate(names)}
    pg.write_data(path, Data(keys.astype(int), labels=table))
    return path


def smoothed(*arguments):
    summary = run("smooth", *arguments, "-o", "out.npy")
    return np.load("out.npy"), summary


@pytest.mark.parametrize(
    ("folder", "mask", "said"),
    [
        ("label-spaces", "lh.spaces.annot", "left out Unknown."),
        ("key-zero", "p.label.gii", "Key 0 (label-1)"),
    ],
)
def test_the_medial_wall_is_masked(folder, mask, said):
    surface, data, mask, cortex = (case(folder) / n for n in ("s.surf.gii", "x.func.gii", mask, "cortex.npy"))
    values, summary = smoothed(surface, data, "--mask", mask, "--fwhm", 6)
    assert np.allclose(values, 2.5 * np.load(cortex))
    assert "took 119 of 162 vertices" in summary["notes"][0]
    assert said in " ".join(summary["notes"])
    assert not summary["warnings"]


def test_names_with_spaces_serve_landmarks_and_patch():
    front = BALL.vertices[:, 1] > 0
    keys, colors = np.where(WALL, 0, 1 + front), np.arange(1, 13).reshape(3, 4)
    nib.freesurfer.write_annot("lh.x.annot", keys, colors, ["unknown ", "precentral ", "postcentral "])
    assert list(run("landmarks", "ball.surf.gii", "lh.x.annot", "-o", "c.csv")["curves"]) == [
        "precentral/postcentral"
    ]
    summary = run("patch", "ball.surf.gii", "--mask", "lh.x.annot", "--label", "postcentral", "-o", "p.npy")
    assert np.array_equal(np.load("p.npy") > 0, keys == 2)
    assert "left out unknown, precentral" in summary["notes"][0]


def test_key_zero_is_a_parcel_only_if_another_label_is_the_wall():
    front = BALL.vertices[:, 1] > 0
    path = parcellation(np.where(WALL, 2, front), ["back", "front", "Medial_wall-lh"])
    assert np.array_equal(pg.read_mask(path, BALL), ~WALL)
    assert "Key 0 (back) was kept" in run("check", "ball.surf.gii", "--mask", path)["notes"][1]
    keys = np.where(WALL, 0, 1 + front)
    keys[np.flatnonzero(~WALL)[0]] = 3
    path = parcellation(keys, ["first", "back", "corpuscallosum", "???"])
    assert np.array_equal(pg.read_mask(path, BALL), keys == 1)


def test_a_parcellation_that_masks_nothing_is_warned_of():
    path = parcellation(1 + WALL, ["???", "a", "b"])
    with pytest.warns(pg.ParamgridWarning, match="masks nothing"):
        assert pg.read_mask(path, BALL).all()


def test_a_signed_mask_keeps_its_positive_values():
    surface, data, mask = (case("signed-roi") / name for name in ("s.surf.gii", "x.func.gii", "m.func.gii"))
    values, summary = smoothed(surface, data, "--mask", mask, "--sigma", 10)
    signs = pg.read_data(mask).values
    assert np.array_equal(values != 0, signs > 0)
    assert "89 negative values" in " ".join(summary["warnings"])
    for given in (signs, np.column_stack([signs, signs])):
        with pytest.warns(pg.ParamgridWarning, match="negative"):
            assert pg.Smoother(pg.read_surface(surface), sigma=10, mask=given).mask.sum() == 73


def test_notes_are_printed_unless_quiet():
    arguments = "check", "ball.surf.gii", "--mask", parcellation(~WALL, ["unknown", "cortex"])
    result = invoke(*arguments)
    assert f"took {(~WALL).sum()} of 642 vertices; left out unknown." in result.stdout
    assert result.stderr == invoke(*arguments, "--quiet").output == ""


def test_fsaverage_is_scaled_to_its_group():
    arguments = real("fsaverage5/lh.white"), case("group-area/noise.mgh"), "--fwhm", 20, "--method", "mesh"
    values, summary = smoothed(*arguments)
    assert summary["group_area_ratios"] == pytest.approx([84969 / 66662], rel=1e-4)
    corrected, summary = smoothed(*arguments, "--corrected-areas", case("group-area/areas.mgh"))
    assert np.allclose(values, corrected, atol=1e-5)
    assert summary["group_area_ratios"] is None
    assert values.std() == pytest.approx(0.0997, rel=0.02)
    assert smoothed(*arguments, "--ignore-group-area")[0].std() == pytest.approx(0.0882, rel=0.02)


def test_four_times_the_area_halves_a_width():
    group, values = pg.Surface(BALL.vertices, BALL.faces, {"group_area": 4 * BALL.area}), np.load("x.npy")
    wide, narrow = (pg.smooth(BALL, values, fwhm=fwhm, method="mesh") for fwhm in (20, 10))
    options = {"fwhm": 20, "method": "mesh"}
    assert np.allclose(pg.smooth(group, values, **options), narrow)
    assert np.allclose(pg.smooth(group, values, ignore_group_area=True, **options), wide)
    assert np.allclose(pg.smooth(group, values, areas=BALL.vertex_areas, **options), wide)
    assert np.allclose(pg.smooth((group, BALL), np.r_[values, values], **options), np.r_[narrow, wide])
    patch = pg.mesh.cut_patch(group, mask=WALL).surface
    assert patch.metadata["group_area"] == pytest.approx(4 * patch.area)
    pg.save_map("map.npz", pg.flatten(group))
    said = invoke("smooth", "map.npz", "x.npy", "--fwhm", 20, "--method", "mesh", "-o", "out.npy").stdout
    assert "--ignore-group-area" in said
    assert np.allclose(np.load("out.npy"), narrow)


@pytest.mark.filterwarnings("ignore::paramgrid.ParamgridWarning")
def test_dkt_shares_only_the_borders_that_lie_where_desikans_do():
    folder = real("../subjects/oasis1")
    surface = pg.read_surface(folder / "surf/lh.white")
    desikan, dkt = (
        desikan_curves(surface, pg.read_data(folder / f"label/lh.{name}.annot"))
        for name in ("aparc", "aparc.DKTatlas")
    )
    assert len(dkt) == 49
    assert {"precentral/postcentral", "cuneus/precuneus (DKT)"} <= dkt.keys()
    for name in dkt.keys() & desikan.keys():
        ours, theirs = (
            surface.vertices[curve[np.linspace(0, len(curve) - 1, 30).round().astype(int)]]
            for curve in (dkt[name], desikan[name])
        )
        assert min(np.linalg.norm(ours - way, axis=1).mean() for way in (theirs, theirs[::-1])) < 4.5


def test_masked_nan_vertices_of_a_hippocampus():
    surface, data, mask = (case("nan-vertices") / name for name in ("hipp.surf.gii", "x.npy", "ok.npy"))
    assert np.allclose(smoothed(surface, data, "--mask", mask, "--fwhm", 4)[0], 2.5 * np.load(mask))
    assert "2 vertices, first at vertex 1" in refused("smooth", surface, data, "--fwhm", 4, "-o", "y.npy")
    with pytest.raises(pg.InputError, match="NaN"):
        pg.read_surface(surface)


@pytest.mark.parametrize(
    ("command", "tolerance"),
    [
        ("smooth {} x.npy --fwhm 10", 1e-3),
        ("spline {} x.npy --gamma 1", 1e-3),
        ("curvature {} --method mesh", 1e-3),
        ("patch {}", 0),
        ("eigenbasis {} -k 1", 1e-3),
    ],
)
def test_masked_nan_vertices_change_nothing(command, tolerance):
    nib.freesurfer.write_geometry("lh.nan", np.where(WALL[:, None], np.nan, BALL.vertices), BALL.faces)
    np.save("mask.npy", BALL.vertices[:, 0] < 10)  # curvature looks two rings beyond the mask
    for surface, output in ("ball.surf.gii", "whole.npy"), ("lh.nan", "out.npy"):
        run(*command.format(surface).split(), "--mask", "mask.npy", "-o", output)
    assert np.abs(np.load("out.npy") - np.load("whole.npy")).max() <= tolerance


def test_nan_vertices_must_be_masked_in_a_map_and_on_either_side():
    nib.freesurfer.write_geometry("rh.nan", np.where(WALL[:, None], np.nan, BALL.vertices), BALL.faces)
    for name, values in {"mask": ~WALL, "all": WALL | True, "two": np.r_[WALL | True, ~WALL]}.items():
        np.save(name, values)
    assert run("check", "rh.nan", "--mask", "mask.npy")["can_flatten"]
    run("flatten", "rh.nan", "--mask", "mask.npy", "-o", "map.npz")
    smoothed("map.npz", "x.npy", "--fwhm", 5)
    smoothed("ball.surf.gii", "rh.nan", "two.npy", "--mask", "two.npy", "--fwhm", 5)
    for surface in ("map.npz", "rh.nan"):
        message = refused("curvature", surface, "--mask", "all.npy", "-o", "y.npy")
        assert f"{surface}: NaN or infinite coordinates at {WALL.sum()} vertices within the mask" in message


def test_a_non_manifold_edge_is_placed():
    surface = case("non-manifold/s.surf.gii")
    message = refused("flatten", surface, "-o", "map.npz")
    assert "vertices 0 and 137" in message
    assert "--method" not in message
    assert "vertices 0 and 137" in invoke("check", surface).stdout
    np.save("y.npy", noise(163))
    assert "--method mesh" in refused(
        "smooth", surface, "y.npy", "--fwhm", 9, "--method", "grid", "-o", "z.npy"
    )


def test_other_defects_are_placed():
    sheet = rectangle(2, 2)
    faces = np.vstack([sheet.faces, [[8, 9, 10], [3, 3, 4]]])
    points = np.vstack([sheet.vertices, [[3, 2, 0], [2.1, 2.1, 0], [9, 9, 9]]])
    findings = " ".join(pg.check((points, faces)).findings)
    for place in (
        "non-manifold vertex (at vertex 8)",
        "zero-area triangle (of vertices 3-3-4)",
        "unused vertex (at vertex 11)",
        "small island (at vertex 8)",
    ):
        assert place in findings


def test_a_handle_is_placed():
    a, b = BALL.faces[0], BALL.faces[20][::-1]
    tube = [face for k in range(3) for face in ([a[k], a[k - 2], b[k - 2]], [a[k], b[k - 2], b[k]])]
    handled = pg.Surface(BALL.vertices, np.vstack([np.delete(BALL.faces, [0, 20, 700], axis=0), tube]))
    (finding,) = (text for text in pg.check(handled).findings if "1 handle" in text)
    assert {*map(int, re.findall(r"\d+", finding.split("vertices")[1]))} & {*a, *b}
    with pytest.raises(pg.TopologyError, match="passes vertices"):
        pg.flatten(torus())
    assert "passes vertices" in pg.check(side_by_side(BALL, torus(), 100)).findings[0]


def test_check_and_flatten_agree_on_the_flat_cerebellum():
    summary = run("check", real("cerebellum/FLAT.surf.gii"))
    assert not summary["can_flatten"]
    assert re.search(r"shrink to nothing on the square \(first at vertex \d+", " ".join(summary["findings"]))

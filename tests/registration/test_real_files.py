"""What other programs' masks, labels, estimates and spheres need of `resample` and `register`."""

import struct
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.errors import collected_warnings
from paramgrid.io.data import labelled
from paramgrid.mesh.gallery import icosphere
from paramgrid.mesh.surface import joined
from paramgrid.registration import Warp, between_spheres
from tests import damage
from tests.registration.test_resample import METHODS, closed_warp, masked, save, still_warp
from tests.support import cortex, hcp_mask_path, real, refused, run

BALL = icosphere(4, 100)
X, Y, Z = BALL.vertices.T
WALL = X > 85


def disc(degrees, radius):
    """The vertices within `radius` mm of a place that many `degrees` from the wall's centre."""
    centre = 100 * np.array([np.cos(np.radians(degrees)), 0, np.sin(np.radians(degrees))])
    return np.linalg.norm(BALL.vertices - centre, axis=1) < radius


def ball_warp(ours=None, theirs=None):
    return between_spheres(BALL, BALL, subject_mask=ours, atlas_mask=theirs)


def write_label(path, inside, values):
    rows = [f"{v} 0 0 0 {values[v]}" for v in np.flatnonzero(inside)]
    Path(path).write_text("\n".join(["#!ascii label", str(len(rows)), *rows]))


def write_estimate(path, vertices, values):
    head = struct.pack(">ffI", 0, 1, len(vertices)) + vertices.astype(">u4").tobytes()
    Path(path).write_bytes(head + struct.pack(">I", values.shape[1]) + values.T.astype(">f4").tobytes())


@pytest.mark.parametrize("method", METHODS)
def test_a_rim_that_is_drawn_otherwise_is_filled_and_a_lesion_is_not(method):
    hippocampus, lesion = disc(40, 30), disc(150, 30)
    ours = ~(WALL | hippocampus | lesion)
    result = ball_warp(ours, ~WALL).resample(2.5 * ours, method=method)
    assert np.isfinite(result[~lesion]).all()
    assert np.isnan(result[disc(150, 15)]).all()
    if method == "sum":
        assert np.nansum(result) == pytest.approx(2.5 * ours.sum())


def test_a_large_lesion_or_a_resection_beside_the_wall_stays_missing():
    assert np.isnan(ball_warp(~(WALL | disc(55, 55)), ~WALL).resample(X)[disc(55, 30)]).all()
    resected = replace(ball_warp(~(WALL | disc(40, 30)), ~WALL), missing=disc(40, 8))
    assert np.isnan(resected.resample(X)[disc(40, 15) & ~WALL]).all()


@pytest.mark.long
def test_a_study_with_other_rims_is_whole_and_tells_the_distance():
    case = real("../cases/mask-rims")
    run("study", case / "subjects.csv", "--atlas", case / "atlas.csv", "-o", "out")
    assert ",ok," in Path("out/subjects.csv").read_text()
    told = run("resample", "out/subjects/s1/lh.warp.npz", case / "thickness.shape.gii", "-o", "x.mgh")
    assert not told["warnings"] and any("up to 30 mm" in note for note in told["notes"])
    inside = pg.read_data(case / "atlas-mask.shape.gii").values > 0
    np.testing.assert_allclose(pg.read_data("x.mgh").values[inside], 2.5, rtol=1e-6)


@pytest.mark.long
def test_freesurfer_s_mask_fills_that_of_fs_lr():
    surface, mask = cortex("oasis1")
    theirs = pg.read_surface(real("fs_LR_32k/fs_LR-deformed_to-fsaverage.L.sphere.32k_fs_LR.surf.gii"))
    ours, inside = (
        pg.read_surface(real("../subjects/oasis1/surf/lh.sphere.reg")),
        pg.read_mask(hcp_mask_path(), theirs),
    )
    warp = between_spheres(ours, theirs, subject=surface, subject_mask=mask, atlas_mask=inside)
    np.testing.assert_allclose(warp.resample(2.5 * mask)[inside], 2.5)


def test_keys_without_a_table_are_not_blended_in_silence():
    save("w.npz", warp := closed_warp())
    heights = warp.atlas.surface.vertices[:, 2]
    np.savetxt("keys.txt", np.array([1, 17, 31, 67])[np.digitize(heights, [-25, 0, 25])], "%d")
    command = "resample", "w.npz", "keys.txt", "--inverse"
    (warning,) = run(*command, "-o", "x.txt")["warnings"]
    assert "--labels" in warning
    assert "--labels" in refused(*command, "-o", "x.annot")
    assert not run(*command, "--labels", "-o", "x.txt")["warnings"]
    assert set(np.loadtxt("x.txt")) == {1, 17, 31, 67}


@pytest.mark.parametrize("way", [(), ("--inverse",)])
def test_a_lost_parcel_is_named_and_the_wall_is_not(way):
    x, _, z = still_warp().subject.surface.vertices.T
    masks = x < 45, (x < 45) & (z < 45)
    save("w.npz", masked(still_warp(), *(masks[::-1] if way else masks)))
    pg.write_data(
        "x.annot", labelled(np.select([x >= 45, z >= 45], [0, 1], 2), ["MW", "hippocampus", "rest"])
    )
    (warning,) = run("resample", "w.npz", "x.annot", *way, "-o", "y.annot")["warnings"]
    assert warning.startswith("1 label") and warning.endswith(": hippocampus")


def test_a_freesurfer_label_gives_a_label_or_a_mask():
    pg.write_surface("a.surf.gii", BALL)
    pg.write_surface("b.surf.gii", coarse := icosphere(3, 100))
    write_label("cap.label", Z > 50, Z / 100)
    route, cap = ("resample", "--spheres", "a.surf.gii", "b.surf.gii"), coarse.vertices[:, 2] > 50
    assert not run(*route, "cap.label", "-o", "x.label")["warnings"]
    vertices, values = nibabel.freesurfer.read_label("x.label", read_scalars=True)
    assert np.array_equal(vertices, np.flatnonzero(cap))
    np.testing.assert_allclose(np.loadtxt("x.label", skiprows=2)[:, 1:4], coarse.vertices[cap], atol=1e-3)
    np.testing.assert_allclose(values, coarse.vertices[cap, 2] / 100, atol=1e-3)
    for name in ("x.shape.gii", "x.annot"):
        run(*route, "cap.label", "-o", name)
        assert np.array_equal(pg.read_data(name).values, cap)
    write_label("speck.label", np.arange(len(Z)) == 2000, Z)
    assert run(*route, "speck.label", "-o", "x.label")["carried"] == "a label of 1 vertex"


def test_labels_of_both_sides_keep_their_own_numbers():
    for side, inside in (("lh", Z > 50), ("rh", Y > 50)):
        pg.write_surface(f"{side}.sphere", BALL)
        write_label(f"{side}.a.label", inside, Z)
    route = "resample", "--spheres", *["lh.sphere+rh.sphere"] * 2, "lh.a.label", "rh.a.label"
    run(*route, "-o", "lh.b.label+rh.b.label")
    assert np.array_equal(pg.read_mask("rh.b.label", BALL), Y > 50)
    assert "lh.b.label+rh.b.label" in refused(*route, "-o", "b.label")


def test_scattered_sources_are_told_of_and_can_be_spread():
    save("w.npz", warp := closed_warp())
    points = warp.subject.surface.vertices
    sources = np.sort(np.random.default_rng(0).choice(len(points), 400, replace=False))
    write_estimate("a-lh.stc", sources, points[sources])
    command = "resample", "w.npz", "a-lh.stc", "-o", "x.mgh"
    told = " ".join(run(*command)["warnings"])
    assert f"{np.isnan(pg.read_data('x.mgh').values).mean():.0%} of the result" in told and "--spread" in told
    assert "NaN" not in " ".join(run(*command, "--spread")["warnings"])
    gaps = np.linalg.norm(pg.read_data("x.mgh").values - warp.resample(points), axis=1)
    assert gaps.mean() < 5  # the sources are some 9 mm apart
    top = sources[points[sources, 2] > 30]
    write_estimate("a-lh.stc", top, points[top])
    assert "far from every source" in " ".join(run(*command, "--spread")["warnings"])
    assert np.isnan(pg.read_data("x.mgh").values[warp.resample(points[:, 2]) < 0]).all()


def test_smooth_tells_of_scattered_sources_and_spreads_them():
    pg.write_surface("ball.surf.gii", BALL)
    write_estimate("a-lh.stc", np.arange(162), Z[:162, None])
    command = "smooth", "ball.surf.gii", "a-lh.stc", "--fwhm", 20, "--method", "mesh", "-o", "x.mgh"
    assert "94% of the result is NaN; --spread" in " ".join(run(*command)["warnings"])
    assert "NaN" not in " ".join(run(*command, "--spread")["warnings"])
    assert np.abs(pg.read_data("x.mgh").values - Z).mean() < 5


@pytest.mark.parametrize(
    ("data", "output", "cause"),
    [
        ("two.mgh", "x.dscalar.nii", "which hemisphere"),
        ("two.mgh", "x.nii", "cannot write"),
        ("two.mgh", "x.label", "only a .label"),
        ("two.mgh", "lh.x", "one column"),
        ("two.mgh", "lh.x.mgh+rh.x.mgh", "each hemisphere"),
        ("two.mgh", "absent/x.mgh", "does not exist"),
        ("keys.annot", "x.func.gii", "not labels"),
        ("pial.surf.gii", "x.mgh", "cannot write a surface"),
        ("points.csv", "x.mgh", "end the name"),
    ],
)
def test_resample_refuses_an_output_before_the_work(data, output, cause, monkeypatch):
    save("w.npz", still_warp())
    pg.write_data("two.mgh", BALL.vertices[:, :2])
    pg.write_data("keys.annot", labelled(1 * WALL, "ab"))
    pg.write_surface("pial.surf.gii", BALL)
    pg.write_curves("points.csv", {"a": [1, 2]})
    for work in ("_direction", "points"):
        monkeypatch.delattr(Warp, work)
    assert cause in refused("resample", "w.npz", data, "-o", output)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("classify ball.surf.gii points.csv -o x.annot --probabilities p.dscalar.nii", "which hemisphere"),
        ("classify ball.surf.gii points.csv -o x.annot --confidence-regions lh.p", "one column"),
        ("classify ball.surf.gii points.csv -o lh.x.annot+rh.x.annot", "each hemisphere"),
        ("label lh.white -o rh.x.annot", "other side"),
        ("label lh.white -o x.annot --confidence x.nii", "cannot write"),
        ("register lh.white -o w.npz --sphere x.mgh", "cannot write"),
    ],
)
def test_other_commands_refuse_an_output_before_the_work(command, cause, monkeypatch):
    for name in ("ball.surf.gii", "lh.white"):
        pg.write_surface(name, BALL)
    Path("points.csv").write_text("label,vertex\na,1\nb,2\n")
    for work in ("classify.job.HeatKernelClassifier", "label.job._warp", "register.job._ends"):
        monkeypatch.setattr(f"paramgrid.workflows.{work}", None)
    assert cause in refused(*command.split())


@pytest.mark.parametrize("turned", [False, True])
def test_a_sphere_with_another_sphere_reg_beside_it(turned):
    ball = icosphere(3, 100)
    pg.write_surface("lh.sphere", ball)
    pg.write_surface("lh.sphere.reg", (np.roll(ball.vertices, int(turned), axis=1), ball.faces))
    pg.write_curves("c.csv", {"a": [0, 15], "b": [215, 380], "c": [260, 330]})
    pg.write_data("x.mgh", ball.vertices)
    landmarks = "--landmarks", "c.csv", "c.csv", "--penalty", 1, "--terms", 4
    for command in (
        ("register", "lh.sphere", "lh.sphere", *landmarks, "--atlas-sphere", "lh.sphere", "-o", "w.npz"),
        ("resample", "--spheres", "lh.sphere", "lh.sphere.reg", "x.mgh", "-o", "y.mgh"),
    ):
        assert any("from lh.sphere.reg" in warning for warning in run(*command)["warnings"]) == turned


@pytest.mark.long
def test_a_whole_brain_with_curves_on_the_left_and_a_gap_on_the_right():
    atlas = pg.Atlas()
    left, right = atlas.surface("lh"), atlas.surface("rh")
    cut = damage.closed_over(right, damage.removed_at(right, "occipital", share=0.12, ball=False))
    curves = {"central": pg.trace_sulci(left)["central"]}
    with collected_warnings() as warnings:
        warp = pg.register(joined(left, cut), joined(left, right), curves, curves, folding=True, penalty=1)
    assert (warp.penalty, warp.penalty_lowered) == (1, False)
    assert any("of the atlas's right hemisphere found no partner" in warning for warning in warnings)

"""`template`, and what other commands make of one. All subjects but the last test's are simulated."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.workers import ThisProcess
from paramgrid.io.saved.templates import load_template, save_template
from paramgrid.linalg.arrays import norm, unit
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.mesh.points import closest
from paramgrid.registration.template.averaging import averaged
from paramgrid.registration.template.samples import Sample
from paramgrid.registration.template.template import mirror_image
from paramgrid.workflows.template.rounds import Rounds
from tests.cohort_truth import dice, hemisphere, names_of
from tests.support import invoke, measured, real, refused, run

ATLAS, SPHERE = pg.Atlas(), icosphere(4)
QUICK = "--ico", 5, "--jobs", 1


@pytest.fixture(autouse=True)
def _no_workers(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.study.job.start_workers", lambda *_: ThisProcess())
    monkeypatch.setattr("paramgrid.plot.study_report._group_maps", lambda maps: "")


def ellipsoid_seen_through(bend, scale=1.0, names=("low", "high")):
    """A subject whose own sphere is even, at the vertices of a template that is warped by `bend`."""
    own = unit(SPHERE.vertices + bend)
    folds, labels = np.tile(scale * own[:, 2:], 8), {"bands": np.array(names)[1 * (own[:, 2] > 0)]}
    positions = scale * own * [30, 60, 40]
    return Sample(np.ones(len(own)), positions, own, folds, own, np.eye(4), 9000 * scale, {}, labels)


def test_the_mean_warp_is_taken_out_and_the_moments_are_numpys():
    scales, bend = np.array([0.8, 1.0, 1.5]), np.array([0, 0, 0.3])
    samples = [ellipsoid_seen_through(bend, scale) for scale in scales]
    samples[2] = ellipsoid_seen_through(bend, 1.5, ("low", "other"))
    save_template("t.npz", averaged(iter(samples), SPHERE))
    template, height = load_template("t.npz"), SPHERE.vertices[:, 2]
    wanted = scales.mean() * SPHERE.vertices * [30, 60, 40]
    assert measured(norm(template.surface.vertices - wanted).max()) < 0.2  # the warp is of 12 mm
    np.testing.assert_allclose(template.folds[:, 0], scales.mean() * height, atol=0.005)
    np.testing.assert_allclose(template.variance[:, 0], scales.var() * height**2, atol=0.002)
    labels = template.probabilities["bands"]
    shares = dict(zip(labels.names, labels.shares.toarray()[height > 0.2].T, strict=True))
    assert np.allclose([shares["high"], shares["other"], shares["low"]], [[2 / 3], [1 / 3], [0]], atol=1e-6)


def test_version_1_of_a_template_opens():
    """Its fields are spelled out."""
    size, mesh = SPHERE.n_vertices, {"vertices": SPHERE.vertices, "faces": SPHERE.faces, "metadata": "{}"}
    images = {"directions": SPHERE.vertices, "folds": np.ones((size, 8)), "variance": np.ones((size, 4))}
    labels = {"data": np.ones(size), "indices": np.ones(size, int), "indptr": np.arange(size + 1)}
    labels |= {"keys": np.ones((1, size), np.int32), "normals": SPHERE.vertices[None].astype(np.float16)}
    np.savez(
        "t.npz",
        **{"format": "paramgrid template", "format_version": 1, "paramgrid_version": "0.1.0"},
        **mesh | images | {f"labels0_{name}": values for name, values in labels.items()},
        fingerprint=SPHERE.fingerprint,
        map_sulc=np.full(size, 2.0),
        subjects=5,
        symmetric=True,
        parcellations=json.dumps({"aparc": ["unknown", "insula"]}),
    )
    template = load_template("t.npz")
    assert (template.subjects, template.symmetric, template.maps["sulc"][0]) == (5, True, 2)
    assert (template.probabilities["aparc"].likeliest == 1).all()


def subject(name, sides, measure=None):
    for side, surface in sides.items():
        for folder in ("surf", "label"):
            Path(name, folder).mkdir(parents=True, exist_ok=True)
        pg.write_surface(f"{name}/surf/{side}.white", (surface.vertices, surface.faces))
        if measure:
            pg.write_data(f"{name}/surf/{side}.thickness", measure[side])
        else:
            pg.write_data(f"{name}/label/{side}.aparc.annot", ATLAS.parcellation(side))
    return name


@pytest.mark.long
def test_bent_copies_give_back_their_brain_and_its_labels(monkeypatch):
    white, truth = ATLAS.surface("lh"), ATLAS.parcellation("lh")
    bend = deformed(white, 4.0, 1).vertices - white.vertices
    names = [subject(f"s{k}", {"lh": pg.Surface(white.vertices + k * bend, white.faces)}) for k in (1, -1)]
    Path(subject("bad", {"lh": white}), "surf/lh.white").write_bytes(b"damaged")
    command = "template", *names, "bad", *QUICK, "--rounds", 3, "--atlas", "fsaverage5", "-o", "mine"

    def cancelled(self, number, go=Rounds.round):
        go(self, number)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Rounds, "round", cancelled)
        invoke(*command)
    assert not Path("mine/surf").exists()
    registered, by_folding = [], pg.workflows.template.steps.brain_by_folding
    monkeypatch.setattr(
        "paramgrid.workflows.template.steps.brain_by_folding",
        lambda *a: registered.append(1) or by_folding(*a),
    )
    result = invoke(*command)
    assert result.exit_code == 1 and "bad lh: left out" in result.stderr and len(registered) == 2 * 2
    rows = list(csv.DictReader(Path("mine/subjects.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["ok", "ok", "failed"] and not Path("mine/.work").exists()

    points, faces = nibabel.freesurfer.read_geometry("mine/surf/lh.white")
    assert measured(closest(white.vertices, white.faces, points)[2].mean()) < 0.3  # each lies 2 mm off
    for name in ("inflated", "sphere", "sphere.reg"):
        assert np.array_equal(nibabel.freesurfer.read_geometry(f"mine/surf/lh.{name}")[1], faces)
    assert len(nibabel.freesurfer.read_morph_data("mine/surf/lh.sulc")) == 10242
    share = len(nibabel.freesurfer.read_label("mine/label/lh.cortex.label")) / 10242
    assert share == pytest.approx(np.average(ATLAS.mask("lh"), weights=white.vertex_areas), abs=0.03)
    there = pg.registration.between_spheres(ATLAS.sphere("lh"), pg.Atlas("mine").sphere("lh"))
    assert measured(norm(there.resample(white.vertices) - points).mean()) < 1

    pg.write_surface("lh.new", new := deformed(white, 4.0, 7))
    run("label", "lh.new", "--atlas", "mine", "--probabilities", "p.func.gii", "-o", "lh.new.annot")
    found, chances = pg.read_data("lh.new.annot"), pg.read_data("p.func.gii")
    assert measured(np.mean([*dice(names_of(found), names_of(truth), new.vertex_areas).values()])) > 0.92
    assert np.allclose(chances.values.sum(axis=1), 1, atol=1e-5)
    assert (chances.values.argmax(axis=1) == found.values).mean() > 0.995
    assert (np.array(chances.names)[chances.values.argmax(axis=1)] == names_of(found)).mean() > 0.995

    pg.write_surface("mine/surf/lh.white", (1.1 * points, faces))
    assert "belongs to another surface" in refused("label", "lh.new", "--atlas", "mine", "-o", "lh.x.annot")


@pytest.mark.long
def test_swapped_sides_negate_the_asymmetry_and_swapped_visits_the_change():
    left, right = (deformed(ATLAS.surface(side), 3.0, 2) for side in ("lh", "rh"))
    ours, theirs = (2.5 + np.sin(own.vertices[:, k] / 15) for k, own in enumerate((left, right), 1))
    subject("one", {"lh": left, "rh": right}, {"lh": ours, "rh": theirs})
    subject("swapped", {"lh": mirror_image(right), "rh": mirror_image(left)}, {"lh": theirs, "rh": ours})
    for side in ("lh", "rh"):
        given = ATLAS.parcellation(side)
        sided = {key: own._replace(name=f"{side[0].upper()}_{own.name}") for key, own in given.labels.items()}
        pg.write_data(f"one/label/{side}.aparc.annot", replace(given, labels=sided))
    command = "template", "one", "--symmetric", *QUICK, "--rounds", 1, "-o", "both"
    assert "give more --rounds" in str(run(*command)["warnings"])
    made = Path("both/surf/lh.white").stat().st_mtime_ns
    assert len(run(*command)["subjects"]) == 2 and Path("both/surf/lh.white").stat().st_mtime_ns == made
    atlas = pg.Atlas("both")
    assert np.array_equal(atlas.surface("lh").vertices * [-1, 1, 1], atlas.surface("rh").vertices)
    assert [{name[:2] for name in names_of(atlas.parcellation(side))} - {"un"} for side in atlas.sides] == [
        {"L_"},
        {"R_"},
    ]
    assert "a template's folder" in refused("study", "one", "-o", "both")
    run("label", "swapped", "--atlas", "both", "--probabilities", "p.mgh", "-o", "new.annot")
    for side in atlas.sides:
        keys, chances = (pg.read_data(f"{side}.{name}").values for name in ("new.annot", "p.mgh"))
        assert (chances.argmax(axis=1) == np.maximum(keys, 0)).mean() > 0.99

    shutil.rmtree("one/label")  # so that neither has a mask
    changes = []
    for order in (["swapped", "one"], ["one", "swapped"]):
        run("study", *order, "--atlas", "both", "--change", "-o", "out")
        changes.append(pg.read_data("out/lh.thickness.change.fwhm10.mgh").values)
    lh, rh, index = (
        pg.read_data(f"out/{n}.fwhm10.mgh").values
        for n in ("lh.thickness", "rh.thickness", "lh.thickness.asymmetry")
    )
    np.testing.assert_allclose(index, 2 * (lh - rh) / np.maximum(lh + rh, 1e-9), atol=1e-6)
    assert (
        measured(np.std(index.sum(axis=1)) / index.std()) < 0.03
        and measured(np.abs(index.sum(axis=1)).max()) < 0.1
    )
    np.testing.assert_allclose(changes[1], lh - lh[:, :1], atol=1e-6)
    np.testing.assert_allclose(changes[0], -changes[1], atol=1e-6)


@pytest.mark.long
def test_real_people_label_another_and_their_order_does_not_matter():
    cohort = real("../cohort")
    lines = [
        f"{p},lh,{cohort / p}/surf/lh.white,{cohort / p}/label/lh.manual.annot"
        for p in ("trt09", "trt10", "trt11")
    ]
    atlases = []
    for name, order in (("first", lines), ("second", [f"x{line}" for line in lines[::-1]])):
        Path(f"{name}.csv").write_text("\n".join(["subject,side,surface,manual", *order]))
        with pytest.warns(pg.ParamgridWarning, match="more `rounds`"):
            atlases.append(pg.template(f"{name}.csv", name, labels="manual", rounds=1, ico=5))
    assert np.array_equal(*(atlas.surface("lh").vertices for atlas in atlases))
    surface, manual = hemisphere(cohort, "trt07", "lh")
    ours, known = names_of(pg.label(surface, atlases[0], parcellation="manual")), manual.values > 0
    assert (
        measured(np.mean([*dice(ours[known], names_of(manual)[known], surface.vertex_areas[known]).values()]))
        > 0.84
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "a"], "a subject's folder"),
        (["--labels", "manual", "-o", "t"], "no subject has the --labels manual"),
        (["--labels", "lh.aparc.annot", "-o", "t"], "takes a name"),
        (["--start", "c", "-o", "t"], "names no subject"),
        (["--rounds", "0", "-o", "t"], "--rounds must be"),
    ],
)
def test_a_template_that_cannot_start_is_refused(arguments, cause):
    assert cause in refused(
        "template", subject("a", {"lh": SPHERE}), subject("b", {"lh": SPHERE}), *arguments
    )


def test_probabilities_need_a_template():
    pg.write_surface("lh.white", ATLAS.surface("lh"))
    assert "no probabilities" in refused("label", "lh.white", "--probabilities", "p.mgh", "-o", "lh.a.annot")

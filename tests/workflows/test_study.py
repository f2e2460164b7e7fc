"""`study` on real subjects, and on a simulated cohort whose answer is known."""

import csv
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.workflows.demo_cohort import write_cohort
from tests.folding_cases import landing
from tests.support import ROOT, invoke, measured, real, refused, run


def table(folder="out"):
    with Path(folder, "subjects.csv").open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def values(path):
    return pg.read_data(path).values


def contents(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".journal"]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    write_cohort(folder, 20)
    return folder


def some_of(simulated, size):
    for name in ["atlas", *(f"simulated{k + 1:02}" for k in range(size))]:
        shutil.copytree(simulated / name, Path("subjects", name))
    return sorted(Path("subjects").glob("sim*"))


def test_real_columns_are_those_of_the_single_commands_and_near_freesurfers():
    oasis1, atlas = real("../subjects/oasis1"), real("../subjects/fsaverage6")
    subjects = [oasis1, real("../subjects/oasis3"), real("subject1")]
    summary = run("study", *subjects, "--atlas", "fsaverage6", "--measure", "sulc", "--fwhm", 5, "-o", "out")
    assert [(row["subject"], row["side"], row["column"], row["status"]) for row in table()] == [
        ("oasis1", "lh", "0", "ok"),
        ("oasis1", "rh", "0", "ok"),
        ("oasis3", "lh", "1", "ok"),
        ("subject1", "lh", "2", "ok"),
    ]
    assert summary["files"] == ["lh.sulc.fwhm5.mgh", "rh.sulc.fwhm5.mgh"]
    assert nibabel.load("out/lh.sulc.fwhm5.mgh").shape == (40962, 1, 1, 3)
    columns, white, label = values("out/lh.sulc.fwhm5.mgh"), atlas / "surf/lh.white", "label/lh.cortex.label"

    for column, subject in zip(columns.T, subjects, strict=True):
        run("register", subject / "surf/lh.white", white, "-o", "warp.npz")
        run("resample", "warp.npz", subject / "surf/lh.sulc", "--method", "average", "-o", "moved.mgh")
        run("smooth", white, "moved.mgh", "--mask", atlas / label, "--fwhm", 5, "-o", "alone.mgh")
        assert measured(np.abs(column - values("alone.mgh")).max()) < 1e-4 * column.std()

    surface, sphere = pg.read_surface(white), pg.read_surface(atlas / "surf/lh.sphere")
    cortex = pg.read_mask(atlas / label, surface)
    corners, weights = landing(sphere.vertices, pg.read_surface(oasis1 / "surf/lh.sphere.reg"))
    theirs = pg.smooth(
        surface, (values(oasis1 / "surf/lh.sulc")[corners] * weights).sum(1), fwhm=5, mask=cortex
    )
    assert measured(np.corrcoef(columns[cortex, 0], theirs[cortex])[0, 1]) >= 0.9


def documented_test(measure):
    page = (ROOT / "docs/study.md").read_text(encoding="utf-8")
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1].replace("lh.thickness", measure), namespace)
    return namespace["found"], namespace["signed"]


def test_the_documented_test_finds_a_planted_patch_and_nothing_without_it(simulated):
    subjects, sphere = some_of(simulated, 20), fsaverage5("sphere")[0].vertices
    degrees = np.degrees(np.arccos(np.clip(sphere @ [-0.8, -0.6, 0] / 100, -1, 1)))
    patch, rng = degrees < 12, np.random.default_rng(0)
    patients = rng.permutation(20) < 10
    for subject, patient in zip(subjects, patients, strict=True):
        pg.write_data(subject / "surf/lh.thin", values(subject / "surf/lh.thickness") - 0.5 * patient * patch)
    rows = [f"{s.name},{int(p)},{rng.integers(20, 80)}" for s, p in zip(subjects, patients, strict=True)]
    Path("participants.csv").write_text("\n".join(["subject,patient,age", *rows[::-1]]))
    measures = ["--measure", "thickness", "--measure", "thin", "--measure", "area"]
    run("study", *subjects, "--atlas", "atlas", *measures, "-o", "out")
    assert {row["status"] for row in table()} == {"ok"}

    found, signed = documented_test("lh.thin")
    assert measured(found[patch].mean()) > 0.8 and measured(degrees[found].max()) < 20
    assert (signed[found] < 0).all()
    assert not documented_test("lh.thickness")[0].any()

    totals = [values(subject / "surf/lh.area").sum(dtype=float) for subject in subjects]
    np.testing.assert_allclose(values("out/lh.area.fwhm10.mgh").sum(0, dtype=float), totals, rtol=1e-5)


def test_bad_subjects_are_flagged_with_their_cause_and_the_others_finish(simulated):
    good, truncated, lacking, inflated = some_of(simulated, 4)
    (truncated / "surf/lh.white").write_bytes((truncated / "surf/lh.white").read_bytes()[:50_000])
    (lacking / "surf/lh.thickness").unlink()
    pg.write_surface(inflated / "surf/lh.white", fsaverage5("infl")[0])
    result = invoke("study", *sorted(Path("subjects").iterdir()), "--atlas", "atlas", "-o", "out")
    assert result.exit_code == 1
    rows = table()
    assert [(row["status"], row["column"]) for row in rows] == [("ok", "0"), *[("failed", "")] * 3]
    for row, cause in zip(rows[1:], ["truncated", "no surf/lh.thickness", "inflated"], strict=True):
        assert cause in row["reason"] and f"{row['subject']} lh: left out" in result.stderr
    cortex = values("out/lh.cortex.mgh") > 0
    ours, given = values("out/lh.thickness.fwhm10.mgh"), values(good / "surf/lh.thickness")
    assert ours.shape == given.shape and np.corrcoef(ours[cortex], given[cortex])[0, 1] > 0.6


def test_a_killed_run_goes_on_to_the_same_files_and_repeats_no_registration(simulated):
    subjects = some_of(simulated, 4)
    command = ["study", *subjects[:3], "--atlas", "atlas", "-o", "out"]
    run(*command)
    Path("out").rename("undisturbed")
    with subprocess.Popen([sys.executable, "-m", "paramgrid", *map(str, command), "--jobs", "1"]) as process:
        deadline, journal = time.monotonic() + 240, Path("out/.journal")
        while not (journal.exists() and journal.read_text()):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        process.kill()
    assert 1 <= run(*command)["registered"] < 3
    assert contents("out") == contents("undisturbed")

    assert run(*command, "--fwhm", 0, "--fwhm", 15, "--format", "gifti")["registered"] == 0
    plain = nibabel.load("out/lh.thickness.fwhm0.func.gii")
    assert [array.meta["Name"] for array in plain.darrays] == [subject.name for subject in subjects[:3]]
    record = json.loads(Path("out/record.json").read_text())
    assert len(record["files"]) == 3 and "15 mm" in record["methods"] and pg.__version__ in record["methods"]

    assert run("study", *subjects, "--atlas", "atlas", "-o", "out")["registered"] == 1
    assert values("out/lh.thickness.fwhm10.mgh").shape[1] == 4
    assert len(list(Path("out/outdated").iterdir())) == 2 and not list(Path("out").glob("*fwhm15*"))


def test_a_manifests_odd_names_stay_text(simulated):
    names = ["<script>alert(1)</script>", "=1+1", "../up"]
    rows = [
        f"{name},left,{subject}/surf/lh.white,{subject}/surf/lh.thickness"
        for name, subject in zip(names, some_of(simulated, 3), strict=True)
    ]
    Path("people.csv").write_text("\n".join(["Subject,Side,Surface,Thickness", *rows]))
    run("study", "people.csv", "--atlas", "subjects/atlas", "--jobs", 1, "-o", "out")
    assert [row["subject"] for row in table()] == [names[0], "'=1+1", names[2]]
    assert names[0] not in Path("out/report.html").read_text(encoding="utf-8")
    assert len(list(Path("out/subjects").glob("*/lh.warp.npz"))) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--atlas", "nowhere"], "no such atlas"),
        (["--atlas", "atlas", "--measure", "lh.thickness"], "no side"),
        (["--atlas", "atlas", "--fwhm", "-1"], "FWHM"),
        (["--atlas", "atlas", "subjects/simulated01"], "two subjects named"),
        (["--atlas", "atlas", "--surface", "pial"], "no surf/lh.pial"),
    ],
)
def test_a_study_that_cannot_start_is_refused(simulated, arguments, cause):
    assert cause in refused("study", *some_of(simulated, 1), *arguments, "-o", "out")

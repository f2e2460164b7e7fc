"""`study` on real subjects, and on a simulated cohort whose answer is known."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import nibabel
import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.workers import ThisProcess
from paramgrid.io.template import fsaverage5
from paramgrid.plot.study_report import report_page
from paramgrid.workflows.study.group import smoothed_blocks
from paramgrid.workflows.study.targets import Target
from tests.browser import browser
from tests.folding_cases import landing
from tests.plot import crowd
from tests.simulated import write_cohort
from tests.support import invoke, measured, real, refused, run


def table(folder="out"):
    with Path(folder, "subjects.csv").open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def values(path):
    return pg.read_data(path).values


def contents(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".journal"]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture(autouse=True)
def _no_workers(monkeypatch):
    """Each would import and prepare all again. The run that is killed has a real one."""
    monkeypatch.setattr("paramgrid.workflows.study.job.start_workers", lambda *_: ThisProcess())


def simulated(size):
    return write_cohort(Path("subjects"), size)


def test_real_columns_are_those_of_the_single_commands_and_near_freesurfers():
    oasis1, atlas = real("../subjects/oasis1"), real("../subjects/fsaverage6")
    subjects = [oasis1, real("../subjects/oasis3"), real("subject1")]
    summary = run("study", *subjects, "--atlas", "fsaverage6", "--measure", "sulc", "--fwhm", 5, "-o", "out")
    assert [(row["subject"], row["side"], row["column"], row["status"]) for row in table()] == [
        ("oasis1", "lh", "0", "ok"),
        ("oasis1", "rh", "0", "ok"),
        ("oasis3", "lh", "1", "doubtful"),
        ("subject1", "lh", "2", "ok"),
    ]
    assert summary["files"] == ["lh.sulc.fwhm5.mgh", "rh.sulc.fwhm5.mgh"]
    assert "no mask" in table()[2]["reason"] and "its sulc has a mean" in table()[2]["reason"]
    assert nibabel.load("out/lh.sulc.fwhm5.mgh").shape == (40962, 1, 1, 3)
    columns, white, label = values("out/lh.sulc.fwhm5.mgh"), atlas / "surf/lh.white", "label/lh.cortex.label"

    for column, subject in zip(columns.T, subjects, strict=True):
        own = subject / "label/lh.aparc.annot"
        masks = ["--masks", own, atlas / label] if own.exists() else []
        run("register", subject / "surf/lh.white", white, *masks, "-o", "warp.npz")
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


@pytest.mark.long
def test_study_and_glm_find_and_name_a_planted_patch_and_nothing_without_it():
    subjects, sphere = simulated(20), fsaverage5("sphere")[0].vertices
    degrees = np.degrees(np.arccos(np.clip(sphere @ [-0.8, -0.6, 0] / 100, -1, 1)))
    patch, rng = degrees < 12, np.random.default_rng(0)
    patients = rng.permutation(20) < 10
    for subject, patient in zip(subjects, patients, strict=True):
        pg.write_data(subject / "surf/lh.thin", values(subject / "surf/lh.thickness") - 0.5 * patient * patch)
    groups = np.where(patients, "patient", "control")
    rows = [f"sub-{s.name}\t{g}\t{rng.integers(20, 80)}" for s, g in zip(subjects, groups, strict=True)]
    Path("participants.tsv").write_text("\n".join(["participant_id\tgroup\tage", *rows[::-1]]))
    pg.write_data("subjects/atlas/label/lh.aparc.annot", regions := pg.Atlas().parcellation("lh"))
    measures = ["--measure", "thickness", "--measure", "thin", "--measure", "area"]
    run("study", *subjects, "--atlas", "atlas", *measures, "-o", "out")
    assert {row["status"] for row in table()} == {"ok"}

    columns = values("out/lh.thin.fwhm10.mgh")
    columns[np.argmax(degrees * (columns[:, 0] > 0)), 0] = np.nan  # one missing value must not spoil the rest
    pg.write_data("out/lh.thin.fwhm10.mgh", columns)
    test = (
        "glm",
        "participants.tsv",
        "out",
        "--formula",
        "group + age",
        "--test",
        "group",
        "--permutations",
        500,
    )
    summary, found = run(*test, "--measure", "thin", "-o", "test"), values("test/lh.p.mgh") <= 0.05
    commonest = regions.labels[np.bincount(regions.values[patch]).argmax()].name
    assert (
        summary["clusters"][0]["regions"].startswith(commonest)
        and "for group patient than" in summary["meaning"]
    )
    assert measured(found[patch].mean()) > 0.8 and measured(degrees[found].max()) < 20
    assert (values("test/lh.t.mgh")[found] < 0).all()
    assert not run(*test, "--measure", "thickness", "-o", "test")["clusters"]

    totals = [values(subject / "surf/lh.area").sum(dtype=float) for subject in subjects]
    np.testing.assert_allclose(values("out/lh.area.fwhm10.mgh").sum(0, dtype=float), totals, rtol=1e-5)


def killed_after_one_registration(command):
    with subprocess.Popen([sys.executable, "-m", "paramgrid", *map(str, command), "--jobs", "1"]) as process:
        deadline, journal = time.monotonic() + 240, Path("out/.journal")
        while not (journal.exists() and "depth_after" in journal.read_text()):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        process.kill()


def names_in(folder):
    return {path.name for path in Path(folder).glob("*.*")}


@pytest.mark.long
def test_bad_subjects_are_flagged_and_a_killed_run_goes_on_to_the_same_files():
    good, other, truncated, lacking, inflated = simulated(5)
    (truncated / "surf/lh.white").write_bytes((truncated / "surf/lh.white").read_bytes()[:50_000])
    (lacking / "surf/lh.thickness").rename("thickness")
    pg.write_surface(inflated / "surf/lh.white", fsaverage5("infl")[0])
    command = ["study", *sorted(Path("subjects").iterdir()), "--atlas", "atlas", "-o", "out"]
    result = invoke(*command)
    assert result.exit_code == 1
    rows = table()
    assert [(row["status"], row["column"]) for row in rows] == [
        ("ok", "0"),
        ("ok", "1"),
        *[("failed", "")] * 3,
    ]
    for row, cause in zip(rows[2:], ["truncated", "no surf/lh.thickness", "inflated"], strict=True):
        assert cause in row["reason"] and f"{row['subject']} lh: left out" in result.stderr
    cortex = values("out/lh.cortex.mgh") > 0
    ours, given = values("out/lh.thickness.fwhm10.mgh")[:, 0], values(good / "surf/lh.thickness")
    assert ours.shape == given.shape and np.corrcoef(ours[cortex], given[cortex])[0, 1] > 0.6

    Path("out").rename("undisturbed")
    killed_after_one_registration(command)
    assert json.loads(invoke(*command, "--json").stdout)["registered"] == 1
    assert contents("out") == contents("undisturbed")

    command = ["study", good, other, "--atlas", "atlas", "-o", "out"]
    assert run(*command, "--fwhm", 0, "--fwhm", 15, "--format", "gifti")["registered"] == 0
    plain = nibabel.load("out/lh.thickness.fwhm0.func.gii")
    assert [array.meta["Name"] for array in plain.darrays] == [good.name, other.name]
    record = json.loads(Path("out/record.json").read_text())
    assert len(record["files"]) == 3 and "15 mm" in record["methods"] and pg.__version__ in record["methods"]

    Path("thickness").rename(lacking / "surf/lh.thickness")
    assert run(*command, lacking)["registered"] == 1
    assert values("out/lh.thickness.fwhm10.mgh").shape[1] == 3
    assert len(list(Path("out/outdated/1").glob("*fwhm*"))) == 2 and not list(Path("out").glob("*fwhm15*"))


def test_nothing_stale_is_left_looking_current():
    (subject,) = simulated(1)
    command = ["study", subject, "--atlas", "atlas", "-o", "out"]
    run(*command, "--measure", "thickness", "--measure", "area")
    before = values("out/lh.thickness.fwhm10.mgh")
    for name in ("thickness", "area"):
        pg.write_data(subject / f"surf/lh.{name}", 2 * values(subject / f"surf/lh.{name}"))
    assert run(*command, "--fwhm", 0)["registered"] == 0
    moved = {"lh.thickness.fwhm10.mgh", "lh.area.fwhm10.mgh", "subjects.csv", "record.json", "methods.txt"}
    assert names_in("out/outdated/1") == moved
    assert names_in(f"out/outdated/1/subjects/{subject.name}") == {"lh.area.mgh"}
    assert values("out/lh.thickness.fwhm0.mgh").mean() == pytest.approx(2 * before.mean(), rel=0.02)

    (subject / "surf/lh.white").write_bytes(b"")  # and so every subject is bad
    assert "the earlier results in out are unchanged" in refused(*command)
    assert invoke(*command[:-1], "first").exit_code == 1
    assert [row["status"] for row in table("first")] == ["failed"]


@pytest.mark.long
def test_a_manifests_odd_names_stay_text(monkeypatch):
    names, subjects = ["<script>alert(1)</script>", "=1+1", "../up"], simulated(3)
    given = values(subjects[2] / "surf/lh.thickness")
    pg.write_data(subjects[2] / "surf/lh.thickness", np.where(given == 0, np.nan, given))  # in the wall
    masks = ["", "", subjects[2] / "label/lh.cortex.label"]
    lines = [
        f"{name},left,{subject}/surf/lh.white,{subject}/surf/lh.thickness,{mask}"
        for name, subject, mask in zip(names, subjects, masks, strict=True)
    ]
    Path("fsaverage study.csv").write_text("\n".join(["Subject,Side,Surface,Thickness,Mask", *lines]))
    shown = []

    def crowded(rows, maps, methods, warnings):
        shown.extend([*rows, *crowd.simulated_rows(Path("out"))])
        return report_page(shown, [*maps, *crowd.simulated_maps()], methods + "<b>x</b>", warnings)

    monkeypatch.setattr("paramgrid.workflows.study.results.report_page", crowded)
    run("study", "fsaverage study.csv", "--atlas", "subjects/atlas", "-o", "out")
    assert [row["subject"] for row in table()] == [names[0], "'=1+1", names[2]]
    assert [row["status"] for row in table()] == ["doubtful", "doubtful", "ok"]
    methods = Path("out/methods.txt").read_text(encoding="utf-8").strip()
    assert "no mask" in table()[0]["reason"] and "in 1 of 3 hemispheres" in methods
    assert names[0] not in Path("out/report.html").read_text(encoding="utf-8")
    assert len(list(Path("out/subjects").glob("*/lh.warp.npz"))) == 3

    with browser(900, 640) as chromium:
        chromium.open("out/report.html")
        assert chromium.texts(".methods") == [methods + "<b>x</b>"]
        assert chromium.texts("#scene option")[0] == "lh.thickness.fwhm10 (3 subjects)"
        assert measured((np.ptp(chromium.surface(), axis=2) > 40).mean()) > 0.05  # in colour
        crowd.check_table(chromium, shown)
        assert all(any(url.endswith(row.picture) for url in chromium.requests()) for row in shown[:2])
        crowd.check_maps(chromium)
        chromium.assert_clean()


def test_an_amount_keeps_its_total_on_a_ragged_mask():
    sheet = pg.mesh.gallery.rectangle(40, 40, 2)
    x, y, _ = (sheet.vertices - sheet.vertices.min(axis=0)).T
    mask = (x < 25) & (np.hypot(x - 12, y - 20) > 5)
    mask[np.argmax(x + y)] = True
    pg.write_data("area.mgh", mask * (1 + x**2))
    smoother, areas = pg.Smoother(sheet, fwhm=10, mask=mask), Target(sheet, mask).smoothed_areas
    (smoothed,) = smoothed_blocks([Path("area.mgh")], smoother, areas)
    assert smoothed[np.argmax(x + y), 0] == pytest.approx(1 + 40**2, rel=0.02)
    assert smoothed.sum() == pytest.approx(values("area.mgh").sum(), rel=1e-5)


def empty_cohort():
    """For what is refused before any surface is read."""
    for name in ("atlas", "simulated01"):
        Path("subjects", name, "surf").mkdir(parents=True)
        for file in ("lh.white", "lh.thickness"):
            Path("subjects", name, "surf", file).touch()
    return "subjects/simulated01"


def test_a_study_does_not_write_over_its_inputs():
    assert "own subjects/" in refused("study", empty_cohort(), "--atlas", "atlas", "-o", ".")
    Path("subjects/subjects.csv").write_text("subject,side,surface,thickness\na,lh,a.gii,b.gii")
    assert "own subjects.csv" in refused(
        "study", "subjects/subjects.csv", "--atlas", "atlas", "-o", "subjects"
    )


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
def test_a_study_that_cannot_start_is_refused(arguments, cause):
    assert cause in refused("study", empty_cohort(), *arguments, "-o", "out")

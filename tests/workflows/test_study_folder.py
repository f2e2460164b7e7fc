"""A study's folder holds the old results or the new, whatever befalls a run. Its subjects are simulated."""

import csv
import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.workers import ThisProcess
from paramgrid.io.disk import claim
from paramgrid.io.disk.partial import start_time, this_host
from paramgrid.io.disk.transaction import transaction
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.workflows.demo.cohort import write_subject
from tests.simulated import write_cohort
from tests.support import invoke, measured, refused, run

pytestmark = pytest.mark.long

SPHERE = icosphere(3, 40)
ATLAS = deformed(SPHERE, 10, seed=99)
CORTEX = SPHERE.vertices[:, 0] < 30
STUDY = "study", "--atlas", "atlas", "--use-spheres", "--keep-doubtful", "--fwhm", 0, "-o", "out"


@pytest.fixture(autouse=True)
def _small_and_quick(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.study.job.start_workers", lambda *_: ThisProcess())
    monkeypatch.setattr("paramgrid.plot.study_report._group_maps", lambda maps: "")
    drawn = SimpleNamespace(png=lambda warp: warp.subject.surface.fingerprint.encode())
    monkeypatch.setattr("paramgrid.plot.thumbnails.FoldPictures", lambda *_: drawn)


def noise(seed):
    return np.random.default_rng(seed).normal(2.5, 0.5, SPHERE.n_vertices)


def subjects(*names):
    for seed, name in enumerate(["atlas", *names]):
        surface = deformed(ATLAS, 2, seed) if seed else ATLAS
        write_subject(Path(name), surface, CORTEX, {"thickness": noise(seed), "myelin": noise(seed + 50)})
        pg.write_surface(f"{name}/surf/lh.sphere.reg", SPHERE)
    return names


def table(path="out/subjects.csv"):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def values(path):
    return pg.read_data(path).values


def in_sight(folder="out"):
    paths = [path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file()]
    return {str(path): Path(folder, path).read_bytes() for path in paths if not path.parts[0].startswith(".")}


def interrupting(patch, step, how):
    """Call `how` in place of the write, rename or removal of that number. Returns the list of all."""
    seen = []

    def counted(function):
        def call(*arguments, **keywords):
            seen.append(function.__name__)
            if len(seen) - 1 == step:
                how()
            return function(*arguments, **keywords)

        return call

    for name in ("replace", "rename", "fsync", "unlink"):  # each write ends in an fsync
        patch.setattr(os, name, counted(getattr(os, name)))
    return seen


def raising(error):
    def how():
        raise error

    return how


@pytest.mark.parametrize("kind", ["killed", "refused or cancelled"])
def test_a_study_that_is_interrupted_at_any_step_holds_the_old_results_or_the_new(kind, monkeypatch):
    if kind == "killed" and not hasattr(os, "fork"):
        pytest.skip("it needs fork")
    run(*STUDY, *subjects("a", "b"), "--measure", "thickness", "--measure", "myelin")
    # The second run adds, replaces and moves aside files, and swaps the columns.
    pg.write_data("a/surf/lh.thickness", noise(7))
    pg.write_surface("b/surf/lh.white", deformed(ATLAS, 2, 8))
    command, old = (*STUDY, "b", "a", "--format", "gifti"), in_sight()
    shutil.copytree("out", "old")
    with monkeypatch.context() as patch:
        steps = interrupting(patch, None, None)
        run(*command)
    new = in_sight()
    assert measured(len(steps)) > 40 and old["subjects.csv"] != new["subjects.csv"]

    between, rng = 0, np.random.default_rng(0)
    for step in range(len(steps)):
        error = rng.choice([PermissionError(13, "Permission denied"), KeyboardInterrupt()])
        how = (lambda: os._exit(9)) if kind == "killed" else raising(error)
        shutil.rmtree("out")
        shutil.copytree("old", "out")
        if kind != "killed" or not (child := os.fork()):
            with monkeypatch.context() as patch:
                interrupting(patch, step, how)
                try:
                    result = invoke(*command)
                finally:
                    if kind == "killed":
                        os._exit(0)
        if kind == "killed":
            assert os.waitpid(child, 0)[1]
        found = in_sight()
        if kind == "killed" and found not in (old, new):
            # No system renames several files at once. Those in sight are of one run, and the rest come back.
            between += 1
            own = {(name, data) for name, data in found.items() if not name.startswith("outdated")}
            assert own <= old.items() or own <= new.items()
            top = {name: data for name, data in found.items() if "/" not in name}
            assert "subjects.csv" not in top or any(
                top == {name: data for name, data in whole.items() if "/" not in name} for whole in (old, new)
            )
            with transaction("out"):
                assert in_sight() == old
        elif kind != "killed" and result.exit_code == 1 and "left out" in result.stderr:
            # The subject whose own file could not be written is named, and its old column is kept.
            assert len(values("out/lh.thickness.fwhm0.func.gii").shape) == 1
            assert found["outdated/1/lh.thickness.fwhm0.mgh"] == old["lh.thickness.fwhm0.mgh"]
        else:
            assert found in (old, new), (step, steps[step])
        run(*command)
        for name in ("subjects.csv", "lh.thickness.fwhm0.func.gii", "subjects/b/lh.thickness.mgh"):
            assert in_sight()[name] == new[name]
        assert {path.name for path in Path("out").rglob(".*")} == {".journal"}, (step, steps[step])
    measured(between)


def test_a_table_that_is_open_elsewhere_leaves_all_as_it_was(monkeypatch):
    run(*STUDY, *subjects("a", "b"))
    old, replace = in_sight(), os.replace

    def as_on_windows(source, target):
        if Path("out/subjects.csv").absolute() in (Path(source), Path(target)):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    pg.write_data("a/surf/lh.thickness", noise(7))
    monkeypatch.setattr(os, "replace", as_on_windows)
    result = invoke(*STUDY, "b", "a")
    assert result.exit_code == 2 and "subjects.csv" in result.stderr and "close the file" in result.stderr
    assert in_sight() == old


def test_a_second_run_is_refused_while_the_first_lives_and_not_after_it_is_killed():
    names = subjects("a")
    holding = (
        "from paramgrid.io.disk.transaction import *\nwith transaction('out'): print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", holding], stdin=-1, stdout=-1, cwd=Path.cwd()) as first:
        first.stdout.readline()
        result = invoke(*STUDY, *names)
        first.kill()
    assert result.exit_code == 2 and "another run is writing there" in result.stderr
    assert run(*STUDY, *names)["registered"] == 1 and not Path("out/.work").exists()


@pytest.mark.parametrize("who", ["another host", "a reused number"])
def test_a_run_elsewhere_is_known_by_its_pulse_and_can_do_no_harm_once_taken_over(who, monkeypatch):
    monkeypatch.setattr(claim, "_BEAT", 0.02)
    monkeypatch.setattr(claim, "_PATIENCE", 5)
    with transaction("out"), pytest.raises(pg.InputError, match="another run"), transaction("out"):
        pass
    monkeypatch.setattr(claim, "_PATIENCE", 0.1)
    host, parent = this_host() if who == "a reused number" else "elsewhere", os.getppid()
    work = Path("out/.work", f"{host}.{parent}.{start_time(parent) - 99}.0").absolute()
    work.mkdir(parents=True)
    asleep = pg.io.disk.transaction.Transaction(Path("out").absolute(), work)
    asleep.staged("table").write_text("asleep")
    with transaction("out") as change:
        change.staged("table").write_text("awake")
        change.commit(["table"])
    for waking in (lambda: asleep.staged("table"), lambda: asleep.commit(["table"])):
        with pytest.raises(pg.InputError, match="took it over"):
            waking()
    assert in_sight() == {"table": b"awake"}


def test_of_runs_that_start_at_once_one_gets_the_folder(monkeypatch):
    monkeypatch.setattr(claim, "_BEAT", 0.02)
    start, end, won = threading.Barrier(6), threading.Barrier(6), []

    def contend():
        start.wait()
        try:
            with transaction("out"):
                won.append(1)
                end.wait()
        except pg.InputError:
            end.wait()

    for _ in range(10):
        threads = [threading.Thread(target=contend) for _ in range(6)]
        for action in ("start", "join"):
            for thread in threads:
                getattr(thread, action)()
    assert len(won) == 10


def external_gifti(path, numbers):
    Path(path).with_suffix(".dat").write_bytes(numbers.astype("<f4").tobytes())
    if not Path(path).exists():
        Path(path).write_text(
            '<?xml version="1.0"?><GIFTI Version="1.0" NumberOfDataArrays="1"><DataArray '
            'Intent="NIFTI_INTENT_NONE" DataType="NIFTI_TYPE_FLOAT32" ArrayIndexingOrder="RowMajorOrder" '
            f'Dimensionality="1" Dim0="{len(numbers)}" Encoding="ExternalFileBinary" Endian="LittleEndian" '
            f'ExternalFileName="{Path(path).stem}.dat" ExternalFileOffset="0"><Data/></DataArray></GIFTI>'
        )


def test_a_change_to_external_data_is_seen_by_study_and_batch(monkeypatch):
    monkeypatch.setattr("paramgrid.workflows.batch.job.start_workers", lambda *_: ThisProcess())
    subjects("a")
    Path("study.csv").write_text(
        "subject,side,surface,sphere,thickness_mm\na,lh,a/surf/lh.white,a/surf/lh.sphere.reg,cat.gii"
    )
    Path("jobs.csv").write_text("surface,data,fwhm,method,output\na/surf/lh.white,cat.gii,5,mesh,smooth.mgh")
    for level in (2, 3):
        external_gifti("cat.gii", np.full(len(CORTEX), level))
        run(*STUDY, "study.csv", "--measure", "thickness_mm", *["--fwhm", 5] * (level == 2))
        run("batch", "jobs.csv")
        np.testing.assert_allclose(values("out/lh.thickness_mm.fwhm0.mgh")[CORTEX], level, rtol=1e-5)
        np.testing.assert_allclose(values("smooth.mgh"), level, rtol=1e-5)
    assert Path("out/outdated/1/lh.thickness_mm.fwhm5.mgh").exists()


def test_good_results_stay_with_their_table_of_columns():
    names = subjects("a", "b", "c")
    run(*STUDY, *names)
    first = in_sight()
    assert "did you mean thickness?" in refused(*STUDY, *names, "--measure", "thicknes")

    Path("b/surf/lh.myelin").unlink()
    for _ in range(2):
        assert "stays" in invoke(*STUDY, *names, "--measure", "myelin").stderr
        assert [row["column"] for row in table()] == ["0", "", "1"] and not Path("out/outdated").exists()
        assert in_sight()["lh.thickness.fwhm0.mgh"] == first["lh.thickness.fwhm0.mgh"]
        assert in_sight()["lh.thickness.fwhm0.mgh.subjects.csv"] == first["subjects.csv"]
    run(*STUDY, *names)
    assert [path.name for path in Path("out").glob("*.subjects.csv")] == ["lh.myelin.fwhm0.mgh.subjects.csv"]

    Path("c/surf/lh.thickness").write_bytes(b"damaged")
    assert invoke(*STUDY, *names).exit_code == 1 and values("out/lh.thickness.fwhm0.mgh").shape[1] == 2
    for name in ("lh.thickness.fwhm0.mgh", "subjects.csv", "subjects/c/lh.thickness.mgh"):
        assert in_sight("out/outdated/1")[name] == first[name]


def test_a_file_is_not_kept_under_a_table_that_numbers_its_columns_otherwise():
    names = subjects("a", "b", "c")
    for name in ("atlas", "b", "c"):
        for file in Path(name).glob("*/lh.*"):
            shutil.copy(file, file.with_name(f"rh{file.name[2:]}"))
    run(*STUDY, *names)
    run(*STUDY, *names, "--format", "cifti")
    assert Path("out/lh.thickness.fwhm0.mgh").exists() and not Path("out/rh.thickness.fwhm0.mgh").exists()
    run(*STUDY, *names)
    assert Path("out/outdated/2/thickness.fwhm0.dscalar.nii").exists()


def test_another_quantity_or_a_changed_surface_sets_a_file_aside():
    (name,) = subjects("a")
    white = pg.read_surface("a/surf/lh.white")
    pg.write_surface("a/surf/lh.pial", (1.05 * white.vertices, white.faces))
    run(*STUDY, name)
    assert "made from other files" in str(run(*STUDY, name, "--compute")["warnings"])
    pg.write_surface("a/surf/lh.pial", (1.1 * white.vertices, white.faces))
    assert "have since changed" in str(run(*STUDY, name, "--measure", "myelin")["warnings"])
    assert "otherwise" in str(run(*STUDY, name, "--measure", "myelin", "--sum", "myelin")["warnings"])


def test_no_work_is_lost_to_a_move_a_sorted_table_a_stray_file_or_a_forced_run_that_fails():
    names = subjects("a", "b")
    run(*STUDY[:-1], "first", *names, "--measure", "thickness", "--measure", "curv")
    Path("first").rename("out")
    header, *rows = Path("out/subjects.csv").read_text().splitlines()
    Path("out/subjects.csv").write_text("\n".join([header, *rows[::-1]]))
    Path("out/.work").mkdir()
    Path("out/.work/.DS_Store").touch()
    shutil.copytree("a", "bad")
    Path("bad/surf/lh.white").write_bytes(b"damaged")
    assert "are unchanged" in invoke(*STUDY, "bad", "--force").stderr
    assert run(*STUDY, *names)["registered"] == 0 and not Path("out/outdated").exists()


def reasons():
    return {row["subject"]: row["reason"] for row in table()}


@pytest.mark.parametrize(("size", "odd", "factor"), [(2, 1, 9), (3, 1, 9), (4, 2, 1 / 9), (7, 1, 1.8)])
def test_a_measure_on_another_scale_is_doubtful(size, odd, factor):
    names = subjects(*"abcdefg"[:size])
    for name in names[:odd]:
        pg.write_data(f"{name}/surf/lh.thickness", factor * values(f"{name}/surf/lh.thickness"))
    run(*STUDY, *names, "--measure", "thickness", "--measure", "myelin")
    doubted = [name for name, reason in reasons().items() if "its thickness has a mean" in reason]
    assert doubted == list(names if 2 * odd == size else names[:odd])
    assert not any("myelin" in reason for reason in reasons().values())
    given, row = values("a/surf/lh.thickness")[CORTEX], table()[0]
    assert np.allclose(
        [float(row["thickness_mean"]), float(row["thickness_sd"])], [given.mean(), given.std()], rtol=1e-3
    )
    assert Path("out/report.html").read_text(encoding="utf-8").count("<circle") == 2 * size


def test_the_same_files_or_the_same_shape_twice_are_doubtful():
    names = subjects("a", "b", "c", "d", "e")
    shutil.copy("a/surf/lh.thickness", "b/surf/lh.thickness")
    again = deformed(pg.read_surface("c/surf/lh.white"), 0.2, seed=1)
    pg.write_surface("d/surf/lh.white", (1.02 * again.vertices + 5, again.faces))
    run(*STUDY, *names)
    found = reasons()
    assert "same values as b" in found["a"] and "same values as a" in found["b"]
    assert "shape of d" in found["c"] and "shape of c" in found["d"] and "same" not in found["e"]


def test_names_say_which_measures_are_summed_and_options_overrule_them():
    (name,) = subjects("a")
    pg.write_surface(
        "a/surf/lh.sphere.reg",
        (
            40 * (v := SPHERE.vertices + np.array([0, 12, 0])) / np.linalg.norm(v, axis=1)[:, None],
            SPHERE.faces,
        ),
    )
    measures = {"surface_area": True, "GrayVol": True, "log_area": False, "cells": True, "volume": False}
    for measure in measures:
        pg.write_data(f"a/surf/lh.{measure}", 1.0 * CORTEX)
    flags = [word for measure in measures for word in ("--measure", measure)]
    summary = run(*STUDY, name, *flags, "--sum", "cells", "--average", "volume")
    for measure, summed in measures.items():
        column = values(f"out/lh.{measure}.fwhm0.mgh")[CORTEX]
        assert (np.nanstd(column) > 0.1) == summed
        assert not summed or np.nansum(column) == pytest.approx(CORTEX.sum(), rel=1e-5)
    (told,) = [warning for warning in summary["warnings"] if "is averaged" in warning]
    assert told.startswith("log_area") and "log_area is averaged" in Path("out/report.html").read_text(
        "utf-8"
    )
    assert "take other names" in refused(*STUDY, name, "--sum", "cells")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_folders_with_latin_1_names_complete():
    name = os.fsdecode(b"M\xfcller")
    subjects(name, "b")
    Path("b/surf/lh.thickness").write_bytes(b"damaged")
    Path("b").rename(other := os.fsdecode(b"b\xe9"))
    for kind in ("mgh", "gifti", "cifti"):
        assert invoke(*STUDY[:-1], f"{name}.out", name, other, "--format", kind).exit_code == 1
        assert [row["subject"] for row in table(f"{name}.out/subjects.csv")] == ["Müller", "bé"]


def test_the_methods_tell_of_the_group_area():
    (name,) = subjects("a")
    pg.write_surface(
        "atlas/surf/lh.white", pg.Surface(ATLAS.vertices, ATLAS.faces, {"group_area": 1.25 * ATLAS.area})
    )
    run(*STUDY, name, "--fwhm", 10)
    methods = Path("out/methods.txt").read_text(encoding="utf-8")
    assert "(by 1.250)" in methods and "included 1 hemisphere, and none was left out" in methods


def stamped(*paths):
    return [(str(Path(p).absolute()), Path(p).stat().st_size, Path(p).stat().st_mtime_ns) for p in paths]


def digest(*facts):
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def test_a_folder_of_the_first_release_is_taken_up_with_nothing_lost():
    """Its journal, record and table are spelled out as that release wrote them."""
    (subject,) = write_cohort(Path("s").absolute(), 1)
    command = "study", subject, "--atlas", "atlas", "-o", "out"
    run(*command, "--measure", "thickness", "--measure", "area")
    surfaces = [str(subject.with_name(name) / "surf/lh.white") for name in (subject.name, "atlas")]
    ours, theirs = (
        str(subject.with_name(name) / "label/lh.cortex.label") for name in (subject.name, "atlas")
    )
    options = {"subject_mask": ours, "atlas_mask": theirs, "cortex": theirs}
    signed = (
        digest("0.1.0", "register", options, surfaces, stamped(*surfaces, ours, theirs, theirs)) + "register"
    )
    outputs = stamped(*(f"out/subjects/{subject.name}/lh.{end}" for end in ("warp.npz", "folds.png")))
    quality = {"depth_before": 0.9, "depth_after": 0.95, "areal_distortion": 0.1, "shape_distortion": 0.2}
    outcome = {"status": "done", "message": json.dumps(quality | {"doubt": ""}), "method": "", "seconds": 1.0}
    Path("out/.journal").write_text(
        "\n" + json.dumps([digest(signed, outputs), outcome | {"warnings": [], "notes": []}])
    )
    atlas = pg.read_surface(surfaces[1])
    text = repr((atlas.fingerprint, [(subject.name, 0.95)])).encode() + pg.read_mask(theirs, atlas).tobytes()
    facts = {"side": "lh", "smoothed_on": "mesh", "columns": hashlib.sha256(text).hexdigest()[:16]}
    record = {
        "files": {f"lh.{m}.fwhm10.mgh": facts | {"inputs": f"lh.{m}"} for m in ("area", "thickness")},
        "inputs": {f"lh.{m}": stamped(subject / f"surf/lh.{m}") for m in ("area", "thickness")},
    }
    Path("out/record.json").write_text(json.dumps(record))
    Path("out/subjects.csv").write_text(
        f"subject,side,column,status,reason,{','.join(quality)}\n{subject.name},lh,0,ok,,0.9,0.95,0.1,0.2\n"
    )
    old = in_sight()
    assert run(*command)["registered"] == 0
    new = in_sight()
    assert new.keys() == old.keys() and all(new[n] == old[n] for n in old if n.endswith((".npz", ".mgh")))
    assert json.loads(new["record.json"])["files"].keys() == record["files"].keys()

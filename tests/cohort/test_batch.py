import csv
import json
import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import paramgrid as pg
from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.manifest import read_manifest
from paramgrid.cohort.workers import LocalWorkers
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.workflows.batch.rows import RowRunner
from paramgrid.workflows.smooth import planning
from tests.io.writers import small_cifti
from tests.support import hcp_mask_path, hcp_path, invoke, noise, real, refused, run


def cohort(size, level=4):
    rows = ["surface,data,fwhm,output"]
    for k in range(size):
        surface = deformed(icosphere(level, 30), 3, k // 2)
        pg.write_surface(f"s{k // 2}.surf.gii", surface)
        pg.write_data(f"d{k}.func.gii", noise(surface.n_vertices, seed=k))
        rows.append(f"s{k // 2}.surf.gii,d{k}.func.gii,15,out/{k}.func.gii")
    Path("jobs.csv").write_text("\n".join(rows))


def outputs():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def statuses():
    return [row["status"] for row in csv.DictReader(Path("jobs.results.csv").read_text().splitlines())]


def test_bad_rows_are_reported_and_a_second_run_does_only_what_changed():
    cohort(4)
    with Path("jobs.csv").open("a") as stream:
        stream.write("\ns0.surf.gii,absent.gii,15,out/a.gii\ns0.surf.gii,d0.func.gii,wide,out/b.gii")
        stream.write("\ns0.surf.gii,d0.func.gii,15,out/0.func.gii\ns0.surf.gii,out/a.gii,15,out/c.gii")
        stream.write("\ns0.surf.gii,d0.func.gii,15,d1.func.gii")
    result = invoke("batch", "jobs.csv", "--jobs", 2)
    assert result.exit_code == 1 and statuses() == ["done"] * 4 + ["failed"] * 5
    for cause in (
        "no such file",
        "'wide'",
        "also the output of line 2",
        "needs line 6",
        "an input of line 3",
    ):
        assert cause in result.stderr
    run("smooth", "s1.surf.gii", "d3.func.gii", "--fwhm", 15, "-o", "alone.func.gii")
    assert Path("alone.func.gii").read_bytes() == outputs()["3.func.gii"]
    pg.write_data("d1.func.gii", noise(2562, seed=9))
    Path("out/2.func.gii").write_bytes(b"damaged")
    invoke("batch", "jobs.csv", "--jobs", 1)
    assert statuses()[:4] == ["kept", "done", "done", "kept"]


def test_one_coarse_subject_puts_the_whole_cohort_on_the_mesh():
    cohort(4)
    assert {row["method"] for row in run("batch", "jobs.csv")["jobs"]} == {"grid"}
    pg.write_surface("s1.surf.gii", icosphere(4, 90))
    summary = run("batch", "jobs.csv")
    assert {row["method"] for row in summary["jobs"]} == {"mesh"} and "line 4" in summary["methods"][0][
        "reason"
    ]


def test_rows_share_their_set_up(monkeypatch):
    cohort(4)
    jobs, made, real_smoother = RowRunner(), [], planning.smoother_with
    monkeypatch.setattr(planning, "smoother_with", lambda *a, **k: made.append(1) or real_smoother(*a, **k))
    Path("out").mkdir()
    assert [jobs.execute(job).status for job in read_manifest("jobs.csv", jobs.FORMS)] == ["done"] * 4
    assert len(made) == 2


@pytest.mark.parametrize("areas", ["in a file", "in the surface"])
def test_methods_are_compared_with_the_areas_that_smoothing_uses(areas):
    blob = deformed(icosphere(4, 30), 3)
    pg.write_data("x.mgh", noise(2562))
    pg.write_data("areas.mgh", 25 * blob.vertex_areas)
    pg.write_surface("small.white", blob)
    pg.write_surface("large.white", pg.Surface(blob.vertices, blob.faces, {"group_area": 25 * blob.area}))
    surface, file = ("small.white", "areas.mgh") if areas == "in a file" else ("large.white", "")
    options = "x.mgh", "--fwhm", 15, "--grid", 64, "-o", "alone.mgh"
    assert run("smooth", "small.white", *options)["method"] == "grid"
    assert run("smooth", surface, *options, *["--corrected-areas", file] * bool(file))["method"] == "mesh"
    rows = ["small.white,x.mgh,,15,64,plain.mgh", f"{surface},x.mgh,{file},15,64,scaled.mgh"]
    Path("jobs.csv").write_text("\n".join(["surface,data,corrected_areas,fwhm,grid,output", *rows]))
    summary = run("batch", "jobs.csv", "--jobs", 1)
    assert [row["method"] for row in summary["jobs"]] == ["mesh", "mesh"] and not summary["warnings"]
    assert Path("scaled.mgh").read_bytes() == Path("alone.mgh").read_bytes()


def test_areas_that_another_row_makes_give_one_method_on_every_run():
    blob = deformed(icosphere(4, 30), 3)
    pg.write_surface("s.white", blob)
    pg.write_data("x.mgh", blob.vertex_areas)
    rows = "s.white,x.mgh,,0,areas.mgh", "s.white,x.mgh,areas.mgh,15,a.mgh", "s.white,x.mgh,,15,b.mgh"
    Path("jobs.csv").write_text("\n".join(["surface,data,corrected_areas,fwhm,output", *rows]))
    assert [row["method"] for row in run("batch", "jobs.csv", "--jobs", 1)["jobs"]] == ["mesh"] * 3
    assert run("batch", "jobs.csv", "--jobs", 1)["kept"] == 3


def test_a_job_reports_its_own_edge_scales_though_it_shares_its_smoother():
    for side in ("lh", "rh"):
        pg.write_surface(f"{side}.blob", deformed(icosphere(3, 25), 5))

    def edge_scales(seed, *workspace):
        small_cifti("in.dtseries.nii", 642, 2, seed)
        files = {
            "surface": "lh.blob",
            "right": "rh.blob",
            "data": "in.dtseries.nii",
            "output": "o.dtseries.nii",
        }
        options = pg.workflows.SmoothOptions(**files, fwhm=10, volume_fwhm=2, perona_malik=True)
        return pg.workflows.smooth_files(options, *workspace).edge_scale

    shared = pg.workflows.Workspace()
    assert edge_scales(1, shared) != edge_scales(2, shared) == edge_scales(2)


def test_all_four_commands_in_a_chain_on_real_files():
    mask, curves = hcp_mask_path(), real("fs_LR_32k/L.sulci.csv")
    pg.write_data("noise.func.gii", noise(32492))
    Path("jobs.csv").write_text(
        "Command;Surface;Mask;Data;FWHM (mm);Subject;Atlas;"
        "Subject landmarks;Atlas landmarks;Terms;Warp;Output\n"
        f"flatten;{hcp_path(100610)};{mask};;;;;;;;;s.npz\nflatten;{hcp_path()};{mask};;;;;;;;;a.npz\n"
        f"Smooth;s.npz;;noise.func.gii;12,5;;;;;;;smooth.func.gii\nregister;;;;;s.npz;a.npz;{curves};{curves};6;;w.npz\n"
        "resample;;;smooth.func.gii;;;;;;;w.npz;moved.func.gii\n",
        "utf-8-sig",
    )
    summary = run("batch", "jobs.csv")
    assert summary["done"] == 5 and summary["methods"] == [
        {"fwhm": 12.5, "method": "grid", "reason": "it serves all"}
    ]
    run("resample", "w.npz", "smooth.func.gii", "-o", "alone.func.gii")
    np.testing.assert_array_equal(
        pg.read_data("moved.func.gii").values, pg.read_data("alone.func.gii").values
    )
    assert run("batch", "jobs.csv")["kept"] == 5


def test_a_misspelt_column_is_refused():
    Path("jobs.csv").write_text("surface,data,fwhm,maks,output\na,b,3,c,d")
    assert "did you mean mask" in refused("batch", "jobs.csv")


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finished():
    return len(list(Path("out").glob("[0-9]*")))


def start(*options):
    return subprocess.Popen(
        [sys.executable, "-m", "paramgrid", "batch", "jobs.csv", "--json", *options], stdout=subprocess.PIPE
    )


@pytest.mark.long
def test_killing_a_worker_and_then_the_command_changes_no_output():
    cohort(16)
    run("batch", "jobs.csv", "-o", "first.csv")
    undisturbed = outputs()
    Path("out").rename("first")
    with start("--jobs", "2") as command:
        wait_until(lambda: finished() >= 2)
        next(
            p for p in psutil.Process(command.pid).children() if "spawn_main" in " ".join(p.cmdline())
        ).kill()
        wait_until(lambda: finished() >= 6)
        children = psutil.Process(command.pid).children()
        command.kill()
    wait_until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in children))
    assert all(undisturbed[name] == content for name, content in outputs().items() if name[0] != ".")
    Path("out/.partial-0a1b2c3d-15.func.gii").write_bytes(b"half")
    summary = run("batch", "jobs.csv")
    assert summary["kept"] >= 2 and summary["done"] >= 1 and outputs() == undisturbed


def test_a_job_that_kills_its_worker_fails_alone():
    Path("deadly.py").write_text(
        "import os\nfrom paramgrid.cohort.job import Outcome\n"
        "def task(job):\n    return os._exit(9) if job.line == 2 else Outcome('done')"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(os.getcwd())
        from deadly import task

        with closing(LocalWorkers(1, 1, "deadly")) as workers:
            found = {
                job.line: outcome for job, outcome in workers.run(task, [Job(n, "smooth") for n in (1, 2, 3)])
            }
    assert found[1] == found[3] == Outcome("done") and "died" in found[2].message


@pytest.mark.long
def test_a_real_scheduler_gives_the_same_outputs_though_a_worker_is_killed():
    cohort(12)
    run("batch", "jobs.csv", "-o", "first.csv")
    undisturbed = outputs()
    Path("out").rename("first")
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        start("--scheduler", cluster.scheduler_address) as command,
    ):
        wait_until(lambda: finished() >= 2)
        psutil.Process(cluster.workers[0].pid).kill()
        summary = json.loads(command.communicate(timeout=240)[0])
    assert summary["done"] == 12 and outputs() == undisturbed


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    from paramgrid.cohort import workers

    monkeypatch.setattr(workers, "_Process", lambda *_: None)
    monkeypatch.setattr(workers, "sys", type("sys", (), {"platform": "win32"}))
    assert workers.LocalWorkers(128, 1, "")._count == 60

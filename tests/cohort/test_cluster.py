"""A scheduler that is lost, and workers that do not match. All run in this process, on loopback."""

import csv
import pickle
import sys
import threading
from contextlib import closing
from pathlib import Path

import cloudpickle
import pytest
from distributed import LocalCluster

import paramgrid as pg
from paramgrid.cohort import cluster as clusters
from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.journal import Journal
from paramgrid.mesh.gallery import icosphere
from tests.support import invoke, noise, refused, run


def local_cluster():
    return LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )


def write_chain():
    """Each row reads the one before, so they are sent one at a time."""
    pg.write_surface("s.surf.gii", icosphere(2, 30))
    pg.write_data("0.npy", noise(162))
    rows = [f"s.surf.gii,{k}.npy,30,mesh,{k + 1}.npy" for k in range(3)]
    Path("jobs.csv").write_text("\n".join(["surface,data,fwhm,method,output", *rows]))


def test_a_lost_scheduler_leaves_a_table_and_the_run_goes_on(monkeypatch):
    write_chain()
    with local_cluster() as cluster:
        address, note = cluster.scheduler_address, Journal.note
        with monkeypatch.context() as patch:
            patch.setattr(Journal, "note", lambda *row: (note(*row), cluster.close()))
            result = invoke("batch", "jobs.csv", "--scheduler", address)
    rows = list(csv.DictReader(Path("jobs.results.csv").read_text().splitlines()))
    assert result.exit_code == 1 and [row["status"] for row in rows] == ["done", "failed", "failed"]
    assert f"the scheduler at {address} was lost" in rows[1]["message"] and "was lost" in result.stderr
    with local_cluster() as cluster:
        summary = run("batch", "jobs.csv", "--scheduler", cluster.scheduler_address)
    assert (summary["kept"], summary["done"]) == (1, 2)


def done(job):
    return Outcome("done")


def test_jobs_that_wait_on_a_lost_scheduler_fail():
    with local_cluster() as cluster, closing(clusters.ClusterWorkers(cluster.scheduler_address)) as workers:
        cluster.sync(cluster.workers[0].close)
        end = threading.Timer(0.2, cluster.close)
        end.start()
        found = list(workers.run(done, [Job(line, "smooth") for line in (2, 3)]))
        end.join()
    assert ["was lost" in outcome.message for _, outcome in found] == [True, True]


def test_workers_of_another_version_are_refused_at_the_start_and_later(monkeypatch):
    write_chain()
    with local_cluster() as cluster, closing(clusters.ClusterWorkers(cluster.scheduler_address)) as workers:
        monkeypatch.setattr(pg, "__version__", "0.0.9")
        ((_, late),) = workers.run(done, [Job(2, "smooth")])
        assert late.status == "failed" and "has paramgrid 0.0.9" in late.message
        assert "has paramgrid 0.0.9" in refused("batch", "jobs.csv", "--scheduler", cluster.scheduler_address)
    assert not Path("1.npy").exists()


def test_a_worker_without_paramgrid_can_say_so():
    sent = cloudpickle.dumps(clusters._remote_function())
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in sys.modules if name.split(".")[0] == "paramgrid"]:
            patch.setitem(sys.modules, name, None)
        answer = pickle.loads(sent)("0.1.0", b"work that must not be opened")
    assert answer == "has no paramgrid"

"""Other code pages, little memory, no compiler, other threads, other processes, and nilearn."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import paramgrid as pg
from paramgrid.io.template import fsaverage5
from paramgrid.mesh.gallery import deformed, icosphere
from paramgrid.threads import without_blas_threads
from tests.support import ROOT, noise, refused

BALL = deformed(icosphere(2, 25), 2)
EACH_COMMAND = """
import sys
from paramgrid.__main__ import main, run
for words in [[name, "--help"] for name in main.commands] + [line.split() for line in sys.argv[1:]]:
    sys.argv = ["paramgrid", *words]
    try:
        run()
    except SystemExit as end:
        assert not end.code, words
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pg.write_surface("lh.ball", BALL)


def python(*arguments, before=(), **variables):
    environment = os.environ | variables
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
    command = [*before, sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, timeout=60, check=False)


@pytest.mark.long
def test_every_help_and_a_registration_print_in_windows_s_code_page():
    pg.write_curves("c.csv", {"a": np.array([0, 42, 12]), "b": np.array([3, 100, 7])})
    register = "register lh.ball lh.ball --landmarks c.csv c.csv --terms 3 --penalty 1 -o w.npz"
    done = python("-c", EACH_COMMAND, register, "check lh.ball", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr


@pytest.mark.long
def test_a_series_is_smoothed_without_the_compiler():
    pg.write_surface("tiny.gii", deformed(icosphere(1, 25), 2))
    np.save("x.npy", values := noise(42, 40).astype(np.float32))
    command = "-m paramgrid smooth tiny.gii x.npy --fwhm 20 --method mesh -o o.npy"
    done = python(*command.split(), NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0 and b"warning" not in done.stderr, done.stderr
    expected = pg.smooth(pg.read_surface("tiny.gii"), values.astype(float), fwhm=20, method="mesh")
    assert np.allclose(np.load("o.npy"), expected, atol=1e-4)


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize("kilobytes", [200_000, 450_000])
def test_too_little_memory_is_one_line(kilobytes):
    limited = "sh", "-c", f'ulimit -v {kilobytes}; exec "$@"', "sh"
    pg.write_surface("lh.white", fsaverage5()[0])
    done = python("-m", "paramgrid", "register", "lh.white", "-q", "-o", "w.npz", before=limited)
    (line,) = done.stderr.decode().splitlines()
    assert done.returncode == 2 and "not enough memory" in line and "ulimit -v" in line
    assert "grid" not in line and "columns" not in line


def test_advice_on_memory_names_the_command_s_own_options(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("paramgrid.workflows.curvature.job.surface_and_mask", exhausted)
    message = refused("curvature", "lh.ball", "-o", "o.mgh")
    assert "a smaller --grid" in message and "columns" not in message


def test_blas_has_its_threads_back_after_calls_that_overlap():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2):
        before, first, second = threads(), without_blas_threads(), without_blas_threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = threads()
        second.__exit__(None, None, None)
        assert during <= {1} and threads() == before


@pytest.mark.parametrize("columns", [1, 40])
def test_a_smoother_is_pickled_after_use(columns):
    smoother, values = pg.Smoother(BALL, fwhm=20, method="mesh"), noise(162, columns).astype(np.float32)
    result = smoother(values)
    assert np.array_equal(pickle.loads(pickle.dumps(smoother))(values), result)


@pytest.mark.long
def test_nilearn_plots_a_copy_of_a_surface():
    from matplotlib.figure import Figure
    from nilearn.plotting import plot_surf_stat_map

    mesh, axes = BALL.to_nilearn(), Figure().add_subplot(projection="3d")
    assert np.array_equal(mesh.coordinates, BALL.vertices) and np.array_equal(mesh.faces, BALL.faces)
    plot_surf_stat_map(mesh, noise(162), axes=axes, colorbar=False)
    assert axes.collections

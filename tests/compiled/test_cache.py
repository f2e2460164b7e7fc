"""No state of the cache of machine code can fail a command, or change its result."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.workers import LocalWorkers
from paramgrid.compiled import store
from paramgrid.compiled.loops import Loop
from paramgrid.compiled.notice import NOTICE, when_compiling
from paramgrid.compiled.processors import LEVELS, is_x86, levels_for, targets
from paramgrid.linalg import arrays, sweeps
from paramgrid.mesh.gallery import deformed, icosphere, uneven_sphere
from tests.support import ROOT, noise, run

IN_A_PROCESS = """import pathlib, numpy, paramgrid.compiled.store as store
store.folders = lambda: [pathlib.Path("cache")]
from paramgrid.linalg.arrays import components
print(components(numpy.array([0, 3]), numpy.array([2, 1]), 5)[1])"""


# Numba as it would be with one private name changed: its own cache follows the change, and we do not.
CHANGED_NUMBA = {
    "_reduce": """CompileResult.renamed = CompileResult._reduce
del CompileResult._reduce
CompileResultCacheImpl.reduce = lambda self, result: result.renamed()""",
    "_rebuild": """CompileResult.renamed = CompileResult._rebuild
del CompileResult._rebuild
CompileResultCacheImpl.rebuild = lambda self, context, parts: CompileResult.renamed(context, *parts)""",
    "_nrt": """njit = numba.njit
numba.njit = lambda *given, **named: njit(*given, **{k.replace("_nrt", "gone"): named[k] for k in named})""",
}
TWO_LOOPS = """import pathlib, numba, numpy, paramgrid.compiled.store as store
from numba.core.caching import CompileResultCacheImpl
from numba.core.compiler import CompileResult
from numba.core.event import install_recorder
from paramgrid.compiled.notice import when_compiling
from loops import doubled, total
store.folders = lambda: [pathlib.Path("cache")]
{change}
said = []
with install_recorder("numba:compile") as compilations, when_compiling(said.append):
    {first}
    print(total(doubled(numpy.arange(4))), "compiled" if compilations.buffer else "read", len(said))"""


@pytest.fixture
def two_loops():
    """Runs a loop that makes an array and one that does not, in a new process. Their part lies elsewhere."""
    Path("parts.py").write_text(
        "from paramgrid.compiled.loops import part\n@part\ndef scaled(x):\n    return 2 * x"
    )
    Path("loops.py").write_text(
        "from paramgrid.compiled.kinds import Floats\nfrom paramgrid.compiled.loops import kernel\n"
        "from parts import scaled\n"
        "@kernel\ndef doubled(x: Floats) -> Floats:\n    y = x.copy()\n"
        "    for k in range(len(x)):\n        y[k] = scaled(x[k])\n    return y\n"
        "@kernel\ndef total(x: Floats) -> float:\n    return x[0] + x[1] + x[2] + x[3]"
    )

    def printed(name, first="", **variables):
        code = TWO_LOOPS.format(change=CHANGED_NUMBA.get(name, ""), first=first)
        variables = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("public")} | variables
        done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, text=True)
        return (done.stdout + done.stderr).strip()

    return printed


@pytest.fixture
def cache(monkeypatch):
    monkeypatch.setattr(store, "folders", lambda: [Path("cache")])
    return Path("cache")


def has_to_compile():
    """Run one loop as a new process would, and check its result."""
    said, label = [], np.arange(5, dtype=np.int32)
    with when_compiling(said.append):
        assert Loop(arrays._label.__wrapped__)(np.array([0, 3]), np.array([2, 1]), label) == 3
    assert label.tolist() == [0, 1, 0, 1, 2]
    return said == [NOTICE]


def test_eight_processes_share_one_cold_cache(cache):
    processes = [
        subprocess.Popen([sys.executable, "-c", IN_A_PROCESS], stdout=subprocess.PIPE, text=True)
        for _ in range(8)
    ]
    assert [process.communicate()[0] for process in processes] == ["[0 1 0 1 2]\n"] * 8
    assert len(list(cache.iterdir())) == 1 and not has_to_compile()


def test_the_line_is_said_once_for_all_workers_that_compile(monkeypatch):
    Path("cold.py").write_text(
        "from paramgrid.cohort.job import Outcome\nfrom paramgrid.compiled.notice import announce\n"
        "def task(job):\n    if job.command == 'cold':\n        announce()\n"
        "    return Outcome('done', str(job.line))"
    )
    monkeypatch.syspath_prepend(os.getcwd())
    from cold import task

    said = []
    with when_compiling(said.append), closing(LocalWorkers(2, 1, "cold")) as workers:
        for command, lines in (("warm", []), ("cold", [NOTICE])):
            jobs = [Job(line, command) for line in range(1, 5)]
            found = {job.line: outcome for job, outcome in workers.run(task, jobs)}
            assert found == {job.line: Outcome("done", str(job.line)) for job in jobs} and said == lines


def test_a_damaged_file_is_replaced(cache):
    assert has_to_compile() and not has_to_compile()
    (file,) = cache.iterdir()
    sound = file.read_bytes()
    middle = len(sound) // 2
    for damaged in (b"", sound[:middle], sound[:middle] + bytes([sound[middle] ^ 1]) + sound[middle + 1 :]):
        file.write_bytes(damaged)
        assert has_to_compile() and not has_to_compile()
    store.write(file.name, b"sound, but nothing that Numba can load")
    assert has_to_compile() and not has_to_compile()


@pytest.mark.parametrize("name", ["none", *CHANGED_NUMBA])
def test_numbas_public_cache_serves_only_where_a_private_name_fails(name, two_loops):
    assert two_loops(name) == "12.0 compiled 1"
    assert two_loops(name) == "12.0 read 0"
    assert len(list(Path("public").rglob("*.nbi"))) == (0 if name == "none" else 2)


def test_the_public_cache_is_never_stale_and_may_be_damaged(two_loops):
    assert two_loops("_reduce") == "12.0 compiled 1"
    Path("parts.py").write_text(Path("parts.py").read_text().replace("2 * x", "10 * x"))
    assert two_loops("_reduce") == "60.0 compiled 1"
    for index in Path("public").rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert two_loops("_reduce") == "60.0 compiled 1"


def test_compile_fills_the_public_cache_but_only_for_this_processor(two_loops):
    saving = "[loop.save_to(pathlib.Path('cache')) for loop in (doubled, total)]"
    assert two_loops("_rebuild", first=saving + "; raise SystemExit") == ""
    assert two_loops("_rebuild") == "12.0 read 0"
    if is_x86():
        refusal = two_loops("_rebuild", first=saving, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")
        assert refusal.endswith("use --this-machine")


def test_a_full_disk_costs_only_time_and_leaves_nothing(cache, monkeypatch):
    def half_written(path, content):
        with path.open("wb") as stream:
            stream.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half_written)
    assert has_to_compile() and has_to_compile() and not list(cache.iterdir())


def test_code_for_a_lower_level_of_x86_serves_this_processor(cache):
    if not is_x86():
        pytest.skip("this is no x86-64 processor")
    variables = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", IN_A_PROCESS], env=variables, check=True)
    assert ".x86-64." in next(cache.iterdir()).name and targets()[0] != "x86-64"
    assert not has_to_compile()


def test_a_processor_takes_no_level_whose_features_it_lacks():
    everything = set(" ".join(LEVELS.values()).split())
    assert levels_for(everything) == ["x86-64-v4", "x86-64-v3", "x86-64"]
    assert levels_for(everything - {"avx512vl"}) == ["x86-64-v3", "x86-64"]
    assert levels_for(everything - {"fma"}) == levels_for(set()) == ["x86-64"]


def test_an_array_that_a_loop_writes_is_never_copied():
    edges = np.array([0]), np.array([1])
    for label in (np.arange(2), np.arange(4, dtype=np.int32)[::2], np.zeros((2, 1), np.int32)):
        with pytest.raises(TypeError, match="compiled loop wants"):
            arrays._label(*edges, label)


def test_after_compile_a_read_only_install_with_no_home_compiles_nothing(monkeypatch):
    """Files stand where the folders would be made, which stops even root."""
    shutil.copytree(ROOT / "paramgrid", "site/paramgrid", ignore=shutil.ignore_patterns("__pycache__"))
    Path("home").touch()
    pg.write_surface("blob.surf.gii", deformed(icosphere(5, 40), 5))
    pg.write_data("noise.mgh", noise(10242, 8))
    variables = {"PYTHONPATH": os.path.abspath("site"), "HOME": os.path.abspath("home")}

    def stderr(*arguments):
        command = [sys.executable, "-m", "paramgrid", *arguments]
        return subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stderr

    Path("site/paramgrid/compiled/__pycache__").touch()
    code = "import paramgrid as pg; print(pg.__file__, pg.mesh.gallery.icosphere(0).area)"
    printed = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, check=True)
    assert b"/site/" in printed.stdout and b" 9.574" in printed.stdout

    monkeypatch.setenv("NUMBA_CACHE_DIR", os.path.abspath("made"))
    summary = run("compile", "--this-machine")
    assert summary["loops"] == len(list(Path("made/paramgrid").iterdir())) > 20
    Path("site/paramgrid/compiled/__pycache__").unlink()
    before = sorted(Path("made/paramgrid").rename("site/paramgrid/compiled/__pycache__").glob("*.loop"))
    smoothing = ["smooth", "blob.surf.gii", "noise.mgh", "--fwhm", "15", "--grid", "96", "--method", "grid"]
    assert NOTICE not in stderr(*smoothing, "-o", "out.mgh", "--plot", "out.png")
    assert sorted(Path("site").rglob("*.loop")) == before
    next(path for path in before if "._label." in path.name).unlink()
    assert stderr(*smoothing, "-o", "out.mgh").count(NOTICE) == 1


def test_without_the_vector_type_plain_loops_give_the_same_frames(monkeypatch, request):
    ball, values = uneven_sphere(3000, radius=40), noise(3000, 40).astype(np.float32)
    wanted = pg.smooth(ball, values, fwhm=10)
    monkeypatch.setitem(sys.modules, "paramgrid.linalg.vectors", None)
    sweeps.chosen_sweep.cache_clear()
    request.addfinalizer(sweeps.chosen_sweep.cache_clear)
    with pytest.warns(pg.ParamgridWarning, match="slower"):
        np.testing.assert_allclose(pg.smooth(ball, values, fwhm=10), wanted, atol=2e-5)

"""The second process of a first run, and the cache's size."""

import os
import time
from contextlib import ExitStack

import psutil

from paramgrid.compiled import ahead, loops, store
from paramgrid.mesh import geometry


def test_it_fills_the_cache_from_the_last_loop_and_ends_with_the_command(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_OPT", "1")  # so that no other cache has these
    monkeypatch.setattr(ahead, "cores", lambda: 2)
    monkeypatch.setattr(loops, "LOOPS", [geometry._normals, geometry._lengths])
    before, deadline = psutil.Process().children(), time.monotonic() + 120
    with ExitStack() as command:
        ahead.compile_ahead(command)
        (process,) = set(psutil.Process().children()) - set(before)
        while not list(store.folders()[0].glob("*._lengths.*.loop")) and time.monotonic() < deadline:
            time.sleep(0.02)
    assert list(store.folders()[0].glob("*._lengths.*.loop")) and not process.is_running()


def test_only_the_newest_of_a_kind_are_kept(tmp_path):
    for age, name in enumerate(["atlas.c.npz", "atlas.a.npz", "atlas.b.npz", "x.loop"]):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    store.keep_newest(tmp_path, "atlas.*.npz", 2)
    assert sorted(os.listdir(tmp_path)) == ["atlas.a.npz", "atlas.c.npz", "x.loop"]

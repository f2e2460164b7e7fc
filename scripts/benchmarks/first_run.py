"""The first `smooth` after an install against the second, and with caches in any state."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import PARAMGRID, Bench, Command, main, measure
from smoothing import subject1

import paramgrid as pg

CACHE = Path("site/paramgrid/compiled/__pycache__")


def install() -> None:
    """A copy of the package with Python's own cache, as pip leaves it, and with no home folder."""
    shutil.rmtree("site", ignore_errors=True)
    shutil.copytree(pg.__path__[0], "site/paramgrid", ignore=shutil.ignore_patterns("*.loop", "*.npz"))
    Path("home").touch()


def installed(*arguments: object) -> Command:
    variables = [
        "-u",
        "NUMBA_CACHE_DIR",
        "-u",
        "XDG_CACHE_HOME",
        "PYTHONPATH=site",
        f"HOME={os.getcwd()}/home",
    ]
    return ["env", *variables, sys.executable, "-m", "paramgrid", *arguments]


def smooth(bench: Bench, output: str = "out.mgh") -> Command:
    surface, mask = subject1(bench)
    return installed(
        "smooth", surface, surface.with_name("lh.thickness"), "--mask", mask, "--fwhm", 10, "-o", output
    )


def first(bench: Bench) -> None:
    label = installed("label", subject1(bench)[0], "-o", "lh.annot")
    for name, command in (("smooth", smooth(bench)), ("label", label)):
        pairs = []
        for _ in range(bench.repeats):
            install()
            pairs.append((measure(command), measure(command)))
        bench.row(f"The first `{name}` of 149k vertices; the second", pairs)


def caches(bench: Bench) -> None:
    def check(case: str, outputs: list[str]) -> None:
        worst = max(np.abs(pg.read_data(name).values - wanted).max() for name in outputs)
        print(f"{case}: at most {worst:.1g} mm from the usual result", flush=True)

    surface, mask = subject1(bench)
    measure(
        [
            *PARAMGRID,
            "smooth",
            surface,
            surface.with_name("lh.thickness"),
            "--mask",
            mask,
            "--fwhm",
            10,
            "-o",
            "usual.mgh",
        ]
    )
    wanted = pg.read_data("usual.mgh").values
    install()
    names = [f"{k}.mgh" for k in range(8)]
    processes = [subprocess.Popen([*map(str, smooth(bench, name)), "--quiet"]) for name in names]
    if any(process.wait() for process in processes):
        raise SystemExit("one of eight processes failed")
    check("Eight processes on one cold cache", names)
    for k, file in enumerate(sorted(CACHE.glob("*.loop"))):
        sound = file.read_bytes()
        file.write_bytes([b"", sound[:999], sound[:999] + bytes(99) + sound[1098:]][k % 3])
    measure(smooth(bench))
    check("Damaged files", ["out.mgh"])
    shutil.rmtree(CACHE)
    CACHE.touch()  # a file in the folder's place stops even root
    measure(smooth(bench))
    check("No cache that can be written", ["out.mgh"])


def start_up(bench: Bench) -> None:
    """What a process pays before any work."""
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    for modules in (
        "numpy",
        "numpy, scipy.sparse",
        "numpy, scipy.sparse, numba",
        "paramgrid.workflows.smooth.job, numba, nibabel",
    ):
        runs = [subprocess.check_output([sys.executable, "-c", code.format(modules)]) for _ in range(7)]
        print(f"import {modules}: {np.median(list(map(float, runs))):.2f} s", flush=True)


if __name__ == "__main__":
    main(first, caches, start_up)

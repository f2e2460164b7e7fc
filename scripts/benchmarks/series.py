"""An fMRI run of white noise against wb_command -cifti-smoothing."""

import subprocess
from functools import partial

import numpy as np
from harness import PARAMGRID, Bench, Command, main, measure, python
from nibabel import cifti2
from smoothing import errors

import paramgrid as pg
from paramgrid.io.formats.cifti import creating

# A module that cannot be imported is what makes `chosen_sweep` take the plain loop.
_WITHOUT_VECTORS = "import sys; sys.modules['paramgrid.linalg.vectors'] = None; "
_COMMAND = "import runpy; runpy.run_module('paramgrid', run_name='__main__')"
_TIMED = """import time
from paramgrid.__main__ import run
from paramgrid.io.formats import cifti
from paramgrid.smoothing import grayordinates
spent = {"read": 0, "smooth_rows": 0, "write": 0}
def timed(owner, name):
    work = getattr(owner, name)
    def counted(*arguments):
        start, result = time.thread_time(), work(*arguments)
        spent[name] += time.thread_time() - start
        return result
    setattr(owner, name, counted)
for owner, name in zip((cifti.CiftiFile, grayordinates, cifti.CiftiOutput), spent):
    timed(owner, name)
try:
    run()
finally:
    print(*(f"{name} {seconds / time.process_time():.0%}" for name, seconds in spent.items()))"""


def write_run(bench: Bench, name: str, frames: int) -> None:
    left, right = (
        cifti2.BrainModelAxis.from_mask(pg.read_data(bench.hcp_mask(side[0])).values > 0, f"Cortex{side}")
        for side in ("Left", "Right")
    )
    header = cifti2.Cifti2Header.from_axes([cifti2.SeriesAxis(0, 0.72, frames), left + right])
    rng = np.random.default_rng(0)
    with creating(name, header, ".dtseries.nii", len(left + right), frames) as output:
        for rows in np.array_split(np.arange(len(left + right)), 50):
            output.write(slice(rows[0], None), 0, rng.standard_normal((len(rows), frames), np.float32))


def ours(bench: Bench, name: str, fwhm: float) -> Command:
    return [
        *PARAMGRID,
        "smooth",
        bench.hcp(),
        bench.hcp(side="R"),
        name,
        "--fwhm",
        fwhm,
        "-o",
        "ours.dtseries.nii",
    ]


def run(bench: Bench, widths: tuple[float, ...] = (4, 6, 10)) -> None:
    write_run(bench, "noise.dtseries.nii", 1200)
    left = pg.read_surface(bench.hcp())
    for fwhm in widths:
        peer = [
            "wb_command",
            "-cifti-smoothing",
            "noise.dtseries.nii",
            fwhm,
            fwhm,
            "COLUMN",
            "peer.dtseries.nii",
        ]
        peer += ["-fwhm", "-left-surface", bench.hcp(), "-right-surface", bench.hcp(side="R")]
        error = partial(errors, left, pg.read_mask(bench.hcp_mask(), left), fwhm, "dtseries.nii")
        bench.compare_methods(
            f"1,200 frames of 59,412, FWHM {fwhm}; Workbench",
            ours(bench, "noise.dtseries.nii", fwhm),
            peer,
            error,
        )


def shares(bench: Bench) -> None:
    """The processor's time for each part of the work at FWHM 6."""
    write_run(bench, "noise.dtseries.nii", 1200)
    arguments = ours(bench, "noise.dtseries.nii", 6)[len(PARAMGRID) :]
    for _ in range(bench.repeats):
        subprocess.run([*map(str, python(_TIMED, *arguments, "--threads", 1, "--quiet"))], check=True)


def copy(bench: Bench) -> None:
    """The limit: to read the file, write it, and wait for the disk, as we do."""
    write_run(bench, "noise.dtseries.nii", 1200)
    copying = ["sh", "-c", "cp noise.dtseries.nii copy.nii && sync copy.nii"]
    bench.compare(
        "1,200 frames of 59,412, FWHM 4; copying the file", ours(bench, "noise.dtseries.nii", 4), copying
    )


def vectors(bench: Bench) -> None:
    """What the LLVM of linalg/vectors.py gains on a whole command. It must be 1.3 times, to be kept."""
    write_run(bench, "noise.dtseries.nii", 1200)
    for fwhm, method in ((4, "auto"), (6, "auto"), (10, "auto"), (6, "grid")):
        arguments = [*ours(bench, "noise.dtseries.nii", fwhm)[len(PARAMGRID) :], "--method", method]
        plain = python(_WITHOUT_VECTORS + _COMMAND, *arguments)
        measure(plain)  # to compile it
        bench.compare(
            f"1,200 frames of 59,412, FWHM {fwhm}; the plain loop", python(_COMMAND, *arguments), plain
        )


def long_run(bench: Bench) -> None:
    write_run(bench, "short.dtseries.nii", 1200)
    write_run(bench, "long.dtseries.nii", 12000)
    pair = (ours(bench, f"{name}.dtseries.nii", 6) for name in ("long", "short"))
    bench.compare("12,000 frames, FWHM 6; 1,200 frames", *pair)


if __name__ == "__main__":
    main(run, shares, copy, vectors, long_run)

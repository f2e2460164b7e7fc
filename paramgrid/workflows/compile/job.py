"""The job of `paramgrid compile`."""

import compileall
import os
import pkgutil
import subprocess
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import paramgrid
from paramgrid.compiled import store
from paramgrid.compiled.loops import LOOPS
from paramgrid.compiled.processors import LEVELS, is_x86, targets
from paramgrid.errors import InputError, count, warn
from paramgrid.threads import cores, python_running, run_in_parallel
from paramgrid.workflows.base import Report
from paramgrid.workflows.compile.options import CompileOptions
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class CompileReport(Report):
    """What `compile_files` did.

    Attributes
    ----------
    output
        The folder that holds the machine code.
    loops
        How many there are.
    processors
        Those that they were compiled for.
    """

    output: str
    loops: int
    processors: tuple[str, ...]

    def __str__(self) -> str:
        return f"Compiled {count(self.loops, 'loop')} for {', '.join(self.processors)}.\nWrote {self.output}"


def _import_loops() -> None:
    from paramgrid.linalg.sweeps import chosen_sweep

    for module in pkgutil.walk_packages(paramgrid.__path__, "paramgrid."):
        if module.name.split(".")[1] not in ("__main__", "cli", "workflows") and "vectors" not in module.name:
            import_module(module.name)
    chosen_sweep()  # which imports the vector loop, or warns that there is none


def save_share(folder: str, first: int, step: int) -> None:
    """In a process of its own, since Numba holds one processor for the life of a process."""
    _import_loops()
    for loop in [loop for loop in LOOPS if not loop.failed][first::step]:
        loop.save_to(Path(folder))


def _in_new_process(folder: Path, target: str, first: int, step: int) -> None:
    variables = {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": ""} if target in LEVELS else {}
    done = subprocess.run(
        python_running(f"from {__name__} import save_share; save_share({str(folder)!r}, {first}, {step})"),
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise InputError(f"{folder}: the loops for {target} could not be compiled and saved: {cause}")


def compile_files(options: CompileOptions, workspace: Workspace = ALONE) -> CompileReport:
    """Compile every loop ahead of time, into the install, or into NUMBA_CACHE_DIR if that is set.

    Parameters
    ----------
    options
        Which processors to serve.
    workspace
        For a progress bar.

    Returns
    -------
    CompileReport

    Examples
    --------
    >>> CompileOptions().this_machine  # compile_files(CompileOptions()) takes about a minute
    False
    """
    if (folder := store.first_writable()) is None:
        raise InputError(f"{store.folders()[0]}: cannot be written; set NUMBA_CACHE_DIR to a folder that can")
    if folder != store.folders()[0]:
        warn(f"{store.folders()[0]} cannot be written, so the loops serve only those who can read {folder}")
    chosen = list(LEVELS) if is_x86() and not options.this_machine else [targets()[0]]
    step = min(cores(), 4)
    shares = [(target, first) for target in chosen for first in range(step)]
    with workspace.progress(len(shares), "part") as progress:

        def save(share: tuple[str, int]) -> None:
            _in_new_process(folder, *share, step)
            progress(1)

        run_in_parallel(save, shares)
    compileall.compile_dir(paramgrid.__path__[0], quiet=2)  # Python's own cache, which pip may have left out
    _import_loops()
    return CompileReport(
        output=str(folder), loops=sum(not loop.failed for loop in LOOPS), processors=tuple(chosen)
    )

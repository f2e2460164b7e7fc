"""`python -m paramgrid` runs the command line."""

import ctypes
import gc
import io
import os
import sys

from paramgrid.cli import main

_MALLOC = {-1: 1 << 28, -3: 1 << 25, -8: 1}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD in bytes; M_ARENA_MAX


def _reuse_memory() -> None:
    """glibc hands each large array back to the system, which then has to clear fresh pages for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, size in _MALLOC.items():
            mallopt(setting, size)


def run() -> None:
    _reuse_memory()
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # a pipe on Windows has no χ and no log₂
    # After each call, BLAS's threads would spin for 2²⁶ cycles, on the cores that our own threads need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # What imports make never dies, so searching it for cycles, then and at exit, is time lost.
    gc.set_threshold(500_000)
    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()

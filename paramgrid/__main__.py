"""`python -m paramgrid` runs the command line."""

import gc
import io
import os
import sys

from paramgrid.allocator import reuse_memory
from paramgrid.cli import main


def run() -> None:
    reuse_memory()
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # a pipe on Windows has no χ and no log₂
    # After each call, BLAS's threads would spin for 2²⁶ cycles, on the cores that our own threads need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # What imports make never dies, so searching it for cycles, then and at exit, is time lost.
    gc.set_threshold(500_000)
    sys.setswitchinterval(5e-4)  # a thread back from a compiled loop would wait ten times as long for Python
    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()

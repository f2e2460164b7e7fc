"""On a first run, a second process compiles the loops that the first has not come to yet.

Numba compiles on one core. The loops of the modules that were imported last tend to be needed last, so the
second process starts from that end. The two meet only in the cache.
"""

import subprocess
from contextlib import ExitStack, suppress
from contextvars import Context
from importlib import import_module

from paramgrid.threads import cores, python_running


def compile_these(names: list[str]) -> None:
    from paramgrid.compiled.loops import prepare

    for name in names:
        module, _, function = name.rpartition(".")
        prepare(getattr(import_module(module), function))


def compile_ahead(until: ExitStack) -> None:
    """If a core is free, and the result can be kept. The process ends when `until` closes."""
    from paramgrid.compiled import loops, store

    if Context().run(cores) < 2 or not store.first_writable():  # not the share of the thread that asks
        return
    names = [loop.name for loop in reversed(loops.LOOPS)]
    command = python_running(f"from {__name__} import compile_these; compile_these({names})")
    with suppress(OSError):  # then this process compiles them all
        silent = subprocess.DEVNULL
        process = until.enter_context(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))
        until.callback(process.kill)

"""How many cores to use, and work spread over them."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_MOST = 8  # each thread holds its own block of frames, and memory is the limit beyond
_state = threading.local()


def available_cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """The available ones, or fewer if OMP_NUM_THREADS says so."""
    allowed = available_cores()
    asked = os.environ.get(_VARIABLES[0], "").split(",")[0].strip()
    return min(int(asked), allowed) if asked.isdecimal() and int(asked) else allowed


def thread_count() -> int:
    """How many threads `each` would use here. Within its own threads that is 1."""
    return 1 if getattr(_state, "nested", False) else min(cores(), _MOST)


@contextmanager
def using(threads: int | None) -> Iterator[None]:
    """So many threads, for us, for libraries that are loaded inside, and for child processes."""
    before = {name: os.environ.get(name) for name in _VARIABLES} if threads else {}
    os.environ.update(dict.fromkeys(before, str(threads)))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def run_in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. It gains only what it does without Python's lock."""
    items = list(items)
    threads = min(thread_count(), len(items))
    if threads < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_state, "nested", True))
    with _libraries().limit(limits=1):
        try:
            tasks = [pool.submit(copy_context().run, function, item) for item in items]
            return [task.result() for task in tasks]
        finally:
            pool.shutdown(cancel_futures=True)


def run_pair(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Two things at once."""
    results: list[Any] = run_in_parallel(lambda make: make(), [first, second])
    return results[0], results[1]

"""How many cores to use, and work spread over them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

THREAD_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_MOST = 8  # each thread holds its own block of frames, and memory is the limit beyond
_limit: ContextVar[int | None] = ContextVar("limit", default=None)


def available_cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """The available ones, or fewer if `using` or else OMP_NUM_THREADS says so."""
    asked = os.environ.get(THREAD_VARIABLES[0], "").split(",")[0].strip()
    limit = _limit.get() or (int(asked) if asked.isdecimal() else 0)
    return min(limit, available_cores()) if limit else available_cores()


@contextmanager
def using(threads: int | None) -> Iterator[None]:
    """At most so many threads of our own."""
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def without_blas_threads() -> Iterator[None]:
    """They gain little on small matrices, and on a busy machine wait seconds for one another."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # found afresh, as SciPy's own BLAS may have been loaded since `_libraries`
        yield


def run_in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. It gains only what it does without Python's lock."""
    items = list(items)
    threads = min(cores(), _MOST, len(items))
    if threads < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    with _libraries().limit(limits=1), using(1):  # the tasks inherit this, and so start no threads themselves
        try:
            tasks = [pool.submit(copy_context().run, function, item) for item in items]
            return [task.result() for task in tasks]
        finally:
            pool.shutdown(cancel_futures=True)


def run_pair(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Two things at once."""
    results: list[Any] = run_in_parallel(lambda make: make(), [first, second])
    return results[0], results[1]

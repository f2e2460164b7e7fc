"""How many cores to use, and work spread over them."""

import os
import sys
import threading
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


class _BlasLimit:
    """BLAS has one setting for the whole process. Of calls that overlap, the last to end restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._before: dict[str, tuple[Any, int]] = {}  # each library and its threads, by its file

    @contextmanager
    def held(self, libraries: Any) -> Iterator[None]:
        with self._lock:
            for library in libraries.select(user_api="blas").lib_controllers:
                self._before.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                while self._before and not self._holders:
                    library, threads = self._before.popitem()[1]
                    library.set_num_threads(threads)


_one_blas_thread = _BlasLimit().held


@contextmanager
def without_blas_threads() -> Iterator[None]:
    """They gain little on small matrices, and on a busy machine wait seconds for one another."""
    _libraries.cache_clear()  # SciPy's own BLAS may have been loaded since
    with _one_blas_thread(_libraries()):
        yield


def python_running(code: str) -> list[str]:
    """The command for a new process that runs `code`, and imports what this one would, from any folder."""
    return [sys.executable, "-c", f"import sys; sys.path[:] = {[*map(os.path.abspath, sys.path)]!r}; {code}"]


def run_in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. It gains only what it does without Python's lock."""
    items = list(items)
    threads = min(cores(), _MOST, len(items))
    if threads < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    with _one_blas_thread(_libraries()), using(1):  # the tasks inherit this, and so start no threads
        try:
            tasks = [pool.submit(copy_context().run, function, item) for item in items]
            return [task.result() for task in tasks]
        finally:
            pool.shutdown(cancel_futures=True)


def run_beside(main: Callable[[], Item], lesser: Callable[[], Result]) -> tuple[Item, Result]:
    """Two things at once, of which the `main` one may still use all the cores."""
    if cores() < 2:
        return main(), lesser()
    with using(1):
        context = copy_context()
    with _one_blas_thread(_libraries()), ThreadPoolExecutor(1) as pool:
        task = pool.submit(context.run, lesser)
        return main(), task.result()


def run_pair(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Two things at once."""
    results: list[Any] = run_in_parallel(lambda make: make(), [first, second])
    return results[0], results[1]

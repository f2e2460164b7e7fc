"""Where jobs run: the protocol, and processes of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Protocol

from threadpoolctl import threadpool_limits

from paramgrid.allocator import reuse_memory
from paramgrid.cohort.job import Job, Outcome, chunks
from paramgrid.compiled.notice import announce, when_compiling
from paramgrid.threads import THREAD_VARIABLES

Task = Callable[[Job], Outcome]

_MOST_ON_WINDOWS = 60  # it cannot wait for more than 63 pipes

DIED = Outcome(
    "failed",
    "its worker died each time that it ran; it may need more memory, or your script a __main__ guard",
)


class Workers(Protocol):
    def run(self, task: Task, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Each job with its outcome, as they finish."""

    def close(self) -> None: ...


class ThisProcess:
    """No workers: the jobs run here, one after another."""

    def run(self, task: Task, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        return ((job, task(job)) for job in jobs)

    def close(self) -> None:
        pass


def _serve(pipe: Connection, module: str, threads: int) -> None:
    def outlive_no_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    threading.Thread(target=outlive_no_parent, daemon=True).start()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))  # this process is ours alone
    reuse_memory()
    import_module(module)
    threadpool_limits(threads)  # for libraries that the user's own script had loaded by then
    with suppress(EOFError, OSError), when_compiling(pipe.send):
        while True:
            fresh, job = pipe.recv()
            if fresh:
                task = fresh
            pipe.send(task(job))


class _Process:
    """A worker, and the jobs that it has yet to answer. It is at work on the first."""

    def __init__(self, module: str, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, module, threads), daemon=True)
        self.jobs: list[Job] = []
        self.process.start()
        theirs.close()

    def start(self, task: Task | None) -> None:
        """Without a `task` it keeps the last one, and so whatever that has set up."""
        with suppress(OSError):  # if it is dead, reading will tell
            self.pipe.send((task, self.jobs[0]))

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class LocalWorkers:
    """Processes that import `module` while they wait. One that dies is replaced, and its job tried again.

    A pool of the standard library loses all its jobs with one worker, and cannot keep a subject on one.
    """

    def __init__(self, count: int, threads: int, module: str) -> None:
        self._count = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count
        self._recipe = module, threads
        self._all = [_Process(*self._recipe) for _ in range(min(count, 2))]

    def run(self, task: Task, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        waiting, tried = chunks(jobs, self._count)[::-1], set()
        holding: dict[_Process, tuple[str, ...]] = {}  # the files whose set-up each one's task has
        self._all += [_Process(*self._recipe) for _ in range(min(self._count, len(waiting)) - len(self._all))]
        while waiting or any(worker.jobs for worker in self._all):
            for worker in self._all:
                if waiting and not worker.jobs:
                    worker.jobs = waiting.pop()
                    worker.start(None if holding.get(worker) == worker.jobs[0].shared else task)
                    holding[worker] = worker.jobs[0].shared
            ready = wait([worker.pipe for worker in self._all if worker.jobs])
            for index, worker in enumerate(self._all):
                if worker.pipe not in ready:
                    continue
                job, fresh = worker.jobs[0], None
                try:
                    outcome = worker.pipe.recv()
                except (EOFError, OSError):
                    worker.stop()
                    left, worker = worker.jobs, _Process(*self._recipe)
                    self._all[index], worker.jobs, fresh = worker, left, task
                    outcome = DIED if job.line in tried else None
                    tried.add(job.line)
                if isinstance(outcome, str):  # it has to compile, and is still at work
                    announce()
                    continue
                if outcome:
                    worker.jobs = worker.jobs[1:]
                if worker.jobs:
                    worker.start(fresh)
                if outcome:
                    yield job, outcome

    def close(self) -> None:
        for worker in self._all:
            worker.stop()

"""Jobs on the workers of a dask.distributed scheduler."""

from __future__ import annotations

import asyncio
import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from paramgrid import __version__
from paramgrid.cohort.job import Job, Outcome, chunks
from paramgrid.cohort.workers import DIED, Task
from paramgrid.errors import InputError, warn

_PATIENCE = 15  # seconds for a scheduler to answer
_POLL = 0.05  # seconds between looks at the jobs and the scheduler
_DASK_LOG = logging.getLogger("distributed.client")


def _remote_function() -> Callable[..., Any]:
    """What a worker runs. A nested function is sent whole, so it needs no paramgrid to arrive.

    It must use no name of this module, and its annotations must stay text.
    """

    def run_if_same_version(version: str, work: bytes | None = None) -> str | list[Outcome]:
        """The outcomes of the pickled task and jobs; or else, as text, what is wrong with this worker."""
        try:
            import paramgrid
        except ImportError:
            return "has no paramgrid"
        if (found := getattr(paramgrid, "__version__", None)) != version:
            return f"has paramgrid {found}" if found else "has no paramgrid"
        if work is None:
            return []
        task, jobs = pickle.loads(work)
        return [task(job) for job in jobs]

    return run_if_same_version


def _refusal(worker: str, fault: str) -> str:
    return f"{worker} {fault}; install paramgrid {__version__} on every worker, restart them, and run again"


class ClusterWorkers:
    """The workers of a scheduler. They must have this paramgrid, and see the files under the same paths.

    Once the scheduler is lost or a worker is refused, no more jobs are sent: the rest fail for that cause.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "`scheduler` needs dask.distributed; run: pip install 'paramgrid[cluster]'"
            ) from error
        self._lost = f"the scheduler at {address} was lost; start it and run again, which keeps the rows done"
        self._stopped = ""
        self._remote = _remote_function()
        try:
            self._client = Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no dask scheduler answers at {address} ({error})") from error
        _DASK_LOG.addFilter(self._is_worth_logging)
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        try:
            # A worker that fails to answer is checked with its first job, like one that joins later.
            answers = self._client.run(self._remote, __version__, on_error="return")
        except OSError as error:
            raise InputError(self._lost) from error
        for worker, answer in answers.items():
            if isinstance(answer, str):
                raise InputError(_refusal(f"the worker at {worker}", answer))
        if not answers:
            warn("the scheduler has no workers yet; waiting for them")

    def _is_lost(self) -> bool:
        stream = self._client.scheduler_comm
        return self._client.status != "running" or stream is None or stream.closed()

    def _is_worth_logging(self, record: logging.LogRecord) -> bool:
        """dask logs a traceback when it cannot reconnect, which would bury our message."""
        return not self._is_lost()

    def _outcomes(self, future: Any, size: int) -> list[Outcome] | None:
        """Of a finished chunk of `size` jobs; None if it killed its workers."""
        from distributed import KilledWorker

        try:
            answer = future.result(timeout=_PATIENCE)
        except KilledWorker:
            return None
        except (Exception, asyncio.CancelledError) as error:
            if future.cancelled() or self._is_lost():
                self._stopped = self._lost
            return [Outcome("failed", self._stopped or f"the cluster could not run it: {error!r}")] * size
        if isinstance(answer, str):
            self._stopped = _refusal("a worker that joined the cluster", answer)
            return [Outcome("failed", self._stopped)] * size
        return list(answer)

    def run(self, task: Task, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        unanswered = {job.line: job for job in jobs}
        sent: dict[Any, list[Job]] = {}

        def send(chunk: list[Job]) -> None:
            work = pickle.dumps((task, chunk))
            sent[self._client.submit(self._remote, __version__, work, pure=False)] = chunk

        try:
            if jobs and not self._stopped and not self._is_lost():
                for chunk in chunks(jobs, max(2, len(self._client.nthreads()))):
                    send(chunk)
            # Polled, since a scheduler that goes away does not always end its futures.
            while sent and not self._is_lost():
                future = next((future for future in sent if future.done()), None)
                if future is None:
                    time.sleep(_POLL)
                    continue
                chunk = sent.pop(future)
                outcomes = self._outcomes(future, len(chunk))
                if outcomes is None and len(chunk) > 1:  # only one of them is to blame
                    for job in chunk:
                        send([job])
                    continue
                for job, outcome in zip(chunk, outcomes or [DIED], strict=True):
                    yield unanswered.pop(job.line), outcome
        except (Exception, asyncio.CancelledError) as error:
            # dask has no one error for a lost connection, and may raise before the client has noticed it.
            if not (isinstance(error, OSError) or self._is_lost()):
                raise
        if unanswered:
            self._stopped = self._stopped or self._lost
        for job in unanswered.values():
            yield job, Outcome("failed", self._stopped)

    def close(self) -> None:
        with suppress(OSError, TimeoutError, asyncio.CancelledError):
            self._client.close(timeout=2 if self._is_lost() else _PATIENCE)
        _DASK_LOG.removeFilter(self._is_worth_logging)

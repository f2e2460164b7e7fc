"""Which jobs need not run again: a line of JSON for each that finished."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from paramgrid import __version__
from paramgrid.cohort.job import Job, Outcome, stamps
from paramgrid.cohort.workers import Task, Workers
from paramgrid.errors import InputError


def _digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


class Journal:
    """`locate` gives the place of a file that does not yet have its name."""

    def __init__(self, path: Path, fresh: bool, locate: Callable[[str], str] = str) -> None:
        self._locate = locate
        self._entries: dict[str, Any] = {}
        try:
            self._stream = path.open("w+" if fresh else "a+", encoding="ascii", errors="replace")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written: {error.strerror}; choose another `output`"
            ) from error
        self._stream.seek(0)
        for line in self._stream:
            with suppress(ValueError, TypeError):  # a run that was killed may have left half a line
                key, fields = json.loads(line)
                self._entries[key] = Outcome(**fields)

    def stamps(self, paths: Sequence[str]) -> list[tuple[str, int, int]]:
        names = {self._locate(path): path for path in paths}
        return [(names.get(file, file), size, time) for file, size, time in stamps(map(self._locate, paths))]

    def signature(self, task: Task, job: Job) -> str:
        """Of all that the result depends on. Take it before the job runs."""
        facts = __version__, job.command, job.options, job.arguments, self.stamps(job.inputs)
        return _digest(*facts) + task.__name__

    def recall(self, job: Job, signed: str) -> Outcome | None:
        """What came of the same job before, if its outputs are still as it left them."""
        found = self._entries.get(_digest(signed, self.stamps(job.outputs)))
        return found and replace(found, status="kept")

    def note(self, job: Job, signed: str, outcome: Outcome) -> None:
        if outcome.status == "done":
            entry = json.dumps([_digest(signed, self.stamps(job.outputs)), asdict(outcome)])
            with suppress(OSError):  # the job is then done again; on a full disk the next output says so
                self._stream.write("\n" + entry)
                self._stream.flush()

    def close(self) -> None:
        with suppress(OSError):
            self._stream.close()


def run_unless_done(
    workers: Workers, journal: Journal, task: Task, jobs: Sequence[Job]
) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome: first those that the journal recalls, and then the others as they finish."""
    signed, left = {job.line: journal.signature(task, job) for job in jobs}, []
    for job in jobs:
        if earlier := journal.recall(job, signed[job.line]):
            yield job, earlier
        else:
            left.append(job)
    for job, outcome in workers.run(task, left):
        journal.note(job, signed[job.line], outcome)
        yield job, outcome

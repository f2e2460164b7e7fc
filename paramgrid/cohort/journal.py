"""Which jobs need not run again: a line of JSON for each that finished."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from paramgrid import __version__
from paramgrid.cohort.job import Job, Outcome, stamps
from paramgrid.cohort.workers import Task, Workers
from paramgrid.errors import InputError

_HOME = "home"


class Journal:
    """`locate` gives the place of a file that does not yet have its name.

    With it, the journal's folder may be moved: files in it are known by the paths that they had at first.
    """

    def __init__(self, path: Path, fresh: bool, locate: Callable[[str], str] | None = None) -> None:
        self._locate = locate or str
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
        self._here = self._home = json.dumps(os.path.join(path.parent, ""))[:-1]
        if locate and _HOME in self._entries:
            self._home = self._entries[_HOME].message
        elif locate:
            self._write(_HOME, Outcome("done", self._home))

    def forget(self) -> None:
        self._entries.clear()

    def _digest(self, *facts: Any) -> str:
        text = json.dumps(facts, sort_keys=True).replace(self._here, self._home)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _write(self, key: str, outcome: Outcome) -> None:
        with suppress(OSError):  # the job is then done again; on a full disk the next output says so
            self._stream.write("\n" + json.dumps([key, asdict(outcome)]))
            self._stream.flush()

    def _stamps(self, paths: Sequence[str]) -> list[tuple[str, int, int]]:
        names = {self._locate(path): path for path in paths}
        return [(names.get(file, file), size, time) for file, size, time in stamps(map(self._locate, paths))]

    def signature(self, task: Task, job: Job) -> str:
        """Of all that the result depends on. Take it before the job runs."""
        facts = __version__, job.command, job.options, job.arguments, self._stamps(job.inputs)
        return self._digest(*facts) + task.__name__

    def recall(self, job: Job, signed: str) -> Outcome | None:
        """What came of the same job before, if its outputs are still as it left them."""
        found = self._entries.get(self._digest(signed, self._stamps(job.outputs)))
        return found and replace(found, status="kept")

    def note(self, job: Job, signed: str, outcome: Outcome) -> None:
        if outcome.status == "done":
            self._write(self._digest(signed, self._stamps(job.outputs)), outcome)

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

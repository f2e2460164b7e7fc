"""Jobs whose outputs wait in a transaction, and are done once however often the run is started."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.journal import Journal, run_unless_done
from paramgrid.cohort.workers import Task, Workers
from paramgrid.io.disk.transaction import Transaction

Progress = Callable[[int, str], AbstractContextManager[Callable[[float], object]]]


class StagedJobs:
    """Its jobs name files as they will be. `workers` read and write them where they wait."""

    def __init__(self, workers: Workers, change: Transaction, force: bool, progress: Progress) -> None:
        self.change, self._workers, self._progress = change, workers, progress
        self._journal = Journal(change.folder / ".journal", fresh=False, locate=change.current)
        if force:  # the file stays, since the earlier results do until the commit
            self._journal.forget()

    def _staged(self, job: Job) -> Job:
        current = self.change.current
        return replace(
            job,
            options={name: current(value) for name, value in job.options.items()},
            arguments=tuple(map(current, job.arguments)),
            outputs=tuple(str(self.change.staged(path)) for path in job.outputs),
        )

    def run(self, task: Task, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        given, plain = {job.line: job for job in jobs}, self.change.plain
        for job, outcome in self._workers.run(task, [*map(self._staged, jobs)]):
            if outcome.status == "failed":
                for path in job.outputs:
                    Path(path).unlink(missing_ok=True)
            warnings, notes = ([*map(plain, texts)] for texts in (outcome.warnings, outcome.notes))
            yield (
                given[job.line],
                replace(outcome, message=plain(outcome.message), warnings=warnings, notes=notes),
            )

    def recall(self, task: Task, job: Job) -> Outcome | None:
        """What came of it, if it need not be done again."""
        return self._journal.recall(job, self._journal.signature(task, job))

    def outcomes(self, task: Task, jobs: Sequence[Job], unit: str) -> list[Outcome]:
        """In the order of `jobs`, each of which is a `unit` on the progress bar."""
        found, numbered = {}, [replace(job, line=line) for line, job in enumerate(jobs)]
        if jobs:
            with self._progress(len(jobs), unit) as progress:
                for job, outcome in run_unless_done(self, self._journal, task, numbered):
                    found[job.line] = outcome
                    progress(1)
        return [found[job.line] for job in numbered]

    def close(self) -> None:
        self._journal.close()

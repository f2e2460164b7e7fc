"""The order in which a manifest's rows run, and the method that they share."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from paramgrid.cohort.job import Job, Outcome, stages
from paramgrid.cohort.journal import Journal, run_unless_done
from paramgrid.cohort.manifest import read_manifest
from paramgrid.cohort.workers import Task, Workers
from paramgrid.errors import InputError
from paramgrid.io.disk.files import check_outputs, remove_partial
from paramgrid.io.hemispheres.pairs import files_of
from paramgrid.mesh.width import heat_fwhm, heat_time
from paramgrid.workflows.batch.rows import RowRunner
from paramgrid.workflows.workspace import Workspace


def _cohort(job: Job) -> tuple[float, str] | None:
    """Rows that leave the method open get the same one if they have the same width and grid."""
    if job.options.get("metric", "overlay") != "overlay":  # it needs the grid, whatever the other rows take
        return None
    if job.command == "smooth" and not job.error and job.options.get("method", "auto") == "auto":
        with suppress(InputError):
            widths = {
                name: float(job.options[name]) for name in ("fwhm", "sigma", "time") if name in job.options
            }
            return round(heat_fwhm(heat_time(**widths)), 2), job.options.get("grid", "256")
    return None


class _Batch:
    def __init__(self, workspace: Workspace, workers: Workers, journal: Journal) -> None:
        self._workspace, self._workers, self._journal = workspace, workers, journal
        self.outcomes: dict[int, Outcome] = {}
        self.methods: dict[tuple[float, str], tuple[str, str]] = {}

    def _do(self, task: Task, jobs: Sequence[Job], finished: Callable[[Job, Outcome], object]) -> None:
        for job, outcome in run_unless_done(self._workers, self._journal, task, jobs):
            finished(job, outcome)

    def choose_methods(self, jobs: Sequence[Job], made: Collection[str]) -> None:
        """The grid if it serves every subject of a cohort, else the mesh. A surface is looked at once."""
        samples = {}
        for job in jobs:  # areas that are yet to be made cannot be looked at, and a rerun must choose alike
            if (cohort := _cohort(job)) and job.options.get("corrected_areas") in made:
                self.methods.setdefault(cohort, ("mesh", f"line {job.line}: another row makes its areas"))
        for job in sorted(jobs, key=lambda job: (os.path.isfile(job.arguments[-1]), -job.line)):
            if cohort := _cohort(job):
                # Only CIFTI data bears on the choice, since it brings its own mask.
                seen = job.arguments if job.arguments[-1].endswith(".nii") else job.arguments[:-1]
                inputs = files_of([*seen, job.options.get("mask"), job.options.get("corrected_areas")])
                options = {name: cell for name, cell in job.options.items() if name not in ("output", "plot")}
                key = tuple(seen), tuple(options.items()), cohort
                samples[key] = replace(job, inputs=tuple(map(str, inputs)), outputs=())
        verdicts: dict[int, Outcome] = {}
        with self._workspace.progress(len(samples), "surface") as progress:
            looks = list(samples.values())
            self._do(
                RowRunner().survey,
                looks,
                lambda job, found: (verdicts.update({job.line: found}), progress(1)),
            )
        for (_, _, cohort), job in sorted(samples.items(), key=lambda item: item[1].line):
            found = verdicts[job.line]
            if found.status != "failed" and self.methods.get(cohort, ("grid",))[0] == "grid":
                self.methods[cohort] = (
                    ("mesh", f"line {job.line}: {found.message}")
                    if found.message
                    else ("grid", "it serves all")
                )

    def stage(self, jobs: Sequence[Job], progress: Callable[[float], object]) -> None:
        def finished(job: Job, outcome: Outcome) -> None:
            self.outcomes[job.line] = outcome
            progress(1)

        ready = []
        for job in jobs:
            if cohort := _cohort(job):
                method = self.methods.setdefault(cohort, ("mesh", "no surface could be looked at"))[0]
                job = replace(job, options=job.options | {"method": method})
            for path in job.outputs:
                with suppress(OSError, ValueError):  # the job will say what is wrong
                    Path(path).parent.mkdir(parents=True, exist_ok=True)
            ready.append(job)
        self._do(RowRunner().execute, ready, finished)


def run_manifest(
    manifest: str, results: Path, force: bool, workers: Workers, workspace: Workspace
) -> tuple[list[tuple[Job, Outcome]], dict[tuple[float, str], tuple[str, str]]]:
    """Each row with its outcome; and for each width and grid, the method that it was given and why."""
    jobs = read_manifest(manifest, RowRunner.FORMS)
    record = results.with_name(f".{results.name}.journal")
    check_outputs(
        [results, record], [manifest, *{path for job in jobs for path in (*job.inputs, *job.outputs)}]
    )
    # The manifest and the results count as line 0's, so that no row writes over them.
    ours = Job(0, "batch", inputs=(os.path.abspath(manifest), os.path.abspath(results)))
    levels, needs, conflicts = stages([ours, *jobs])
    outputs = [path for job in jobs for path in job.outputs]
    remove_partial([*outputs, results])
    with closing(Journal(record, force)) as journal:
        batch = _Batch(workspace, workers, journal)
        outcomes = batch.outcomes
        outcomes |= {
            job.line: Outcome("failed", why) for job in jobs if (why := job.error or conflicts.get(job.line))
        }
        # Maps come first, since the choice of method measures them.
        if maps := [
            j for j in jobs if j.command == "flatten" and j.line not in outcomes and not needs[j.line]
        ]:
            with workspace.progress(len(maps), "map") as progress:
                batch.stage(maps, progress)
        batch.choose_methods([job for job in jobs if job.line not in outcomes], set(outputs))
        with workspace.progress(len(jobs) - len(outcomes), "job") as progress:
            for level in levels:
                for job in level:
                    if lost := [line for line in needs[job.line] if outcomes[line].status == "failed"]:
                        outcomes.setdefault(
                            job.line, Outcome("failed", f"it needs line {lost[0]}, which failed")
                        )
                batch.stage([job for job in level if job.line and job.line not in outcomes], progress)
    remove_partial(outputs)
    return [(job, outcomes[job.line]) for job in jobs], batch.methods

"""The job of `paramgrid batch`."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path

from paramgrid.cohort.cluster import ClusterWorkers
from paramgrid.cohort.workers import LocalWorkers, Workers
from paramgrid.errors import InputError, count, require_integer, warn
from paramgrid.io.disk.files import writing
from paramgrid.threads import available_cores, cores
from paramgrid.workflows.base import Report
from paramgrid.workflows.batch.options import BatchOptions
from paramgrid.workflows.workspace import ALONE, Workspace

_COLUMNS = ("line", "command", "output", "status", "method", "seconds", "message", "warnings", "notes")


@dataclass(frozen=True, kw_only=True)
class MethodRow:
    """The method of all rows of one width that leave it open.

    Attributes
    ----------
    fwhm
        The width, in mm.
    method
        "grid" or "mesh".
    reason
        Why.
    """

    fwhm: float
    method: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class JobRow:
    """What came of one row of the manifest.

    Attributes
    ----------
    line
        Its line there.
    command
        Its command.
    output
        Its output.
    status
        "done", "kept" from an earlier run, or "failed".
    message
        Why it failed.
    method
        "grid" or "mesh", for smoothing.
    seconds
        How long it took.
    warnings
        What it warned of.
    notes
        How it understood its inputs, such as the labels that a mask left out.
    """

    line: int
    command: str
    output: str
    status: str
    message: str
    method: str
    seconds: float
    warnings: Sequence[str]
    notes: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class BatchReport(Report):
    """What `batch_files` did.

    Attributes
    ----------
    output
        What was written.
    done
        How many rows ran.
    kept
        How many an earlier run had finished.
    failed
        How many failed.
    methods
        The method that each width was given.
    jobs
        The rows of the table of results.
    """

    output: str
    done: int
    kept: int
    failed: int
    methods: tuple[MethodRow, ...]
    jobs: tuple[JobRow, ...]

    @property
    def complete(self) -> bool:
        """Whether no row failed."""
        return not self.failed

    def __str__(self) -> str:
        lines = [f"FWHM {row.fwhm:g} mm is done on the {row.method} ({row.reason})." for row in self.methods]
        tally = f"{self.done} done, {self.kept} kept from before, and {self.failed} failed"
        return "\n".join([*lines, f"Of {count(len(self.jobs), 'job')}, {tally}.", f"Wrote {self.output}"])


def start_workers(jobs: int | None, threads: int | None, scheduler: str | None, module: str) -> Workers:
    """Those of the `scheduler`, or else processes that begin by importing `module`."""
    if jobs and scheduler:
        raise InputError("give `jobs` or `scheduler`, not both")
    if scheduler:
        return ClusterWorkers(scheduler)
    each = require_integer("`threads`", 1 if threads is None else threads, 1, 4096)
    usual = max(1, available_cores() // each) if threads else cores()
    return LocalWorkers(require_integer("`jobs`", usual if jobs is None else jobs, 1, 1024), each, module)


def _warn_of_failures(rows: Sequence[JobRow]) -> None:
    """A cause that many rows share, such as a lost scheduler, is told once."""
    lines: dict[str, list[int]] = {}
    for row in rows:
        if row.status == "failed":
            lines.setdefault(row.message, []).append(row.line)
    for message, (first, *others) in lines.items():
        more = f" and {count(len(others), 'other')}" if others else ""
        warn(f"line {first}{more} failed: {message}")


def batch_files(options: BatchOptions, workspace: Workspace = ALONE) -> BatchReport:
    """Run smooth, flatten, register and resample for a cohort: one row of a manifest a job.

    Call it again to go on after an interruption. Its workers are new processes, so a script must call it
    under `if __name__ == "__main__":`.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    BatchReport

    Examples
    --------
    >>> import paramgrid as pg
    >>> blob = pg.mesh.gallery.deformed(pg.mesh.gallery.icosphere(3, 25), 5)
    >>> pg.write_surface("blob.surf.gii", blob)
    >>> from pathlib import Path
    >>> _ = Path("jobs.csv").write_text("command,surface,output\\nflatten,blob.surf.gii,map.npz")
    >>> batch_files(BatchOptions(manifest="jobs.csv", jobs=1)).done
    1
    """
    results = Path(options.output or Path(options.manifest).with_suffix(".results.csv"))
    module = "paramgrid.workflows.batch.rows"
    with closing(start_workers(options.jobs, options.threads, options.scheduler, module)) as workers:
        # The workers start first, so that their imports and these take the same second.
        from paramgrid.io.tables.parser import write_table
        from paramgrid.workflows.batch.engine import run_manifest

        outcomes, methods = run_manifest(str(options.manifest), results, options.force, workers, workspace)
    rows = tuple(
        JobRow(
            line=job.line,
            command=job.command,
            output=job.options.get("output", "".join(job.outputs[:1])),
            **asdict(outcome),
        )
        for job, outcome in outcomes
    )
    with writing(results) as file:
        cells = (
            [*(getattr(row, name) for name in _COLUMNS[:-2]), "; ".join(row.warnings), "; ".join(row.notes)]
            for row in rows
        )
        write_table(file, _COLUMNS, cells)
    _warn_of_failures(rows)
    for message, times in Counter(message for row in rows for message in row.warnings).most_common(20):
        warn(f"in {count(times, 'row')}: {message}")
    tally = Counter(row.status for row in rows)
    return BatchReport(
        output=str(results),
        done=tally["done"],
        kept=tally["kept"],
        failed=tally["failed"],
        methods=tuple(
            MethodRow(fwhm=fwhm, method=method, reason=why) for (fwhm, _), (method, why) in methods.items()
        ),
        jobs=rows,
    )

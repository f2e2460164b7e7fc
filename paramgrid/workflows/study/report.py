"""What `paramgrid study` says that it did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from paramgrid.errors import count, warn
from paramgrid.workflows.base import Report


@dataclass(frozen=True, kw_only=True)
class SubjectRow:
    """One side of one subject: a row of subjects.csv.

    Attributes
    ----------
    subject
        Its name.
    side
        "lh" or "rh"; empty if it has neither.
    column
        Its column in the group files of its side, from 0; None if it is left out.
    status
        "ok", "doubtful" or "failed".
    reason
        Why it is not "ok".
    depth_before
        The correlation of its depth with the atlas's, with the pose alone.
    depth_after
        That correlation under the warp.
    areal_distortion
        As in `RegisterReport`.
    shape_distortion
        As in `RegisterReport`.
    confidence
        As in `RegisterReport`.
    notes
        How its files were understood, such as how far data was carried to fill the atlas's rim.
    measures
        The mean and the standard deviation of each measure over the atlas's cortex, before smoothing.
    """

    subject: str
    side: str
    column: int | None
    status: str
    reason: str
    depth_before: float | None = None
    depth_after: float | None = None
    areal_distortion: float | None = None
    shape_distortion: float | None = None
    confidence: float | None = None
    notes: str = ""
    measures: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)


def warn_of_rows(rows: Sequence[SubjectRow]) -> None:
    """A cause that many share, such as a lost scheduler, is told once."""
    causes: dict[tuple[str, str], list[SubjectRow]] = {}
    for row in rows:
        if row.status != "ok":
            causes.setdefault((row.status, row.reason), []).append(row)
    for (status, reason), (first, *others) in causes.items():
        who = f"{first.subject} {first.side}".strip() + (
            f" and {count(len(others), 'other')}" if others else ""
        )
        warn(f"{who}: {'left out' if status == 'failed' else status}: {reason}")


@dataclass(frozen=True, kw_only=True)
class StudyReport(Report):
    """What `study_files` did.

    Attributes
    ----------
    output
        The folder that was written.
    files
        The group files in it.
    registered
        How many hemispheres were registered in this run, and not kept from an earlier one.
    subjects
        The rows of subjects.csv.
    computed
        The measures that were computed from the surfaces, and not read from files.
    """

    output: str
    files: tuple[str, ...]
    registered: int
    subjects: tuple[SubjectRow, ...]
    computed: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        """Whether no hemisphere was left out."""
        return all(row.column is not None for row in self.subjects)

    def __str__(self) -> str:
        included = [row for row in self.subjects if row.column is not None]
        doubtful = sum(row.status == "doubtful" for row in included)
        lines = [
            f"Of {count(len(self.subjects), 'hemisphere')}, {len(included)} went into the group files"
            + (f", {doubtful} of them doubtful" if doubtful else "")
            + f". This run registered {self.registered}.",
            *[f"Computed {', '.join(self.computed)} from the surfaces."] * bool(self.computed),
            f"Wrote {', '.join([*self.files, 'subjects.csv'])} to {self.output}",
            f"Look at {self.output}/report.html",
        ]
        return "\n".join(lines)

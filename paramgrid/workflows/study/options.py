"""The options and the report of `paramgrid study`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from paramgrid.errors import InputError, count, require_positive
from paramgrid.workflows.base import Argument, InputPath, Millimetres, OutputPath, Report


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The options of `study_files`.

    Parameters
    ----------
    subjects
        FreeSurfer or FastSurfer folders; or a manifest with the columns subject, side and surface, perhaps
        mask, and one for each measure.
    atlas
        A folder of that kind, also looked for beside the subjects and in SUBJECTS_DIR; or such a manifest.
    output
        The folder to write into.
    measure
        One or more, such as "thickness". Those named area or volume keep their totals.
    fwhm
        One or more widths, in mm. 0 leaves the data as it is.
    surface
        The name of the surface in the folders.
    format
        Of the group files: "mgh" or "gifti".
    keep_doubtful
        Keep in the group files a registration that has probably failed.
    jobs
        How many processes; by default one a core.
    threads
        For each process; by default one.
    scheduler
        Or the address of a dask.distributed scheduler, tcp://HOST:PORT.
    force
        Also do again what an earlier run finished.
    """

    subjects: Argument | Sequence[Argument]
    atlas: InputPath
    output: OutputPath
    measure: str | Sequence[str] = "thickness"
    fwhm: Millimetres | Sequence[Millimetres] = 10.0
    surface: str = "white"
    format: Literal["mgh", "gifti"] = "mgh"
    keep_doubtful: bool = False
    jobs: int | None = None
    threads: int | None = None
    scheduler: Annotated[str, "ADDRESS"] | None = None
    force: bool = False


def measures_of(options: StudyOptions) -> list[str]:
    """Each once, and checked."""
    measures = [options.measure] if isinstance(options.measure, str) else options.measure
    for name in measures or [""]:
        if not re.fullmatch(r"\w[\w.+-]*", name) or name[:3] in ("lh.", "rh."):
            raise InputError(
                f"a `measure` is one name such as thickness, with no side or folder; not {name!r}"
            )
    return list(dict.fromkeys(measures))


def widths_of(options: StudyOptions) -> list[float]:
    """Each once, and checked."""
    widths = options.fwhm if isinstance(options.fwhm, Sequence) else [options.fwhm]
    if not widths:
        raise InputError("a study needs a `fwhm`, which may be 0")
    return list(dict.fromkeys(require_positive("the FWHM", width, or_zero=True) for width in widths))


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
        Its column in that side's group files, from 0; None if it is left out.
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
    """

    output: str
    files: tuple[str, ...]
    registered: int
    subjects: tuple[SubjectRow, ...]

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
            f"Wrote {', '.join([*self.files, 'subjects.csv'])} to {self.output}",
            f"Look at {self.output}/report.html",
        ]
        return "\n".join(lines)

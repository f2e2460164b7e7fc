"""What `paramgrid template` says that it did."""

from dataclasses import dataclass

from paramgrid.errors import count
from paramgrid.workflows.base import Report
from paramgrid.workflows.study.report import SubjectRow

SETTLED = 0.5  # mm in the last round


@dataclass(frozen=True, kw_only=True)
class RoundRow:
    """One round of one side of a template.

    Attributes
    ----------
    round
        Its number, from 1.
    side
        "lh" or "rh". A symmetric template is made as a left one.
    depth
        The mean correlation of the subjects' depth with that of the template before.
    moved
        How far the template's vertices moved on average, in mm of a hemisphere of 1,000 cm².
    """

    round: int
    side: str
    depth: float
    moved: float


@dataclass(frozen=True, kw_only=True)
class TemplateReport(Report):
    """What `template_files` did.

    Attributes
    ----------
    output
        The atlas's folder.
    parcellations
        Those that it has.
    subjects
        The rows of subjects.csv. None has a column.
    rounds
        What each round did.
    converged
        Whether the last round moved each side by under 0.5 mm.
    """

    output: str
    parcellations: tuple[str, ...]
    subjects: tuple[SubjectRow, ...]
    rounds: tuple[RoundRow, ...]
    converged: bool

    @property
    def complete(self) -> bool:
        """Whether no hemisphere was left out."""
        return all(row.status != "failed" for row in self.subjects)

    def __str__(self) -> str:
        used, last = sum(row.status != "failed" for row in self.subjects), self.rounds[-1].round
        moved = max(row.moved for row in self.rounds if row.round == last)
        labels = f", with the labels {', '.join(self.parcellations)}" if self.parcellations else ""
        return (
            f"Of {count(len(self.subjects), 'hemisphere')}, {used} went into the template{labels}.\n"
            f"The last of {count(last, 'round')} moved it by {moved:.2f} mm, so it has "
            f"{'' if self.converged else 'NOT '}converged.\n"
            f"Wrote {self.output}, an atlas for other commands.\nLook at {self.output}/report.html"
        )

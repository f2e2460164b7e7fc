"""The order of a template's work: a start, and rounds of registering all and averaging."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paramgrid.atlas.atlas import Atlas, files_of_side
from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.staged import StagedJobs
from paramgrid.cohort.workers import Task
from paramgrid.errors import InputError, warn
from paramgrid.registration.folding.matching import LEVELS
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.template.options import TemplateOptions
from paramgrid.workflows.template.report import RoundRow
from paramgrid.workflows.template.steps import LABELS, TemplateRunner

SCRATCH = "rounds"  # a folder that is never committed
_FEWEST = 2


@dataclass(eq=False)
class Part:
    """What has come of a member so far. `side` is the template's, and `found` what its last step told."""

    member: Member
    side: str
    error: str = ""
    fingerprint: str = ""
    found: Mapping[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Rounds:
    """`latest` has the file of each side's template, and `history` what each round did."""

    def __init__(self, options: TemplateOptions, members: Sequence[Member], jobs: StagedJobs) -> None:
        self._options, self._jobs, self._runner = options, jobs, TemplateRunner()
        self.parts = [
            Part(member, "lh" if options.symmetric else member.side, member.fault) for member in members
        ]
        self.latest: dict[str, str] = {}
        self.history: list[RoundRow] = []

    def _scratch(self, *names: str) -> str:
        return str(self._jobs.change.folder.joinpath(SCRATCH, *names))

    def _own(self, part: Part, name: str) -> str:
        return self._scratch(part.member.folder, f"{part.member.side}.{name}")

    def _job(self, part: Part, output: str, *further: str, labelled: bool = False, **words: str) -> Job:
        member = part.member
        files = {"mask": member.mask} if member.mask else {}
        files |= {LABELS + name: path for name, path in member.labels.items() if labelled}
        options, given = (
            files | words | ({"mirror": ""} if member.side != part.side else {}),
            (member.surface, *further),
        )
        return Job(
            0, "template", options, given, (*given, *files.values()), (output,), (part.side, *further[1:])
        )

    def _each(self, task: Task, parts: Sequence[Part], jobs: Sequence[Job], unit: str) -> None:
        for part, outcome in zip(parts, self._jobs.outcomes(task, jobs, unit), strict=True):
            part.warnings += [text for text in outcome.warnings if text not in part.warnings]
            if outcome.status == "failed":
                part.error = outcome.message
            else:
                part.found = json.loads(outcome.message)

    def _needed(self, task: Task, jobs: Sequence[Job]) -> list[Outcome]:
        outcomes = self._jobs.outcomes(task, jobs, "template")
        if failed := [outcome.message for outcome in outcomes if outcome.status == "failed"]:
            raise InputError(f"the template could not be made: {failed[0]}")
        return outcomes

    def _by_side(self) -> dict[str, list[Part]]:
        """Those still in, in an order that owes nothing to their names or to the order given."""
        sound = sorted((part for part in self.parts if not part.error), key=lambda part: part.fingerprint)
        sides = {
            side: [part for part in sound if part.side == side] for side in sorted({p.side for p in sound})
        }
        for side, own in sides.items():
            for part in own if len(own) < _FEWEST else []:
                part.error = f"no other subject has a usable {side}"
        if not (sides := {side: own for side, own in sides.items() if len(own) >= _FEWEST}):
            causes = dict.fromkeys(f"{p.member.subject} {p.member.side}: {p.error}" for p in self.parts[:3])
            raise InputError(f"a template needs two usable hemispheres of one side; {'; '.join(causes)}")
        return sides

    def _first(self, side: str, parts: Sequence[Part], atlas: Atlas | None) -> Part:
        if atlas and not self._options.start:
            theirs = files_of_side(atlas, side)
            first = Part(Member(f"/{atlas.name}", side, theirs.surface, theirs.mask), side)
            self._needed(self._runner.flatten, [self._job(first, self._own(first, "map"))])
            return first
        if named := [part for part in parts if part.member.subject == self._options.start]:
            return named[0]
        if self._options.start:
            warn(f"{self._options.start} has no usable {side}, so that side starts from another subject")
        shapes = np.array([part.found["shape"] for part in parts])
        return parts[np.abs(shapes - np.median(shapes, axis=0)).sum(axis=1).round(9).argmin()]

    def start(self, atlas: Atlas | None) -> None:
        parts = [part for part in self.parts if not part.error]
        jobs = [self._job(part, self._own(part, "map"), labelled=True) for part in parts]
        self._each(self._runner.flatten, parts, jobs, "flat map")
        for part in parts:
            part.fingerprint = part.found.get("fingerprint", "")
        firsts = {side: self._first(side, own, atlas) for side, own in self._by_side().items()}
        self.latest, ico = {side: self._scratch(f"{side}.0.npz") for side in firsts}, str(self._options.ico)
        self._needed(
            self._runner.start,
            [
                self._job(part, self.latest[side], self._own(part, "map"), ico=ico)
                for side, part in firsts.items()
            ],
        )

    def round(self, number: int) -> None:
        """They count from 1. The early ones match only broad folds, so that the start leaves no trace."""
        last = number == self._options.rounds
        words = {"levels": str(0 if last or number >= len(LEVELS) else number)} | (
            {"last": ""} if last else {}
        )
        sample = f"{number}.npz"
        parts = [part for own in self._by_side().values() for part in own]
        jobs = [
            self._job(
                part,
                self._own(part, sample),
                self._own(part, "map"),
                self.latest[part.side],
                labelled=last,
                **words,
            )
            for part in parts
        ]
        self._each(self._runner.register, parts, jobs, f"round-{number} registration")
        for part in parts if last else []:
            if not part.error and part.found["doubt"]:
                part.error = f"its registration has probably failed: {part.found['doubt']}"
        sides, jobs = self._by_side(), []
        for side, own in sides.items():
            usual = 2 * sum(part.found.get("mirrored", False) for part in own) > len(own)
            for part in own:
                if part.found.get("mirrored", False) != usual:
                    part.warnings.append(
                        "it matches the others only as a mirror image; is it the other side?"
                    )
            # Broad folds alone always match poorly, so a doubt counts only if most have none.
            sure = [part for part in own if not part.found["doubt"]]
            used = sure if number > 1 and 2 * len(sure) > len(own) else own
            given = self.latest[side], *(self._own(part, sample) for part in used)
            self.latest[side] = self._scratch(f"{side}.{sample}")
            jobs.append(
                Job(
                    0, "average", {"ico": str(self._options.ico)}, given, given, (self.latest[side],), (side,)
                )
            )
        for (side, own), outcome in zip(sides.items(), self._needed(self._runner.average, jobs), strict=True):
            depth, moved = (
                np.mean([part.found["depth"] for part in own]).item(),
                json.loads(outcome.message)["moved"],
            )
            self.history.append(
                RoundRow(round=number, side=side, depth=round(depth, 3), moved=round(moved, 3))
            )
        self.latest = {side: self.latest[side] for side in sides}

"""The order of a study's work on its subjects, and what has come of each."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from paramgrid.atlas.atlas import Atlas, files_of_side, parcellation_file
from paramgrid.cohort.job import Job, Outcome, stamps
from paramgrid.cohort.staged import StagedJobs
from paramgrid.cohort.workers import Task
from paramgrid.io.disk.files import PathLike
from paramgrid.io.dispatch import read_data
from paramgrid.linalg.arrays import Array
from paramgrid.workflows.study.options import StudyOptions, measures_of
from paramgrid.workflows.study.steps import QUALITIES, StudyRunner, own_file
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.study.targets import Target


@dataclass(eq=False)
class Result:
    """What has come of a member so far."""

    member: Member
    masked: bool  # whether its own mask and the atlas's are used
    error: str = ""
    doubt: str = ""
    quality: Mapping[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    newly_registered: bool = False
    warp_mark: float | None = None  # tells its warp from others
    shape: Array = field(default_factory=lambda: np.zeros(0))
    # By measure: its files before the work, a digest of its values, and its mean and spread on the atlas.
    stamps: Mapping[str, list[tuple[str, int, int]]] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)
    made: list[str] = field(default_factory=list)  # its files that are now true
    spoilt: list[str] = field(default_factory=list)  # and those that could not be made again

    def take(self, job: Job, outcome: Outcome) -> bool:
        """Whether it succeeded."""
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]
        self.notes += [text for text in outcome.notes if text not in self.notes]
        if failed := outcome.status == "failed":
            self.error = self.error or outcome.message
        (self.spoilt if failed else self.made).extend(job.outputs)
        return not failed

    def registered(self, outcome: Outcome) -> None:
        found = json.loads(outcome.message)
        self.doubt, self.quality = found["doubt"], {name: found[name] for name in QUALITIES if name in found}
        self.newly_registered, self.warp_mark = outcome.status == "done", round(found["depth_after"], 6)


def _computed_file(member: Member, measure: str, folder: Path) -> str:
    return str(folder / "subjects" / member.folder / "surf" / f"{member.side}.{measure}")


def _computing(member: Member, measure: str, folder: Path) -> Job:
    inputs = (member.white, member.pial) if measure == "thickness" else (member.surface,)
    return Job(
        0,
        "compute",
        {"measure": measure},
        inputs,
        inputs,
        (_computed_file(member, measure, folder),),
        (member.side,),
    )


def _registration(result: Result, method: str, atlas: Atlas, folder: Path) -> Job:
    member, theirs = result.member, files_of_side(atlas, result.member.side)
    files = {"subject_mask": member.mask, "atlas_mask": theirs.mask} if result.masked else {}
    files |= {"cortex": theirs.mask} | (
        {"sphere": member.sphere, "atlas_sphere": theirs.sphere} if member.sphere else {}
    )
    options, surfaces = {name: path for name, path in files.items() if path}, (member.surface, theirs.surface)
    outputs = tuple(str(folder / own_file(member, name)) for name in ("warp.npz", "folds.png"))
    inputs = *surfaces, *options.values(), *filter(None, [theirs.template])
    if method != "folding":  # the journals of earlier releases name no method, and must still match
        options["method"] = method
    return Job(0, "register", options, surfaces, inputs, outputs, (member.side,))


def _resampling(
    result: Result, measure: str, summed: bool, atlas: Atlas, target: Target, folder: Path
) -> Job:
    member = result.member
    files = (
        {"onto": target.onto, "atlas_sphere": files_of_side(atlas, member.side).sphere} if target.onto else {}
    )
    files |= {"onto_mask": target.onto_mask} if result.masked else {}
    further = {name: path for name, path in files.items() if path}
    given = str(folder / own_file(member, "warp.npz")), member.measures[measure]
    output = str(folder / own_file(member, f"{measure}.mgh"))
    options = {"method": "sum" if summed else "average", **further}
    return Job(0, "resample", options, given, (*given, *further.values()), (output,), (member.side, given[0]))


def _labelling(
    member: Member, parcellation: PathLike, amounts: Sequence[str], atlas: Atlas, folder: Path
) -> Job:
    name, warp = os.fspath(parcellation), str(folder / own_file(member, "warp.npz"))
    named = name in atlas.parcellations
    source = (
        files_of_side(atlas, member.side).parcellations.get(name, "")
        if named
        else os.path.abspath(parcellation_file(atlas, member.side, name))
    )
    measures = {measure: path for measure, path in member.measures.items() if measure not in amounts}
    outputs = tuple(
        str(folder / own_file(member, own))
        for own in (f"{name if named else 'regions'}.annot", "regions.csv")
    )
    return Job(
        0,
        "label",
        measures,
        (warp, name if named else source),
        (warp, source, *measures.values()),
        outputs,
        (member.side,),
    )


def run_members(
    options: StudyOptions,
    members: Sequence[Member],
    computed: Sequence[str],
    amounts: Sequence[str],
    atlas: Atlas,
    targets: Mapping[str, Target],
    jobs: StagedJobs,
) -> list[Result]:
    """Do each member's steps, but for those that the journal says were done with the same files."""
    folder, runner, measures = jobs.change.folder, StudyRunner(atlas), measures_of(options)
    # With one mask alone, the other's medial wall would count as cortex, and pile on the rim.
    masked = {side: not atlas.mask(side).all() for side in targets}
    results = [
        Result(member, bool(member.mask and masked.get(member.side)), member.fault) for member in members
    ]
    registration = partial(_registration, method=options.method, atlas=atlas, folder=folder)
    for result in results:
        if result.member.side not in targets:
            result.error = result.error or f"the atlas has no {result.member.side}"
        elif result.error and (earlier := jobs.recall(runner.register, registration(result))):
            result.registered(earlier)  # its columns of other measures may still be true

    def sound() -> list[Result]:
        return [result for result in results if not result.error]

    def stage(task: Task, wanted: list[tuple[Result, Job]], unit: str) -> list[tuple[Result, Job, Outcome]]:
        """Those that succeeded."""
        outcomes = jobs.outcomes(task, [job for _, job in wanted], unit)
        return [
            (r, job, found) for (r, job), found in zip(wanted, outcomes, strict=True) if r.take(job, found)
        ]

    stage(
        runner.compute,
        [(r, _computing(r.member, name, folder)) for r in sound() for name in computed],
        "measure",
    )
    for result in sound():
        member = result.member
        files = {name: member.measures.get(name) or _computed_file(member, name, folder) for name in measures}
        result.member = replace(member, measures=files)
        result.stamps = {
            name: stamps(_computing(member, name, folder).inputs if name in computed else [files[name]])
            for name in measures
        }
    for result, _, outcome in stage(runner.register, [(r, registration(r)) for r in sound()], "hemisphere"):
        result.registered(outcome)
    resamplings = [
        (r, _resampling(r, name, name in amounts, atlas, targets[r.member.side], folder))
        for r in sound()
        for name in measures
    ]
    for result, job, outcome in stage(runner.resample, resamplings, "measure"):
        name, found = Path(job.outputs[0]).stem[3:], json.loads(outcome.message)
        values = read_data(jobs.change.current(job.outputs[0])).values[targets[result.member.side].mask]
        values = values[np.isfinite(values)].astype(float)
        result.digests[name], result.shape = found["digest"], np.array(found["shape"], float)
        result.moments[name] = (float(values.mean()), float(values.std())) if len(values) else (0.0, 0.0)
    if parcellation := options.parcellation:
        labellings = [(r, _labelling(r.member, parcellation, amounts, atlas, folder)) for r in sound()]
        stage(runner.label, labellings, "parcellation")
    return results

"""The order of a study's work on its subjects, and what has come of each."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from paramgrid.atlas.atlas import Atlas, files_of_side, parcellation_file
from paramgrid.cohort.job import Job, Outcome, stamp
from paramgrid.cohort.journal import Journal, run_unless_done
from paramgrid.cohort.workers import Workers
from paramgrid.io.disk.files import PathLike, remove_partial
from paramgrid.workflows.study.options import StudyOptions, measures_of
from paramgrid.workflows.study.steps import QUALITIES, StudyRunner, is_amount, own_file, set_aside
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.study.targets import Target
from paramgrid.workflows.workspace import Workspace


@dataclass
class Result:
    """What has come of a member so far."""

    member: Member
    error: str = ""
    doubt: str = ""
    quality: Mapping[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    newly_registered: bool = False
    masked: bool = False  # whether its own mask and the atlas's were used
    stamps: Mapping[str, tuple[str, int, int]] = field(default_factory=dict)  # of each measure, before work

    def take(self, outcome: Outcome) -> None:
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]
        if outcome.status == "failed":
            self.error = self.error or outcome.message
        elif outcome.message:
            found = json.loads(outcome.message)
            self.doubt, self.quality = (
                found["doubt"],
                {name: found[name] for name in QUALITIES if name in found},
            )
            self.newly_registered = outcome.status == "done"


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


def _registration(result: Result, atlas: Atlas, folder: Path) -> Job:
    member, theirs = result.member, files_of_side(atlas, result.member.side)
    files = {"subject_mask": member.mask, "atlas_mask": theirs.mask} if result.masked else {}
    files |= {"cortex": theirs.mask} | (
        {"sphere": member.sphere, "atlas_sphere": theirs.sphere} if member.sphere else {}
    )
    options, surfaces = {name: path for name, path in files.items() if path}, (member.surface, theirs.surface)
    outputs = tuple(str(folder / own_file(member, name)) for name in ("warp.npz", "folds.png"))
    return Job(0, "register", options, surfaces, (*surfaces, *options.values()), outputs, (member.side,))


def _resampling(result: Result, measure: str, atlas: Atlas, target: Target, folder: Path) -> Job:
    member = result.member
    files = (
        {"onto": target.onto, "atlas_sphere": files_of_side(atlas, member.side).sphere} if target.onto else {}
    )
    files |= {"onto_mask": target.onto_mask} if result.masked else {}
    further = {name: path for name, path in files.items() if path}
    given = str(folder / own_file(member, "warp.npz")), member.measures[measure]
    output = str(folder / own_file(member, f"{measure}.mgh"))
    options = {"amount": "yes" if is_amount(measure) else "", **further}
    return Job(0, "resample", options, given, (*given, *further.values()), (output,), (member.side, given[0]))


def _labelling(member: Member, parcellation: PathLike, atlas: Atlas, folder: Path) -> Job:
    name, warp = os.fspath(parcellation), str(folder / own_file(member, "warp.npz"))
    named = name in atlas.parcellations
    source = (
        files_of_side(atlas, member.side).parcellations.get(name, "")
        if named
        else os.path.abspath(parcellation_file(atlas, member.side, name))
    )
    measures = {measure: path for measure, path in member.measures.items() if not is_amount(measure)}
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


def _outdated(member: Member, job: Job, outcome: Outcome, folder: Path) -> list[Path]:
    """What an earlier run made of files that have since changed, and this one does not replace."""
    paths = [*map(Path, job.outputs)] if outcome.status == "failed" else []
    if job.command == "register" and outcome.status != "kept":
        remade = [folder / own_file(member, f"{name}.mgh") for name in member.measures]
        carried = folder.glob(own_file(member, "*.mgh"))
        paths += [path for path in carried if outcome.status == "failed" or path not in remade]
    return paths


def run_members(
    options: StudyOptions,
    members: Sequence[Member],
    computed: Sequence[str],
    atlas: Atlas,
    targets: Mapping[str, Target],
    workers: Workers,
    workspace: Workspace,
) -> list[Result]:
    """Do each member's steps, but for those that the journal says were done with the same files."""
    folder, runner = Path(os.path.abspath(options.output)), StudyRunner(atlas)
    results = [Result(member, member.fault) for member in members]
    for result in results:
        if not result.error and result.member.side not in targets:
            result.error = f"the atlas has no {result.member.side}"

    def sound() -> list[Result]:
        return [result for result in results if not result.error]

    def stage(task: Callable[[Job], Outcome], wanted: list[tuple[Result, Job]], unit: str) -> None:
        if not wanted:
            return
        jobs = [replace(job, line=line) for line, (_, job) in enumerate(wanted)]
        outputs = [path for job in jobs for path in job.outputs]
        for parent in {Path(path).parent for path in outputs}:
            parent.mkdir(parents=True, exist_ok=True)
        remove_partial(outputs)
        outcomes = {}
        with workspace.progress(len(jobs), unit) as progress:
            for job, outcome in run_unless_done(workers, journal, task, jobs):
                outcomes[job.line] = outcome
                set_aside(folder, _outdated(wanted[job.line][0].member, job, outcome, folder))
                progress(1)
        for line, (result, _) in enumerate(wanted):  # in this order, whichever finished first
            result.take(outcomes[line])

    with closing(Journal(folder / ".journal", options.force)) as journal:
        stage(
            runner.compute,
            [(r, _computing(r.member, name, folder)) for r in sound() for name in computed],
            "measure",
        )
        for result in sound():
            member = result.member
            files = {
                name: member.measures.get(name) or _computed_file(member, name, folder)
                for name in measures_of(options)
            }
            result.member, result.stamps = (
                replace(member, measures=files),
                {n: stamp(p) for n, p in files.items()},
            )
            # With one mask alone, the other's medial wall would count as cortex, and pile on the rim.
            result.masked = bool(member.mask) and not atlas.mask(member.side).all()
        stage(runner.register, [(r, _registration(r, atlas, folder)) for r in sound()], "hemisphere")
        stage(
            runner.resample,
            [
                (r, _resampling(r, name, atlas, targets[r.member.side], folder))
                for r in sound()
                for name in r.member.measures
            ],
            "measure",
        )
        if parcellation := options.parcellation:
            stage(
                runner.label,
                [(r, _labelling(r.member, parcellation, atlas, folder)) for r in sound()],
                "parcellation",
            )
    return results

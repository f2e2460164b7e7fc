"""A study's work on each subject, which workers do: register it, and resample its measures."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from paramgrid.cohort.job import Job, Outcome, stamp
from paramgrid.cohort.journal import Journal, run_unless_done
from paramgrid.cohort.workers import Workers
from paramgrid.errors import InputError, count, warn
from paramgrid.io.disk.files import naming_file, remove_partial, writing
from paramgrid.io.saved.warps import load_warp
from paramgrid.mesh.surface import as_surface
from paramgrid.registration.weights import ResampleMethod
from paramgrid.workflows.batch.rows import RowRunner
from paramgrid.workflows.inputs import data_on, load, surface_and_mask
from paramgrid.workflows.register.job import register_files
from paramgrid.workflows.register.options import RegisterOptions
from paramgrid.workflows.resample.job import resample_files
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.workspace import Workspace

QUALITIES = "depth_before", "depth_after", "areal_distortion", "shape_distortion"


def is_amount(measure: str) -> bool:
    """Whether it adds up over vertices, as area, area.pial and volume do."""
    return measure.lower().split(".")[0] in ("area", "volume")


def own_file(member: Member, name: str) -> str:
    """Within the study's folder."""
    return f"subjects/{member.folder}/{member.side}.{name}"


def set_aside(folder: Path, paths: Iterable[Path]) -> None:
    """Move those of a study's files that exist to outdated/, so that none is taken for current."""
    for path in filter(Path.is_file, paths):
        target = folder / "outdated" / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)


class StudyRunner(RowRunner):
    def register(self, job: Job) -> Outcome:
        """Write the warp and its picture. The outcome's message holds the measures of quality, as JSON."""
        from paramgrid.plot.thumbnails import FoldPictures

        (subject, atlas), (warp, picture), given = job.arguments, job.outputs, job.options

        def pictures() -> FoldPictures:
            source, mask = surface_and_mask(self._workspace, atlas, given.get("cortex"))
            mesh = as_surface(source)
            return FoldPictures(mesh, np.ones(mesh.n_vertices, bool) if mask is None else mask)

        def work() -> Outcome:
            masks = given.get("subject_mask"), given.get("atlas_mask")
            options = RegisterOptions(
                subject=subject, atlas=atlas, subject_mask=masks[0], atlas_mask=masks[1], output=warp
            )
            report = register_files(options, self._workspace)
            if report.mirrored:
                warn("it matches the atlas only as a mirror image; is it the other side, or flipped?")
            with writing(picture) as file:
                file.write_bytes(self._workspace.shared(pictures, "pictures", atlas).png(load_warp(warp)))
            return Outcome(
                "done", json.dumps({name: getattr(report, name) for name in (*QUALITIES, "doubt")})
            )

        return self._guarded(work)

    def resample(self, job: Job) -> Outcome:
        (warp, measure), (output,) = job.arguments, job.outputs

        def work() -> Outcome:
            subject = load(self._workspace, load_warp, warp).subject
            data = data_on(subject, measure, labels=None)
            with naming_file(measure):
                if data.labels is not None or data.columns.shape[1] != 1:
                    raise InputError("a measure is one column of numbers, and no series or labels")
                values = data.columns[subject.mask, 0]  # NaN is usual in the medial wall
                if not values[known := np.isfinite(values)].any():
                    raise InputError("every value is 0 or missing")
            if not known.all():
                warn(f"{measure}: {count(int((~known).sum()), 'value')} missing")
            method: ResampleMethod = "sum" if job.options["amount"] else "average"
            resample_files(
                ResampleOptions(warp=warp, data=measure, output=output, method=method), self._workspace
            )
            return Outcome("done")

        return self._guarded(work)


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
            self.doubt, self.quality = found["doubt"], {name: found[name] for name in QUALITIES}
            self.newly_registered = outcome.status == "done"


def _registration(member: Member, atlas: Member, folder: Path) -> Job:
    # With one mask alone, the other's medial wall would count as cortex, and pile its area on the rim.
    masks = {"subject_mask": member.mask, "atlas_mask": atlas.mask} if member.mask and atlas.mask else {}
    options = masks | ({"cortex": atlas.mask} if atlas.mask else {})
    surfaces = member.surface, atlas.surface
    outputs = tuple(str(folder / own_file(member, name)) for name in ("warp.npz", "folds.png"))
    return Job(0, "register", options, surfaces, (*surfaces, *options.values()), outputs, (atlas.surface,))


def _resampling(member: Member, measure: str, folder: Path) -> Job:
    inputs = str(folder / own_file(member, "warp.npz")), member.measures[measure]
    output = str(folder / own_file(member, f"{measure}.mgh"))
    return Job(
        0, "resample", {"amount": "yes" if is_amount(measure) else ""}, inputs, inputs, (output,), inputs[:1]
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
    members: Sequence[Member],
    atlas: Mapping[str, Member],
    folder: Path,
    force: bool,
    workers: Workers,
    workspace: Workspace,
) -> list[Result]:
    """Register and resample each member, unless the journal says that this was done with the same files."""
    results = [Result(member, member.fault) for member in members]
    for result in results:
        member = result.member
        if not result.error and member.side not in atlas:
            result.error = f"the atlas has no {member.side}"
        if not result.error:
            result.masked = bool(member.mask and atlas[member.side].mask)
            result.stamps = {name: stamp(path) for name, path in member.measures.items()}

    def stage(task: Callable[[Job], Outcome], wanted: list[tuple[Result, Job]], unit: str) -> None:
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

    with closing(Journal(folder / ".journal", force)) as journal:
        sound = [result for result in results if not result.error]
        stage(
            StudyRunner().register,
            [(r, _registration(r.member, atlas[r.member.side], folder)) for r in sound],
            "hemisphere",
        )
        sound = [result for result in results if not result.error]
        stage(
            StudyRunner().resample,
            [(r, _resampling(r.member, name, folder)) for r in sound for name in r.member.measures],
            "measure",
        )
    return results

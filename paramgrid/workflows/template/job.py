"""The job of `paramgrid template`."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING

from paramgrid import __version__
from paramgrid.cohort.job import stamps
from paramgrid.cohort.staged import StagedJobs
from paramgrid.cohort.workers import ThisProcess
from paramgrid.docstrings import described_by
from paramgrid.errors import InputError, count, overheard_warnings, require_integer, warn
from paramgrid.io.disk.files import PathLike
from paramgrid.io.disk.transaction import transaction
from paramgrid.workflows.base import one_or_more
from paramgrid.workflows.batch.job import start_workers
from paramgrid.workflows.study.report import warn_of_rows
from paramgrid.workflows.study.subjects import Member, labelled_members, refuse_inputs_within
from paramgrid.workflows.template.options import TemplateOptions
from paramgrid.workflows.template.report import TemplateReport
from paramgrid.workflows.workspace import ALONE, Workspace

if TYPE_CHECKING:
    from paramgrid.atlas.atlas import Atlas


def _members(options: TemplateOptions, others: Sequence[Path]) -> list[Member]:
    names = list(dict.fromkeys(one_or_more(options.labels)))
    for name in names:
        if not re.fullmatch(r"\w[\w.+-]*", name) or name[:3] in ("lh.", "rh.") or name.endswith(".annot"):
            raise InputError(f"`labels` takes a name, as aparc for label/lh.aparc.annot; not {name!r}")
    members = labelled_members(one_or_more(options.subjects), options.surface, names or ["aparc"], others)
    sound = [member for member in members if not member.fault]
    if not sound:
        raise InputError(f"no subject can be used: {members[0].subject}: {members[0].fault}")
    for name in names or ["aparc"]:
        lacking = [f"{member.subject} {member.side}" for member in sound if name not in member.labels]
        if len(lacking) == len(sound) and names:
            raise InputError(f"no subject has the `labels` {name}, as label/lh.{name}.annot or in a column")
        if 0 < len(lacking) < len(sound):
            warn(f"there are no labels {name} for {count(len(lacking), 'hemisphere')}, such as {lacking[0]}")
    if options.start and options.start not in {member.subject for member in members}:
        raise InputError(f"`start` names no subject: {options.start}")
    return members


def _digest(options: TemplateOptions, members: Sequence[Member], atlas_files: Sequence[str]) -> str:
    files = [path for m in members for path in (m.surface, m.mask, *m.labels.values()) if path]
    chosen = options.symmetric, options.start, options.surface, options.rounds, options.ico
    text = ascii((__version__, chosen, [*map(astuple, members)], stamps([*files, *atlas_files])))
    return hashlib.sha256(text.encode()).hexdigest()


def template_files(options: TemplateOptions, workspace: Workspace = ALONE) -> TemplateReport:
    """Make an atlas of your own subjects: their mean folds, the variance, and each label's probability.

    Call it again to go on after an interruption. Unless `jobs` is 1, its workers are new processes, so a
    script must call it under `if __name__ == "__main__":`.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    TemplateReport

    Examples
    --------
    >>> TemplateOptions(subjects=["s01", "s02"], output="atlas").rounds  # for template_files
    4
    """
    from paramgrid.atlas.atlas import Atlas, files_of_side
    from paramgrid.atlas.search import locate
    from paramgrid.workflows.template import results
    from paramgrid.workflows.template.rounds import SCRATCH, Rounds

    require_integer("`rounds`", options.rounds, 1, 100)
    require_integer("`ico`", options.ico, 4, 7)
    given, folder = one_or_more(options.subjects), Path(os.path.abspath(options.output))
    location = locate(options.atlas, given) if options.atlas else None
    atlas = Atlas(location, surface=options.surface) if location else None
    is_subject = any(folder.glob("surf/*")) and not any(
        (folder / own).exists() for own in (results.RECORD, ".work")
    )
    if is_subject or (folder / "record.json").exists():
        whose = "subject" if is_subject else "study"
        raise InputError(
            f"{options.output}: this is a {whose}'s folder, and no template; choose another `output`"
        )
    with overheard_warnings() as warnings:
        members = _members(options, [folder, *filter(None, [location.path if location else None])])
        refuse_inputs_within(folder, given, members)
        inputs = _digest(
            options, members, [files_of_side(atlas, s).surface for s in atlas.sides] if atlas else []
        )
        with transaction(folder) as change:
            record = results.earlier_record(folder)
            if record.get("inputs") == inputs and not options.force:
                unchanged = results.file_stamps([str(folder / name) for name in record["files"]])
                report = results.report_in(record, os.fspath(options.output))
                if unchanged == [*record["files"].values()] and report.complete:
                    warn_of_rows(report.subjects)
                    return report
            steps, alone = "paramgrid.workflows.template.steps", options.jobs == 1 and not options.scheduler
            workers = (
                ThisProcess()
                if alone
                else start_workers(options.jobs, options.threads, options.scheduler, steps)
            )
            with (
                closing(workers),
                closing(StagedJobs(workers, change, options.force, workspace.progress)) as jobs,
            ):
                rounds = Rounds(options, members, jobs)
                rounds.start(atlas)
                for number in range(1, options.rounds + 1):
                    rounds.round(number)
            report = results.write_results(options, rounds, atlas, change, inputs, warnings)
            change.discard(SCRATCH)
            return report


@described_by(TemplateOptions)
def template(
    subjects: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    labels: str | Sequence[str] = (),
    symmetric: bool = False,
    atlas: PathLike | None = None,
    start: str | None = None,
    surface: str = "white",
    rounds: int = 4,
    ico: int = 6,
    jobs: int = 1,
) -> Atlas:
    """Make an atlas of your own subjects: their mean folds, the variance, and each label's probability.

    All are registered and averaged in rounds, with the mean warp taken out, so that none is favoured. One
    that fails is left out, with a warning. Call it again to go on after an interruption.

    Parameters
    ----------
    jobs : int
        How many processes. With more than one, a script must call it under `if __name__ == "__main__":`.

    Returns
    -------
    Atlas
        Of the folder `output`, for `register` and `label`.

    Raises
    ------
    InputError
        If no side has two hemispheres that can be registered.

    Examples
    --------
    >>> subjects = [f"subjects/s{k:02}" for k in range(1, 13)]
    >>> mine = template(subjects, "mine", labels="aparc")  # doctest: +SKIP
    """
    from paramgrid.atlas.atlas import Atlas

    options = TemplateOptions(
        subjects=subjects, output=output, labels=labels, symmetric=symmetric, atlas=atlas
    )
    template_files(replace(options, start=start, surface=surface, rounds=rounds, ico=ico, jobs=jobs))
    return Atlas(os.path.abspath(output))

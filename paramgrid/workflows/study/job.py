"""The job of `paramgrid study`."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from paramgrid.cohort.staged import StagedJobs
from paramgrid.cohort.workers import Workers
from paramgrid.errors import InputError, overheard_warnings
from paramgrid.io.disk.transaction import transaction
from paramgrid.workflows.base import one_or_more
from paramgrid.workflows.batch.job import start_workers
from paramgrid.workflows.study.options import StudyOptions, amounts_of, widths_of
from paramgrid.workflows.study.report import StudyReport
from paramgrid.workflows.study.subjects import members_of, refuse_inputs_within
from paramgrid.workflows.workspace import ALONE, Workspace


def study_files(options: StudyOptions, workspace: Workspace = ALONE) -> StudyReport:
    """Register, resample and smooth each subject, and gather them in group files with a report to look at.

    Call it again to go on after an interruption, or with more subjects, measures or widths: no finished
    registration is repeated. Its workers are new processes, so a script must call it under
    `if __name__ == "__main__":`.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    StudyReport

    Examples
    --------
    >>> StudyOptions(subjects=["s01", "s02"], atlas="fsaverage6", output="out").measure  # for study_files
    'thickness'
    """
    steps = "paramgrid.workflows.study.steps"
    return run_study(
        options, workspace, lambda: start_workers(options.jobs, options.threads, options.scheduler, steps)
    )


def run_study(options: StudyOptions, workspace: Workspace, start: Callable[[], Workers]) -> StudyReport:
    with overheard_warnings() as warnings:
        return _run(options, workspace, start, warnings)


def _run(
    options: StudyOptions, workspace: Workspace, start: Callable[[], Workers], warnings: list[str]
) -> StudyReport:
    from paramgrid.atlas.atlas import Atlas, files_of_side
    from paramgrid.atlas.search import locate

    amounts = amounts_of(options)
    widths_of(options)
    if options.format not in ("mgh", "gifti", "cifti"):
        raise InputError(f"the `format` must be mgh, gifti or cifti, not {options.format!r}")
    if options.method not in ("folding", "sulci"):
        raise InputError(f"the `method` must be folding or sulci, not {options.method!r}")
    if options.method == "sulci" and options.use_spheres:
        raise InputError("`use_spheres` takes registrations that exist, so the `method` sulci cannot be used")
    given, folder = one_or_more(options.subjects), Path(os.path.abspath(options.output))
    if (folder / "template.json").exists():
        raise InputError(f"{options.output}: this is a template's folder; choose another `output`")
    location = locate(options.atlas, given)
    atlas = Atlas(location, surface=options.surface)
    members, computed = members_of(options, [*filter(None, [location.path]), folder])
    own = [
        path
        for side in atlas.sides
        for path in (files_of_side(atlas, side).surface, files_of_side(atlas, side).mask)
    ]
    refuse_inputs_within(folder, [*given, location.path, *own], members)
    with ExitStack() as working:
        workers = working.enter_context(closing(start()))
        # The workers start first, so that their imports and these take the same second.
        from paramgrid.workflows.study.results import write_results
        from paramgrid.workflows.study.stages import run_members
        from paramgrid.workflows.study.targets import targets_of

        sides = [side for side in atlas.sides if any(member.side == side for member in members)]
        targets = targets_of(options, atlas, sides)  # a bad one stops the study here
        with transaction(folder) as change:
            with closing(StagedJobs(workers, change, options.force, workspace.progress)) as jobs:
                results = run_members(options, members, computed, amounts, atlas, targets, jobs)
            working.close()  # their memory is free for the group files
            return write_results(
                options, location, targets, results, computed, amounts, change, warnings, workspace
            )

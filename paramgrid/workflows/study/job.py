"""The job of `paramgrid study`."""

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from paramgrid.cohort.workers import Workers
from paramgrid.errors import InputError
from paramgrid.io.disk.files import output_folder
from paramgrid.workflows.batch.job import start_workers
from paramgrid.workflows.study.options import StudyOptions, StudyReport, measures_of, widths_of
from paramgrid.workflows.study.subjects import atlas_sides, find_atlas, members_of, refuse_inputs_within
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
    measures = measures_of(options)
    widths_of(options)
    if options.format not in ("mgh", "gifti"):
        raise InputError(f"the `format` must be mgh or gifti, not {options.format!r}")
    given = [options.subjects] if isinstance(options.subjects, str | os.PathLike) else list(options.subjects)
    atlas_path, folder = find_atlas(options.atlas, given), Path(os.path.abspath(options.output))
    atlas = atlas_sides(atlas_path, options.surface)
    members = members_of(given, options.surface, measures, [atlas_path, folder])
    refuse_inputs_within(folder, [*given, atlas_path], [*members, *atlas.values()])
    atlas = {side: files for side, files in atlas.items() if any(m.side == side for m in members)}
    with closing(start()) as workers:
        # The workers start first, so that their imports and these take the same second.
        from paramgrid.workflows.study.results import Atlas, write_results
        from paramgrid.workflows.study.steps import run_members

        sides = {side: Atlas.read(files) for side, files in atlas.items()}  # a bad one stops the study here
        with output_folder(folder):
            results = run_members(members, atlas, folder, options.force, workers, workspace)
    return write_results(options, atlas_path, sides, results, workspace)

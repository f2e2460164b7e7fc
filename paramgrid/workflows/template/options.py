"""The options of `paramgrid template`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from paramgrid.workflows.base import Argument, InputPath, OutputFolder


@dataclass(frozen=True, kw_only=True)
class TemplateOptions:
    """The options of `template_files`.

    Parameters
    ----------
    subjects
        FreeSurfer or FastSurfer folders; or a manifest with the columns subject, side and surface, perhaps
        mask, and one for each parcellation.
    output
        The atlas's folder, to write into.
    labels
        One or more of the subjects' parcellations, which in a folder means label/lh.NAME.annot. By default
        aparc, if they have it.
    symmetric
        Make one template of both sides, whose left and right have the same vertices.
    atlas
        An atlas to stay in register with, such as fsaverage5. The template starts from it, and gets a
        sphere.reg on it, and its aparc if the subjects have none.
    start
        The subject to start from. By default the one whose shape is most usual.
    surface
        The name of the surface in the folders.
    rounds
        How often to register all and average. The first three leave out the finer folds.
    ico
        The mesh: 5, 6 and 7 have as many vertices as fsaverage5, fsaverage6 and fsaverage.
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
    output: OutputFolder
    labels: Annotated[str, "NAME"] | Sequence[Annotated[str, "NAME"]] = ()
    symmetric: bool = False
    atlas: Annotated[InputPath, "ATLAS"] | None = None
    start: Annotated[str, "SUBJECT"] | None = None
    surface: str = "white"
    rounds: int = 4
    ico: int = 6
    jobs: int | None = None
    threads: int | None = None
    scheduler: Annotated[str, "ADDRESS"] | None = None
    force: bool = False

"""The options of `paramgrid batch`."""

from dataclasses import dataclass
from typing import Annotated

from paramgrid.workflows.base import Argument, OutputPath


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """The options of `batch_files`.

    Parameters
    ----------
    manifest
        A table whose columns are named after the jobs' options. Its paths start at its own folder.
    output
        The table of results; by default the manifest's name with .results.csv.
    jobs
        How many processes; by default one a core.
    threads
        For each process; by default one.
    scheduler
        Or the address of a dask.distributed scheduler, tcp://HOST:PORT.
    force
        Also run the rows that an earlier run finished.
    """

    manifest: Argument
    output: OutputPath | None = None
    jobs: int | None = None
    threads: int | None = None
    scheduler: Annotated[str, "ADDRESS"] | None = None
    force: bool = False

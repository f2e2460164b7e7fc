"""The options of `paramgrid demo`."""

from dataclasses import dataclass

from paramgrid.workflows.base import OutputFolder


@dataclass(frozen=True, kw_only=True)
class DemoOptions:
    """The options of `demo_files`.

    Parameters
    ----------
    output
        The folder to write into.
    people_only
        Write only the simulated people, which the tutorial starts from.
    """

    output: OutputFolder = "paramgrid-demo"
    people_only: bool = False

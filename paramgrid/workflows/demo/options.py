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
    """

    output: OutputFolder = "paramgrid-demo"

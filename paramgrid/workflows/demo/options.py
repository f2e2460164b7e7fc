"""The options of `paramgrid demo`."""

from dataclasses import dataclass

from paramgrid.workflows.base import OutputPath


@dataclass(frozen=True, kw_only=True)
class DemoOptions:
    """The options of `demo_files`.

    Parameters
    ----------
    output
        The folder to write into.
    """

    output: OutputPath = "paramgrid-demo"

"""The job of `paramgrid demo`."""

from dataclasses import dataclass

from paramgrid.io.disk.files import output_folder, together
from paramgrid.workflows.base import Report
from paramgrid.workflows.demo.options import DemoOptions
from paramgrid.workflows.demo.steps import STEPS, Tour
from paramgrid.workflows.workspace import ALONE, Workspace


@dataclass(frozen=True, kw_only=True)
class DemoReport(Report):
    """What `demo_files` did.

    Attributes
    ----------
    output
        What was written.
    steps
        A line for each picture.
    """

    output: str
    steps: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([*self.steps, f"Wrote the pictures and files to {self.output}"])


@together()
def demo_files(options: DemoOptions, workspace: Workspace = ALONE) -> DemoReport:
    """Run each capability on the fsaverage5 cortex, and draw the results.

    Parameters
    ----------
    options
        The files, and how to treat them.
    workspace
        For a progress bar, or to share set-up with other jobs.

    Returns
    -------
    DemoReport

    Examples
    --------
    >>> DemoOptions().output  # demo_files(DemoOptions()) takes about a minute
    'paramgrid-demo'
    """
    tour, lines = Tour(), []
    with output_folder(options.output) as folder, workspace.progress(len(STEPS), "step") as progress:
        for step in STEPS:
            lines.append(step(tour, folder))
            progress(1)
    return DemoReport(output=str(options.output), steps=tuple(lines))

"""The job of `paramgrid demo`."""

import json
import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import output_folder, writing
from paramgrid.plot.page import text, whole_page
from paramgrid.threads import python_running, run_in_parallel
from paramgrid.workflows.base import Report
from paramgrid.workflows.demo.cohort import PEOPLE, write_people
from paramgrid.workflows.demo.inputs import write_inputs
from paramgrid.workflows.demo.options import DemoOptions
from paramgrid.workflows.demo.steps import MAIN_JOB, METHODS, Step, Summary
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
        if not self.steps:
            people = Path(self.output, "simulated")
            return f"Wrote {PEOPLE} simulated people to {people}, and their groups and ages to {people}.csv"
        return "\n".join([*self.steps, f"Open {Path(self.output, 'index.html')} to see them."])


def _run(command: str, folder: Path) -> Summary:
    """As a shell would, so that the page shows just what made each picture."""
    words = []
    for word in shlex.split(command):
        words += (
            sorted(os.path.relpath(path, folder) for path in folder.glob(word)) if "*" in word else [word]
        )
    done = subprocess.run(
        [*python_running("from paramgrid.__main__ import run; run()"), *words, "--json", "--quiet"],
        cwd=folder,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].removeprefix("error: ")
        raise InputError(f"{folder}: paramgrid {command} failed: {cause}")
    summary: Summary = json.loads(done.stdout)
    for warning in summary["warnings"]:
        warn(f"{words[0]}: {warning}")
    return summary


def _section(step: Step, sentence: str) -> str:
    report = f' <a href="{text(step.page)}">Open its report.</a>' if step.page else ""
    return (
        f"<h3>{text(step.title)}</h3><p>{text(sentence)}{report}</p><pre>paramgrid {text(step.command)}</pre>"
        f'<img style="max-width: min(100%, 1000px); max-height: 640px" alt="" src="{text(step.result)}">'
    )


def _index(sentences: dict[Step, str]) -> str:
    sections = [
        "<p>Each command runs as it stands, in this folder. No real person's data is here: the cortex is "
        "FreeSurfer's average, fsaverage5, and all else is simulated.</p>"
    ]
    for heading, steps in (("From surfaces to a corrected figure", MAIN_JOB), ("The methods", METHODS)):
        sections += [f"<h2>{heading}</h2>", *(_section(step, sentences[step]) for step in steps)]
    return whole_page("paramgrid's demo", sections)


def demo_files(options: DemoOptions, workspace: Workspace = ALONE) -> DemoReport:
    """Label a surface, test a simulated group, run each paper's method, and show it all on one page.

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
    with output_folder(options.output) as folder:
        write_people(folder)
        if options.people_only:
            return DemoReport(output=str(options.output), steps=())
        write_inputs(folder)
        with workspace.progress(len(MAIN_JOB) + len(METHODS), "step") as progress:

            def taken(step: Step) -> tuple[Step, str]:
                sentence = step.sentence(folder, _run(step.command, folder))
                progress(1)
                return step, sentence

            sentences = dict([*map(taken, MAIN_JOB), *run_in_parallel(taken, METHODS)])
        with writing(folder / "index.html") as file:
            file.write_text(_index(sentences), encoding="utf-8")
    lines = (f"{step.result}: {sentence}" for step, sentence in sentences.items())
    return DemoReport(output=str(options.output), steps=tuple(lines))

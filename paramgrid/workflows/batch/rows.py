"""One row of a manifest, run in a worker by the function that its command calls."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.manifest import Form
from paramgrid.errors import InputError, collected_notes, collected_warnings
from paramgrid.workflows.described import described
from paramgrid.workflows.flatten.job import flatten_files
from paramgrid.workflows.flatten.options import FlattenOptions
from paramgrid.workflows.register.job import register_files
from paramgrid.workflows.register.options import RegisterOptions
from paramgrid.workflows.resample.job import resample_files
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.smooth.job import against_grid, smooth_files
from paramgrid.workflows.smooth.options import SmoothOptions
from paramgrid.workflows.workspace import Workspace

# For each command: its options, its function, and the columns by which rows share their set-up.
_JOBS: dict[str, tuple[Any, Callable[[Any, Workspace], Any], tuple[str, ...]]] = {
    "smooth": (SmoothOptions, smooth_files, ("surface", "right", "mask")),
    "flatten": (FlattenOptions, flatten_files, ("surface", "right")),
    "register": (RegisterOptions, register_files, ("atlas",)),
    "resample": (ResampleOptions, resample_files, ("warp",)),
}
_PARSERS: dict[str, Callable[[str], object]] = {"flag": lambda _: True, "number": float, "whole": int}


def _form(options: type, shared: tuple[str, ...]) -> Form:
    found = described(options)
    return Form(
        arguments=tuple(option.name for option in found if option.positional),
        options={option.name: option.kind for option in found if not option.positional},
        required=tuple(option.name for option in found if option.required),
        shared=shared,
    )


class RowRunner:
    """Runs rows, which share what they set up for as long as it lives."""

    FORMS: ClassVar[Mapping[str, Form]] = {
        command: _form(options, shared) for command, (options, _, shared) in _JOBS.items()
    }

    @cached_property
    def _workspace(self) -> Workspace:  # made on first use, in the worker, since a lock cannot be sent there
        return Workspace()

    def _options(self, job: Job) -> Any:
        form = self.FORMS[job.command]
        all_given = len(job.arguments) == len(form.arguments)
        names = [name for name in form.arguments if all_given or name in form.required]
        values = {name: _PARSERS.get(form.options[name], str)(cell) for name, cell in job.options.items()}
        options = _JOBS[job.command][0]
        for name, choices in ((option.name, option.choices) for option in described(options)):
            if choices and values.get(name, choices[0]) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {values[name]!r}")
        return options(**dict(zip(names, job.arguments, strict=True)), **values)

    def _guarded(self, work: Callable[[], Outcome]) -> Outcome:
        start = time.perf_counter()
        with collected_warnings() as messages, collected_notes() as notes:
            try:
                outcome = work()
            except InputError as error:
                outcome = Outcome("failed", str(error))
            except Exception as error:  # even a fault of ours must not cost the other rows
                outcome = Outcome("failed", f"{type(error).__name__}: {error}")
        return replace(outcome, seconds=round(time.perf_counter() - start, 3), warnings=messages, notes=notes)

    def execute(self, job: Job) -> Outcome:
        def work() -> Outcome:
            report = _JOBS[job.command][1](self._options(job), self._workspace)
            return Outcome("done", method=getattr(report, "method", ""))

        return self._guarded(work)

    def survey(self, job: Job) -> Outcome:
        """For a smoothing job: as the message, why it needs the mesh, if it does."""
        return self._guarded(lambda: Outcome("done", against_grid(self._options(job), self._workspace)))

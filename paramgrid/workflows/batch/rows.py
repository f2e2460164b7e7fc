"""One row of a manifest, run in a worker by the function that its command calls."""

import time
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args, get_origin, get_type_hints

from paramgrid.cohort.job import Job, Outcome
from paramgrid.cohort.manifest import Form
from paramgrid.errors import InputError, collected_notes, collected_warnings
from paramgrid.workflows.base import InputPath, OutputPath
from paramgrid.workflows.flatten.job import FlattenOptions, flatten_files
from paramgrid.workflows.register.job import register_files
from paramgrid.workflows.register.options import RegisterOptions
from paramgrid.workflows.resample.job import ResampleOptions, resample_files
from paramgrid.workflows.smooth.job import against_grid, smooth_files
from paramgrid.workflows.smooth.options import SmoothOptions
from paramgrid.workflows.workspace import Workspace

_JOBS: dict[str, tuple[Any, Callable[[Any, Workspace], Any]]] = {
    "smooth": (SmoothOptions, smooth_files),
    "flatten": (FlattenOptions, flatten_files),
    "register": (RegisterOptions, register_files),
    "resample": (ResampleOptions, resample_files),
}
_KINDS = {InputPath: "input", OutputPath: "output", bool: "flag", float: "number", int: "whole", str: "text"}
_PARSERS: dict[str, Callable[[str], object]] = {"flag": lambda _: True, "number": float, "whole": int}


def _kind(hint: Any) -> str:
    """The kind of column for an option of this type, which may be optional."""
    if get_origin(hint) is Literal:
        return "choice"
    return _KINDS.get(hint) or _KINDS[get_args(hint)[0]]


def _form(command: str, arguments: tuple[str, ...], shared: tuple[str, ...]) -> Form:
    options = _JOBS[command][0]
    hints = get_type_hints(options, include_extras=True)
    kinds = {name: _kind(hint) for name, hint in hints.items() if name not in arguments}
    required = tuple(field.name for field in fields(options) if field.default is MISSING)
    return Form(arguments, kinds, required, shared)


class RowRunner:
    """Runs rows, which share what they set up for as long as it lives."""

    FORMS: ClassVar[Mapping[str, Form]] = {
        "smooth": _form("smooth", ("surface", "right", "data"), ("surface", "right", "mask")),
        "flatten": _form("flatten", ("surface", "right"), ("surface", "right")),
        "register": _form("register", ("subject", "atlas"), ("atlas",)),
        "resample": _form("resample", ("warp", "data"), ("warp",)),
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
        for name, hint in get_type_hints(options).items():
            if get_origin(hint) is Literal and values.get(name, get_args(hint)[0]) not in get_args(hint):
                raise InputError(f"{name} must be one of {', '.join(get_args(hint))}, not {values[name]!r}")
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

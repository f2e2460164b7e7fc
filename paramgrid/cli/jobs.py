"""One row of a manifest, run in a worker as its command would run it."""

import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import click
import numpy as np

from paramgrid.cli import main
from paramgrid.cli.common import Run, collected_warnings
from paramgrid.cli.smoothing import against_grid
from paramgrid.cohort.job import Job, Outcome, stamp
from paramgrid.cohort.manifest import Form
from paramgrid.diffusion.smoother import Smoother
from paramgrid.errors import InputError, TopologyError, warn
from paramgrid.flatten.build import map_of
from paramgrid.io.files import together

# Options that take two values have a column for each.
_PAIRS = {"landmarks": ("subject_landmarks", "atlas_landmarks"), "masks": ("subject_mask", "atlas_mask")}
_FILES = dict.fromkeys(["mask", "fissure", "corrected_areas", *sum(_PAIRS.values(), ())], "input")
_FILES |= dict.fromkeys(["output", "plot"], "output")
_KINDS = {"boolean": "flag", "float": "number", "integer": "whole", "choice": "choice", "text": "text"}
_COMMON = ("as_json", "quiet", "threads")
_KEPT = 8  # files, maps and smoothers in each worker: those of one subject's two hemispheres


def _form(command: str, arguments: str, required: str, shared: str) -> Form:
    options: dict[str, str] = {}
    for option in main.commands[command].params:
        if isinstance(option, click.Option) and option.name not in _COMMON:
            name = (
                next((o for o in option.opts if o.startswith("--")), option.opts[0])
                .strip("-")
                .replace("-", "_")
            )
            options |= {n: _FILES.get(n, _KINDS[option.type.name]) for n in _PAIRS.get(name, [name])}
    return Form(tuple(arguments.split()), options, (*required.split(), "output"), tuple(shared.split()))


FORMS = {
    "smooth": _form("smooth", "surface right data", "surface data", "surface right mask"),
    "flatten": _form("flatten", "surface", "surface", "surface"),
    "register": _form(
        "register", "subject atlas", "subject atlas subject_landmarks atlas_landmarks", "atlas"
    ),
    "resample": _form("resample", "warp data", "warp data", "warp"),
}

_made: OrderedDict[Any, tuple[Any, list[str], Any]] = OrderedDict()
_subject: tuple[str, ...] = ()  # the files that `_made` comes from
_one_job = threading.Lock()  # warnings are global, and a cluster may use threads
_one_lookup = threading.Lock()  # two hemispheres are set up at once


def _key(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
    return value if value is None or isinstance(value, str | int | float | tuple) else id(value)


@dataclass
class _SharingRun(Run):
    """Keeps what it sets up, with its warnings, for the jobs that follow in this process."""

    warnings: list[str] = field(default_factory=list)

    def _shared(self, make: Callable[[], Any], *facts: Any) -> Any:
        key = tuple(map(_key, facts))
        with _one_lookup:
            entry = _made.pop(key, None)
        if entry is None:
            before = len(self.warnings)
            entry = make(), self.warnings[before:], facts  # held, so that no other object takes their id
        with _one_lookup:
            _made[key] = entry
            while len(_made) > _KEPT:
                _made.popitem(last=False)
        for message in entry[1]:
            warn(message)
        return entry[0]

    def load(self, reader: Callable[[str], Any], path: str) -> Any:
        return self._shared(lambda: reader(path), reader, stamp(path))

    def mapped(self, surface: Any, mask: Any) -> Any:
        try:
            return self._shared(lambda: map_of(surface, mask), "map", surface, mask)
        except TopologyError:
            return surface  # the command will say so in its own words

    def smoother(self, surface: Any, **options: Any) -> Any:
        def make() -> Smoother:
            return Smoother(self.mapped(surface, None) if options["method"] == "grid" else surface, **options)

        return self._shared(make, "smoother", surface, *options, *options.values())


def _parsed(job: Job) -> dict[str, Any]:
    options, words = dict(job.options), []
    for flag, names in _PAIRS.items():
        if pair := [options.pop(name) for name in names if name in options]:
            if len(pair) == 1:
                raise InputError(f"give both {' and '.join(names)}")
            words += [f"--{flag}", *pair]
    for name, value in options.items():
        words += ["-" * min(len(name), 2) + name.replace("_", "-"), *[value] * bool(value)]
    found = main.commands[job.command].make_context(job.command, [*words, "--", *job.arguments]).params
    return {name: value for name, value in found.items() if name not in _COMMON}


def _guarded(job: Job, work: Callable[[Run], str]) -> Outcome:
    global _subject
    start = time.perf_counter()
    with _one_job, collected_warnings() as messages:
        if job.shared != _subject:
            _made.clear()
            _subject = job.shared
        run = _SharingRun(quiet=True, warnings=messages)
        try:
            with together():
                outcome = Outcome("done", work(run), run.summary.get("method", ""))
        except InputError as error:
            outcome = Outcome("failed", str(error))
        except click.ClickException as error:
            outcome = Outcome("failed", error.format_message())
        except Exception as error:  # even a fault of ours must not cost the other rows
            outcome = Outcome("failed", f"{type(error).__name__}: {error}")
    return replace(outcome, seconds=round(time.perf_counter() - start, 3), warnings=messages)


def execute(job: Job) -> Outcome:
    body: Any = main.commands[job.command].callback
    return _guarded(job, lambda run: body.__wrapped__(run, **_parsed(job)) or "")


def survey(job: Job) -> Outcome:
    """For a smoothing job: as the message, why it needs the mesh, if it does."""
    return _guarded(job, lambda run: against_grid(run, **_parsed(job)))

"""A row of a manifest, what came of it, and the order in which rows can run."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from paramgrid.io.disk.external import external_files

_LONGEST_CHUNK = 8


@dataclass(frozen=True)
class Job:
    """A `command` with its `options` and `arguments`. Paths are absolute.

    Jobs with the same `shared` files can share their set-up.
    """

    line: int
    command: str
    options: dict[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    error: str = ""


@dataclass(frozen=True)
class Outcome:
    """`status` is "done", "kept" from an earlier run, or "failed"."""

    status: str
    message: str = ""
    method: str = ""
    seconds: float = 0.0
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def stamp(path: str) -> tuple[str, int, int]:
    """What tells a file from its earlier selves."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return path, -1, -1
    return path, found.st_size, found.st_mtime_ns


def stamps(paths: Iterable[str]) -> list[tuple[str, int, int]]:
    """Of the files, and of those that hold their numbers."""
    return [stamp(file) for path in paths for file in (path, *external_files(path))]


def stages(jobs: Sequence[Job]) -> tuple[list[list[Job]], dict[int, list[int]], dict[int, str]]:
    """Jobs in stages, each needing only earlier ones; by line, the lines that each needs; and conflicts."""
    writer: dict[str, int] = {}
    reader: dict[str, int] = {}
    depth: dict[int, int] = {}
    needs, conflicts = {}, {}
    for job in jobs:
        inputs, outputs = ([os.path.realpath(path) for path in paths] for paths in (job.inputs, job.outputs))
        needs[job.line] = sorted({writer[path] for path in inputs if path in writer})
        depth[job.line] = max((depth[line] + 1 for line in needs[job.line]), default=0)
        for path in outputs:
            if path in writer:
                conflicts[job.line] = f"{path} is also the output of line {writer[path]}"
            elif path in reader:
                whose = f"an input of line {reader[path]}" if reader[path] else "the batch's own file"
                conflicts[job.line] = f"{path} is {whose}; choose another name, or make it before it is read"
            else:
                writer[path] = job.line
        reader |= dict.fromkeys(inputs, job.line)
    levels = range(max(depth.values(), default=-1) + 1)
    return [[job for job in jobs if depth[job.line] == level] for level in levels], needs, conflicts


def chunks(jobs: Sequence[Job], workers: int) -> list[list[Job]]:
    """Runs of jobs that share their set-up, short enough to keep all workers busy."""
    groups: dict[tuple[str, ...], list[Job]] = {}
    for job in jobs:
        groups.setdefault(job.shared, []).append(job)
    found = []
    for group in groups.values():
        pieces = math.ceil(len(group) / min(_LONGEST_CHUNK, math.ceil(len(jobs) / workers)))
        pieces = min(len(group), pieces if len(groups) > 1 else math.ceil(pieces / workers) * workers)
        found += [group[k * len(group) // pieces : (k + 1) * len(group) // pieces] for k in range(pieces)]
    return found

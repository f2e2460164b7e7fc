"""A table of jobs. Its columns are the commands' arguments and options, by name."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from paramgrid.cohort.job import Job
from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import PathLike, reading
from paramgrid.io.hemispheres.pairs import files_of, pair_of
from paramgrid.io.tables.cells import is_error
from paramgrid.io.tables.parser import Table, read_table, unguarded

_ALIASES = {
    "out": "output",
    "o": "output",
    "left": "surface",
    "left_surface": "surface",
    "right_surface": "right",
}
_FLAGS = dict.fromkeys(["1", "true", "yes", "y", "x"], True) | dict.fromkeys(["0", "false", "no", "n"], False)
_BLANK = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")


@dataclass(frozen=True)
class Form:
    """A command's columns. `arguments` are files, in order; `options` maps the others to their kind.

    A kind is "input", "output", "flag", "number", "whole", "choice" or "text".
    """

    arguments: tuple[str, ...]
    options: Mapping[str, str]
    required: tuple[str, ...]
    shared: tuple[str, ...]

    @property
    def columns(self) -> set[str]:
        return {*self.arguments, *self.options}


def _name(heading: str) -> str:
    name = re.sub(r"[\s_-]+", "_", heading).strip("_")
    return _ALIASES.get(name, name)


def _value(table: Table, name: str, kind: str, folder: Path) -> str | None:
    """The one row's cell in its standard spelling; None for a flag that is off."""
    cell = unguarded(table.cells(name)[0][1])
    if kind in ("input", "output"):
        if files := pair_of(cell, output=kind == "output", within=folder):
            return "+".join(map(os.path.abspath, files))
        return os.path.abspath(folder / os.path.expanduser(cell))
    if kind in ("number", "whole"):
        return repr(
            table.numbers(name, whole=True).astype(int).item()
            if kind == "whole"
            else table.numbers(name).item()
        )
    if kind == "flag":
        if cell.lower() not in _FLAGS:
            raise InputError(f"{name} must be yes or no, not {cell!r}")
        return "" if _FLAGS[cell.lower()] else None
    return cell.lower() if kind == "choice" else cell


def _job(row: Table, forms: Mapping[str, Form], folder: Path) -> Job:
    ((line, cells),) = row.rows
    filled = {name: cell for name, cell in zip(row.header, cells, strict=False) if cell.lower() not in _BLANK}
    command = filled.get("command", "").lower() if "command" in row.header else "smooth"
    if command not in forms:
        return Job(line, command, error=f"the command must be one of {', '.join(forms)}, not {command!r}")
    form = forms[command]
    for name, cell in zip(row.header, cells, strict=False):
        if name in form.columns and is_error(cell):
            if name in filled:
                return Job(line, command, error=f"the {name} is {cell!r}, a spreadsheet's error; mend it")
            warn(f"line {line}: the {name} is {cell!r}, and was taken for an empty cell")
    named = [name for name, kind in form.options.items() if name in filled and kind == "output"]
    written = [_value(row, n, "output", folder) for n in named]
    outputs = tuple(map(str, files_of(written, output=True)))
    try:
        others = set().union(*(other.columns for other in forms.values())) - form.columns - {"subject"}
        if stray := [name for name in filled if name in others and _FLAGS.get(filled[name].lower(), True)]:
            raise InputError(f"{command} takes no {' or '.join(stray)}; leave the cell empty")
        if missing := [name for name in form.required if name not in filled]:
            raise InputError(f"{command} needs a value for {' and '.join(missing)}")
        kinds = {name: form.options.get(name, "input") for name in sorted(form.columns & {*filled})}
        values = {
            n: value for n, kind in kinds.items() if (value := _value(row, n, kind, folder)) is not None
        }
    except InputError as error:
        return Job(line, command, outputs=outputs, error=str(error).removeprefix(f"line {line}: "))
    return Job(
        line,
        command,
        {name: value for name, value in values.items() if name in form.options},
        tuple(values[name] for name in form.arguments if name in values),
        tuple(map(str, files_of(value for name, value in values.items() if kinds[name] == "input"))),
        outputs,
        tuple(values.get(name, "") for name in form.shared),
    )


def read_manifest(path: PathLike, forms: Mapping[str, Form]) -> list[Job]:
    """One job a row, with paths taken from the manifest's folder. A bad row is a job with an `error`."""
    known = {"command"}.union(*(form.columns for form in forms.values()))
    with reading(path) as file:
        table = read_table(
            file,
            lambda header: "output" in (names := {*map(_name, header)}) and len(names & known) > 1,
            "columns such as command,surface,data,fwhm,output",
        )
        header = [*map(_name, table.header)]
        for name in filter(None, header):
            if header.count(name) > 1:
                raise InputError(f"there are two columns named {name}; keep one")
            if (
                name not in known
                and (close := difflib.get_close_matches(name, known, 1, 0.75))
                and close[0] not in (*header, "subject")
            ):
                raise InputError(f"there is no column {name!r}; did you mean {close[0]}? If not, rename it")
    if unused := [name for name in header if name and name not in known]:
        warn(f"{path}: these columns are no options, and are ignored: {', '.join(unused)}")
    return [_job(Table(header, [row], table.delimiter), forms, file.parent) for row in table.rows]

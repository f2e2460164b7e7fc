"""The table that lists the points of several subjects, one file a row."""

from __future__ import annotations

import difflib
import os
from dataclasses import dataclass
from pathlib import Path

from paramgrid.errors import InputError, warn
from paramgrid.io.disk.files import PathLike, reading, suffix
from paramgrid.io.formats.known import TEXT
from paramgrid.io.hemispheres.pairs import pair_of
from paramgrid.io.places import holds_places, warn_of_doubtful_names
from paramgrid.io.tables.cells import is_error
from paramgrid.io.tables.parser import Table, read_table, unguarded

_FILES = ("points", "surface", "warp", "mask", "trans")
_ALIASES = {"label": "class", "file": "points", "dipoles": "points", "transform": "trans"}
_BLANK = ("", "-", "na", "n/a", "nan", "none", "null")


@dataclass(frozen=True)
class Source:
    """A file of points, and whose they are. With neither `surface` nor `warp`, they are the atlas's.

    `prefix` goes before the file's own labels.
    """

    points: PathLike
    trans: PathLike | None = None
    label: str | None = None
    surface: PathLike | None = None
    warp: PathLike | None = None
    mask: PathLike | None = None
    prefix: str = ""

    @property
    def files(self) -> list[PathLike | None]:
        return [getattr(self, name) for name in _FILES]


def _names(header: list[str]) -> list[str]:
    return [_ALIASES.get(name, name) for name in header]


def _table(file: Path, head_only: bool = False) -> Table:
    def is_header(header: list[str]) -> bool:
        return "points" in (names := {*_names(header)}) and len(names & {*_FILES, "class"}) > 1

    table = read_table(file, is_header, "the columns points,class,warp,trans", head_only)
    return Table(_names(table.header), table.rows, table.delimiter)


def is_manifest(path: PathLike) -> bool:
    """Whether a table names files of points, and holds no places itself."""
    if pair_of(path) or suffix(path) not in TEXT.suffixes or holds_places(path):
        return False
    try:
        with reading(path) as file:
            _table(file, head_only=True)
    except InputError:
        return False
    return True


def _located(cell: str, folder: Path) -> str:
    files = pair_of(cell, within=folder) or [os.path.join(folder, os.path.expanduser(cell))]
    if missing := [file for file in files if not os.path.isfile(file)]:
        raise InputError(f"there is no file {missing[0]}")
    return "+".join(map(os.path.abspath, files)) if len(files) > 1 else files[0]


def _source(row: dict[str, str], folder: Path) -> Source:
    """`row` has the known columns that the table has."""
    filled = {name: cell for name, cell in row.items() if cell.lower() not in _BLANK}
    for name, cell in row.items():
        if is_error(cell):
            raise InputError(f"the {name} is {cell!r}, a spreadsheet's error; mend it")
    if "points" not in filled:
        raise InputError("name a file of points")
    if "class" in row and not row["class"]:
        raise InputError("it has no class; fill it in on every row, or remove the column")
    if {"surface", "warp"} & {*row} and len({"surface", "warp"} & {*filled}) != 1:
        raise InputError("give one of a surface and a warp; for the atlas's own points, give its surface")
    if "mask" in filled and "surface" not in filled:
        raise InputError("a mask goes with a surface; a warp has its own")
    files = {name: _located(filled[name], folder) for name in _FILES if name in filled}
    return Source(**files, label=row.get("class"))


def read_sources(path: PathLike) -> list[Source]:
    """One for each row, with paths taken from the manifest's folder."""
    known, sources = [*_FILES, "class"], []
    with reading(path) as file:
        table = _table(file)
        absent = [name for name in known if name not in table.header]
        for name in table.header:
            if name not in known and (close := difflib.get_close_matches(name, absent, 1, 0.65)):
                raise InputError(f"there is no column {name!r}; did you mean {close[0]}? If not, rename it")
        columns = {name: table.cells(name) for name in known if name in table.header}
        for index, (line, _) in enumerate(table.rows):
            row = {name: unguarded(cells[index][1]) for name, cells in columns.items()}
            try:
                source = _source(row, file.parent)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from error
            if source in sources:
                warn(f"{path}: line {line} repeats an earlier one, so its points count twice")
            sources.append(source)
    warn_of_doubtful_names(path, [source.label for source in sources if source.label], "class")
    return sources

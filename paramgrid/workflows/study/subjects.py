"""Who is in a study, and where their files are: FreeSurfer's folders, or a manifest."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paramgrid.errors import InputError, note, warn
from paramgrid.io.disk.files import PathLike, reading, suffix
from paramgrid.io.tables.parser import read_table, unguarded

SIDES = "lh", "rh"
_SIDE_NAMES = dict.fromkeys(("lh", "l", "left"), "lh") | dict.fromkeys(("rh", "r", "right"), "rh")
_TABLES = ".csv", ".tsv", ".txt"


@dataclass(frozen=True)
class Member:
    """One side of one subject. Paths are absolute. With a `fault` it cannot take part."""

    subject: str
    side: str
    surface: str = ""
    mask: str | None = None
    measures: Mapping[str, str] = field(default_factory=dict)
    fault: str = ""

    @property
    def folder(self) -> str:
        """The subject's name, made safe for any file system and for a link."""
        plain = re.sub(r"[^A-Za-z0-9_.-]|^\.|\.$", "_", self.subject)[:80]
        digest = hashlib.sha256(self.subject.encode(errors="replace")).hexdigest()[:8]
        return plain if plain == self.subject else f"{plain}-{digest}"


def _first_file(*paths: Path) -> str | None:
    return next((str(path) for path in paths if os.path.lexists(path)), None)


def _in_folder(folder: Path, surface: str, measures: Sequence[str], masks: Sequence[str]) -> list[Member]:
    """The sides that have this `surface`, or any of the `measures`."""
    members = []
    for side in SIDES:
        stems = {name: f"{folder}/surf/{side}.{name}" for name in (surface, *measures)}
        files = {
            n: _first_file(*(Path(stem + end) for end in ("", ".mgh", ".mgz"))) for n, stem in stems.items()
        }
        if any(files.values()):
            absent = [f"surf/{side}.{name}" for name, path in files.items() if not path]
            mask = _first_file(*(folder / "label" / f"{side}.{name}" for name in masks))
            found = {name: files[name] or "" for name in measures}
            fault = f"it has no {' and no '.join(absent)}" if absent else ""
            members.append(Member(folder.name, side, files[surface] or "", mask, found, fault))
    cause = f"it has no surf/lh.{surface} and no surf/rh.{surface}" if folder.is_dir() else "no such folder"
    return members or [Member(folder.name, "", fault=f"{folder}: {cause}")]


def _in_manifest(path: Path, measures: Sequence[str]) -> list[Member]:
    """A row a side: subject, side, surface, a mask if there is one, and a column for each measure."""
    with reading(path) as file:
        needed = ["subject", "side", "surface"]
        table = read_table(file, lambda header: {*needed} <= {*header}, "subject, side and surface")
        if absent := [name for name in measures if name.casefold() not in table.header]:
            raise InputError(f"it has no column for the measure {absent[0]}")
        names = [name for name in ("surface", "mask", *measures) if name.casefold() in table.header]
        cells = {name: [unguarded(cell) for _, cell in table.cells(name.casefold())] for name in names}
        members = []
        for row, (subject, side) in enumerate(zip(table.names("subject"), table.names("side"), strict=True)):
            if side.lower() not in _SIDE_NAMES:
                raise InputError(f"line {table.rows[row][0]}: the side must be lh or rh, not {side!r}")
            files = {
                name: os.path.abspath(path.parent / os.path.expanduser(column[row]))
                for name, column in cells.items()
                if column[row]
            }
            faults = [f"its row names no {name}" for name in ("surface", *measures) if name not in files]
            faults += [
                f"its {name}, {file}, does not exist"
                for name, file in files.items()
                if not os.path.exists(file)
            ]
            found = {name: files.get(name, "") for name in measures}
            side, surface = _SIDE_NAMES[side.lower()], files.get("surface", "")
            members.append(Member(subject, side, surface, files.get("mask"), found, "; ".join(faults)))
    return members


def _is_manifest(path: Path) -> bool:
    return suffix(path) in _TABLES and not path.is_dir()


def find_atlas(name: PathLike, subjects: Sequence[PathLike]) -> Path:
    """As given; or else beside the subjects, or in FreeSurfer's SUBJECTS_DIR."""
    beside = [Path(os.path.abspath(path)).parent for path in subjects]
    homes = [Path(), *beside, Path(os.environ.get("SUBJECTS_DIR", ""))]
    if found := next((path for home in homes if (path := Path(home, name)).exists()), None):
        return Path(os.path.abspath(found))
    raise InputError(f"{name}: there is no such atlas here, beside the subjects, or in SUBJECTS_DIR")


def atlas_sides(path: Path, surface: str) -> dict[str, Member]:
    members = (
        _in_manifest(path, ())
        if _is_manifest(path)
        else _in_folder(path, surface, (), ("cortex.label", "aparc.annot"))
    )
    if faults := [member.fault for member in members if member.fault]:
        raise InputError(f"the atlas: {faults[0]}")
    if len({member.side for member in members}) < len(members):
        raise InputError(f"{path}: an atlas has one row for each side")
    return {member.side: member for member in members}


def members_of(
    paths: Sequence[PathLike], surface: str, measures: Sequence[str], others: Sequence[Path]
) -> list[Member]:
    """In the order given. `others`, the atlas and the output, are often caught by a wildcard."""
    members, given = [], [Path(os.path.abspath(path)) for path in paths]
    for path in given:
        is_template = path.name.startswith("fsaverage") and not _is_manifest(path)
        if is_template or any(path.resolve() == other.resolve() for other in others):
            note(f"{path.name} is no subject, and was passed over.")
        elif _is_manifest(path) and not any(map(Path.is_dir, given)):
            members += _in_manifest(path, measures)
        elif path.is_file():
            warn(f"{path.name} is a file among subjects' folders, and was passed over")
        else:
            members += _in_folder(path, surface, measures, ("cortex.label",))
    seen = set()
    for member in members:
        if (key := (member.folder.lower(), member.side)) in seen:
            raise InputError(
                f"there are two subjects named {member.subject}; give each once, or name them in a manifest"
            )
        seen.add(key)
    if not members:
        raise InputError("no subject was given: name their folders, or a manifest")
    return members


def refuse_inputs_within(folder: Path, given: Iterable[PathLike], members: Iterable[Member]) -> None:
    """A study replaces its own files, and a manifest or a folder of subjects often has just their name."""
    files = (file for member in members for file in (member.surface, member.mask, *member.measures.values()))
    table, own = (os.path.realpath(folder / name) for name in ("subjects.csv", "subjects"))
    for path in filter(None, [*given, *files]):
        found = Path(os.path.realpath(path))
        if found == Path(table) or found.is_relative_to(own):
            name = "subjects.csv" if found == Path(table) else "subjects/"
            raise InputError(f"{path}: the study would write its own {name} here; choose another `output`")

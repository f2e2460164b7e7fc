"""A path that stands for one file of each hemisphere: LEFT+RIGHT, such as lh.thickness+rh.thickness."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.data import structure_from_name
from paramgrid.io.disk.files import PathLike, naming_file, suffix
from paramgrid.mesh.hemispheres import SIDE_NAMES, STRUCTURES

# As BrainSuite's s.left.mid.cortex.dfs and nilearn's white_left.gii. A left_hand.csv is of the right side.
_SIDE_WORD = re.compile(r"(?:^|[._-])(left|right)(?=\.|$)", re.IGNORECASE)


class Pair(str):
    """Two paths that were given apart, and so need no parsing. It prints as LEFT+RIGHT."""

    files: tuple[str, str]

    def __new__(cls, left: PathLike, right: PathLike) -> Pair:
        pair = super().__new__(cls, f"{left}+{right}")
        pair.files = os.fspath(left), os.fspath(right)
        return pair

    def __reduce__(self) -> tuple[type[Pair], tuple[str, str]]:
        return Pair, self.files


def side_named(path: PathLike) -> str | None:
    """The hemisphere that a file's name tells, by a tag such as lh. or by a word such as .left."""
    words = {word.title() for word in _SIDE_WORD.findall(Path(path).name)}
    return structure_from_name(Path(path)) or (f"Cortex{words.pop()}" if len(words) == 1 else None)


def side_of_lone(path: PathLike) -> str | None:
    """The same for a file without a twin. Only BrainSuite's .left. counts, as hand_left.csv may be a task."""
    name = Path(path).name.lower()
    return side_named(path) if ".left." in name or ".right." in name else structure_from_name(Path(path))


def _look_paired(left: str, right: str) -> bool:
    return bool(side_named(left) and side_named(right)) or suffix(left) == suffix(right) != ""


def pair_of(path: PathLike, *, output: bool = False, within: PathLike = "") -> tuple[str, str] | None:
    """The two files that `path` names, or None if it is one. A right name with no folder is in the left's.

    A file or folder that has a + in its own name stays one. To be a pair, both names must tell a side, or
    end in the same suffix, or be inputs that exist. Relative paths start `within` that folder.
    """
    if isinstance(path, Pair):
        return path.files

    def located(name: str) -> str:
        return os.path.join(within, os.path.expanduser(name))

    text = os.fspath(path)
    if "+" not in text or os.path.exists(located(text)):
        return None
    folder = os.path.dirname(text)
    start = len(folder) if os.path.isdir(located(folder)) else 0
    splits = []
    for plus in (index for index in range(start, len(text)) if text[index] == "+"):
        left, right = located(text[:plus]), text[plus + 1 :]
        beside_left = os.path.join(os.path.dirname(left), right)
        splits.append((left, located(right) if os.path.dirname(right) else beside_left))
    existing = [] if output else [files for files in splits if all(map(os.path.isfile, files))]
    return next(iter(existing or [files for files in splits if _look_paired(*files)]), None)


def files_of(paths: Iterable[PathLike | None], *, output: bool = False) -> list[PathLike]:
    """Every file that these paths name."""
    return [file for path in paths if path is not None for file in pair_of(path, output=output) or (path,)]


def check_order(files: tuple[str, str], structures: Iterable[str | None] = (None, None)) -> None:
    """Refuse a file that is of the other side by its name, or by the `structures` that it records."""
    told = [(structure, side_named(file)) for file, structure in zip(files, structures, strict=True)]
    wrong = [STRUCTURES[1 - side] in told[side] for side in (0, 1)]
    if not any(wrong):
        return
    side = wrong.index(True)
    cause = ""
    if all(wrong):
        cause = "the two are swapped: "
    elif STRUCTURES[1 - side] in told[1 - side]:
        cause = "this is the same side twice: "
    with naming_file("+".join(files)):
        raise InputError(
            f"{cause}the file for the {SIDE_NAMES[side]} hemisphere belongs to the {SIDE_NAMES[1 - side]}; "
            "give the left file, then the right"
        )


def spelling_for(path: PathLike, *, output: bool = False) -> str:
    """How `path` and its twin of the other side are given together, for a message."""
    folder, name = os.path.split(path)
    for ours, theirs in (("lh", "rh"), ("L", "R"), ("left", "right")):
        tag = re.compile(rf"(?<![^._-])({ours}|{theirs})(?=[._]|$)")
        if tag.search(name):
            return f"{os.path.join(folder, tag.sub(ours, name, 1))}+{tag.sub(theirs, name, 1)}"
    return f"{os.path.join(folder, f'lh.{name}')}+rh.{name}" if output else "LEFT+RIGHT"

"""Who is in a study, and where their files are: FreeSurfer's folders, or a manifest."""

import difflib
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paramgrid.errors import InputError, note, warn
from paramgrid.io.disk.files import PathLike
from paramgrid.io.disk.text import readable_name
from paramgrid.io.folders import SIDES, first_file, in_surf, is_manifest, manifest_rows, mask_in_freesurfer
from paramgrid.io.tables.parser import header_name
from paramgrid.workflows.base import one_or_more
from paramgrid.workflows.measures import COMPUTED
from paramgrid.workflows.study.options import StudyOptions, measures_of


@dataclass(frozen=True)
class Member:
    """One side of one subject. Paths are absolute. With a `fault` it cannot take part.

    `measures` has the file of each that is not computed. Thickness is computed between `white` and `pial`.
    """

    subject: str
    side: str
    surface: str = ""
    mask: str | None = None
    measures: Mapping[str, str] = field(default_factory=dict)
    fault: str = ""
    white: str = ""
    pial: str = ""
    sphere: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # the files of its own parcellations

    @property
    def folder(self) -> str:
        """The subject's name, made safe for any file system and for a link."""
        plain = re.sub(r"[^A-Za-z0-9_.-]|^\.|\.$", "_", self.subject)[:80]
        digest = hashlib.sha256(self.subject.encode(errors="replace")).hexdigest()[:8]
        return plain if plain == self.subject else f"{plain}-{digest}"


@dataclass(frozen=True)
class _Found:
    """A side's files by name, before it is known which are needed. `lacks` tells of an absent one."""

    subject: str
    side: str
    files: Mapping[str, str]
    lacks: Callable[[str], str]
    fault: str = ""


def _in_folder(folder: Path, surface: str, measures: Sequence[str], labels: Sequence[str]) -> list[_Found]:
    """The sides that have this `surface`, or any of the `measures`."""
    names = {name: name for name in ("white", "pial", *measures)} | {
        "surface": surface,
        "sphere": "sphere.reg",
    }
    subject = readable_name(folder.name)

    def of_side(side: str) -> _Found:
        files = {name: in_surf(folder, side, stem) for name, stem in names.items()}
        files["mask"] = mask_in_freesurfer(folder, side)
        files |= {name: first_file(folder / "label" / f"{side}.{name}.annot") for name in labels}
        present = {name: path for name, path in files.items() if path}
        return _Found(subject, side, present, lambda name: f"it has no surf/{side}.{names[name]}")

    sides = [found for found in map(of_side, SIDES) if found.files.keys() & {"surface", *measures}]
    cause = f"it has no surf/lh.{surface} and no surf/rh.{surface}" if folder.is_dir() else "no such folder"
    return sides or [_Found(subject, "", {}, str, f"{folder}: {cause}")]


def _in_manifest(path: Path, measures: Sequence[str], labels: Sequence[str]) -> list[_Found]:
    """A row a side: subject, side, surface, and a column for each further file."""
    names = {
        name: header_name(name) for name in ("surface", "mask", "white", "pial", "sphere", *measures, *labels)
    }
    header, rows = manifest_rows(path, ["subject"], list(names.values()))
    for name in measures:
        if names[name] not in header and (
            name not in COMPUTED or (name == "thickness" and "pial" not in header)
        ):
            raise InputError(f"{path}: it has no column for the measure {name}")
    found = []
    for row in rows:
        files = {name: row[column] for name, column in names.items() if column in row}
        if "white" not in header and "surface" in files:
            files["white"] = files["surface"]
        found.append(_Found(row["subject"], row["side"], files, "its row names no {}".format))
    return found


def _found(
    paths: Sequence[PathLike],
    surface: str,
    measures: Sequence[str],
    others: Sequence[Path],
    labels: Sequence[str] = (),
) -> list[_Found]:
    """In the order given. `others`, the atlas and the output, are often caught by a wildcard."""
    found, given = [], [Path(os.path.abspath(path)) for path in paths]
    for path in given:
        is_template = path.name.startswith("fsaverage") and not is_manifest(path)
        if is_template or any(path.resolve() == other.resolve() for other in others):
            note(f"{path.name} is no subject, and was passed over.")
        elif is_manifest(path) and not any(map(Path.is_dir, given)):
            found += _in_manifest(path, measures, labels)
        elif path.is_file():
            warn(f"{path.name} is a file among subjects' folders, and was passed over")
        else:
            found += _in_folder(path, surface, measures, labels)
    return found


def _member(
    found: _Found,
    measures: Sequence[str],
    computed: Sequence[str],
    use_spheres: bool,
    labels: Sequence[str] = (),
) -> Member:
    files, given = found.files, [name for name in measures if name not in computed]
    needed = ["surface", *given, *["sphere"] * use_spheres]
    faults = [found.lacks(name) for name in needed if name not in files]
    if lacking := [name for name in given if name in COMPUTED and name not in files]:
        faults.append(
            f"computed values are not mixed with the others' files, but `compute` gives {lacking[0]} to all"
        )
    if "thickness" in computed:
        if absent := [found.lacks(name) for name in ("white", "pial") if name not in files]:
            own = [] if "thickness" in files else [found.lacks("thickness")]
            faults.append(f"{', and '.join([*own, *absent])} to compute thickness from")
        needed += ["white", "pial"]
    for name in (*needed, "mask"):
        if name in files and not os.path.exists(files[name]):
            faults.append(f"its {name}, {files[name]}, does not exist")
    return Member(
        found.subject,
        found.side,
        files.get("surface", ""),
        files.get("mask"),
        {name: files.get(name, "") for name in given},
        found.fault or "; ".join(dict.fromkeys(faults)),
        **{name: files[name] for name in ("white", "pial", "sphere") if name in needed and name in files},
        labels={name: files[name] for name in labels if name in files},
    )


def _refuse_absent_measures(found: Sequence[_Found], measures: Sequence[str]) -> None:
    """One that nobody has is mistyped."""
    surfaces = [Path(side.files["surface"]) for side in found if "surface" in side.files]
    for name in measures if surfaces else []:
        if not any(name in side.files for side in found):
            there = {path.name[3:] for path in surfaces[0].parent.glob("[lr]h.*")} | {*COMPUTED}
            close = [
                f"; did you mean {other}?" for other in difflib.get_close_matches(name, sorted(there), 1)
            ]
            raise InputError(f"no subject has the `measure` {name}{''.join(close)}")


def members_of(options: StudyOptions, others: Sequence[Path]) -> tuple[list[Member], list[str]]:
    """In the order given; and the measures to compute, which are the same for all, so that none are mixed."""
    measures = measures_of(options)
    found = _found(one_or_more(options.subjects), options.surface, measures, others)
    given = set() if options.compute else {name for side in found for name in side.files}
    computed = [name for name in measures if name in COMPUTED and name not in given]
    _refuse_absent_measures(found, [name for name in measures if name not in computed])
    return _each_once([_member(side, measures, computed, options.use_spheres) for side in found]), computed


def labelled_members(
    paths: Sequence[PathLike], surface: str, labels: Sequence[str], others: Sequence[Path]
) -> list[Member]:
    """With no measures, and with those of the parcellations `labels` that they have."""
    return _each_once(
        [_member(side, (), (), False, labels) for side in _found(paths, surface, (), others, labels)]
    )


def _each_once(members: list[Member]) -> list[Member]:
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


def refuse_inputs_within(folder: Path, given: Iterable[PathLike | None], members: Iterable[Member]) -> None:
    """A study replaces its own files, and a manifest or a folder of subjects often has just their name."""
    files = (
        file
        for member in members
        for file in (
            member.surface,
            member.mask,
            member.white,
            member.pial,
            member.sphere,
            *member.measures.values(),
        )
    )
    table, own = (os.path.realpath(folder / name) for name in ("subjects.csv", "subjects"))
    for path in filter(None, [*given, *files]):
        found = Path(os.path.realpath(path))
        if found == Path(table) or found.is_relative_to(own):
            name = "subjects.csv" if found == Path(table) else "subjects/"
            raise InputError(f"{path}: the study would write its own {name} here; choose another `output`")

"""From an atlas's name or path to its files."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.files import PathLike
from paramgrid.io.folders import (
    SIDES,
    SideFiles,
    in_bids,
    in_freesurfer,
    in_nilearn,
    is_manifest,
    manifest_rows,
)
from paramgrid.io.template import fsaverage5_files

BUILT_IN = "fsaverage5"
_DENSITIES = {"fsaverage": "164k", "fsaverage6": "41k", "fsaverage5": "10k", "fsaverage4": "3k"}


@dataclass(frozen=True)
class Location:
    """A folder, a manifest or a surface; or with no `path`, the built-in atlas.

    `density` chooses among the meshes of one of TemplateFlow's folders.
    """

    name: str = BUILT_IN
    path: Path | None = None
    density: str | None = None

    def __str__(self) -> str:
        return str(self.path or f"the built-in {self.name}")

    @property
    def is_surface(self) -> bool:
        return self.path is not None and not self.path.is_dir() and not is_manifest(self.path)


def _variable(name: str, default: str = "") -> list[Path]:
    return [Path(part).expanduser() for part in os.environ.get(name, default).split(os.pathsep) if part]


def _mne_folders() -> list[Path]:
    """MNE keeps in its settings where `fetch_fsaverage` put the template."""
    folders = [home / "MNE-fsaverage-data" for home in _variable("MNE_DATA", "~/mne_data")]
    with suppress(OSError, ValueError, KeyError, TypeError):
        settings = json.loads(Path("~/.mne/mne-python.json").expanduser().read_text(encoding="utf-8"))
        folders.append(Path(settings["SUBJECTS_DIR"]))
    return folders


def _homes(near: Sequence[PathLike]) -> list[Path]:
    """The folders that hold atlases by name, in the order in which they are searched."""
    homes = [Path(os.path.abspath(path)).parent for path in near] + _variable("SUBJECTS_DIR")
    homes += [home / "subjects" for home in _variable("FREESURFER_HOME")]
    with suppress(RuntimeError):  # a container may have no home folder
        homes += (
            _mne_folders() + _variable("NILEARN_SHARED_DATA") + _variable("NILEARN_DATA", "~/nilearn_data")
        )
    return list(dict.fromkeys(homes))


def _in_templateflow() -> Iterator[Location]:
    with suppress(RuntimeError):
        for home in _variable("TEMPLATEFLOW_HOME", "~/.cache/templateflow"):
            for folder in sorted(home.glob("tpl-*")):
                name = folder.name.removeprefix("tpl-")
                for own, density in _DENSITIES.items() if name == "fsaverage" else [(name, None)]:
                    yield Location(own, folder, density)


def _has_surfaces(location: Location) -> bool:
    with suppress(InputError, OSError):
        return bool(files_at(location, "white"))
    return False


def locate(name: PathLike | Location | None, near: Sequence[PathLike] = ()) -> Location:
    """A path as it is; or a name, beside the folders `near`, in other programs' folders, or built in."""
    if name is None or isinstance(name, Location):
        return name or Location()
    for home in (Path(), *_homes(near)):
        if os.path.exists(path := Path(home, name)):
            path = Path(os.path.abspath(path))
            return Location(path.name if path.is_dir() else path.stem, path)
    flow = (found for found in _in_templateflow() if found.name == os.fspath(name) and _has_surfaces(found))
    if found := next(flow, Location() if os.fspath(name) == BUILT_IN else None):
        return found
    templates = [Location(path.name, path) for home in _homes(near) for path in sorted(home.glob("fs*"))]
    known = [f"{own.name} ({own.path})" for own in (*templates, *_in_templateflow()) if _has_surfaces(own)]
    raise InputError(
        f"{name}: there is no such atlas here, beside the subjects, in SUBJECTS_DIR or FREESURFER_HOME, or "
        "in the data of MNE, nilearn or TemplateFlow. Those found are: "
        + ", ".join([f"{BUILT_IN} (built in)", *known])
    )


def _in_manifest(path: Path) -> dict[str, SideFiles]:
    """Any column but subject, side, surface, sphere and mask names a parcellation."""
    found = {}
    for row in manifest_rows(path, ())[1]:
        side = row.pop("side")
        if side in found:
            raise InputError(f"{path}: an atlas has one row for each side")
        if "surface" not in row:
            raise InputError(f"{path}: the atlas's row for {side} names no surface")
        row.pop("subject", None)
        found[side] = SideFiles(row.pop("surface"), row.pop("sphere", None), row.pop("mask", None), row)
    return found


def beside(surface: Path) -> SideFiles:
    """A lone surface. In a FreeSurfer folder, it has that folder's sphere, mask and parcellations."""
    side, _, kind = surface.name.partition(".")
    in_folder = surface.parent.name == "surf" and side in SIDES
    return (in_freesurfer(surface.parent.parent, side, kind) if in_folder else None) or SideFiles(
        str(surface)
    )


def files_at(location: Location, surface: str) -> dict[str, SideFiles]:
    """By side, for all but a lone surface. `surface` is its name in a folder, such as white."""
    if (path := location.path) is None:
        return {side: fsaverage5_files(side, surface) for side in SIDES}
    if is_manifest(path):
        return _in_manifest(path)
    found = {
        side: in_freesurfer(path, side, surface)
        or in_nilearn(path, side, surface)
        or in_bids(path, side, surface, location.density)
        for side in SIDES
    }
    if not any(found.values()):
        raise InputError(
            f"the atlas: {path}: it has no surf/lh.{surface} and no surf/rh.{surface}, nor a file with a "
            f"BIDS name such as tpl-NAME_hemi-L_{surface}.surf.gii"
        )
    return {side: files for side, files in found.items() if files}

"""Where a subject's or an atlas's files are: in FreeSurfer's folders, under BIDS names, or in a manifest."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paramgrid.errors import InputError, note
from paramgrid.io.disk.files import reading, suffix
from paramgrid.io.tables.parser import read_table, unguarded

SIDES: tuple[str, str] = "lh", "rh"
STRUCTURE_OF = {"lh": "CortexLeft", "rh": "CortexRight"}
TEMPLATE = "template.npz"
_SIDE_WORDS = dict.fromkeys(("lh", "l", "left"), "lh") | dict.fromkeys(("rh", "r", "right"), "rh")
_BIDS_SURFACES = "white", "smoothwm", "midthickness", "pial"  # in the order in which they stand for white
_BIDS_NAME = re.compile(r"((?:[a-zA-Z]+-[^_]+_)+)([a-zA-Z]+)\.(?:surf|label|shape)\.gii(?:\.gz)?")
_BIDS_ALIASES = {"Destrieux2009": "aparc.a2009s"}


@dataclass(frozen=True)
class SideFiles:
    """The files of one hemisphere. `sphere` is in register with fsaverage's, if the folder has such a one."""

    surface: str
    sphere: str | None = None
    mask: str | None = None
    parcellations: Mapping[str, str] = field(default_factory=dict)
    template: str | None = None  # the means, variances and probabilities of a template
    inflated: str | None = None


def side_called(word: str) -> str:
    """ "lh" or "rh", for any of their usual spellings."""
    if (side := _SIDE_WORDS.get(str(word).lower())) is None:
        raise InputError(f"the side must be lh or rh, not {word!r}")
    return side


def first_file(*paths: Path) -> str | None:
    """A broken link counts, so that it is reported and not passed over."""
    return next((str(path) for path in paths if os.path.lexists(path)), None)


def in_surf(folder: Path, side: str, name: str) -> str | None:
    """A surface or a measure of a FreeSurfer folder."""
    return first_file(*(folder / "surf" / f"{side}.{name}{end}" for end in ("", ".mgh", ".mgz")))


def mask_in_freesurfer(folder: Path, side: str) -> str | None:
    return first_file(*(folder / "label" / f"{side}.{name}" for name in ("cortex.label", "aparc.annot")))


def in_freesurfer(folder: Path, side: str, surface: str) -> SideFiles | None:
    if (path := in_surf(folder, side, surface)) is None:
        return None
    labels = folder / "label"
    return SideFiles(
        path,
        in_surf(folder, side, "sphere.reg") or in_surf(folder, side, "sphere"),
        mask_in_freesurfer(folder, side),
        {path.name[3:-6]: str(path) for path in sorted(labels.glob(f"{side}.*.annot"))},
        first_file(folder / "surf" / f"{side}.{TEMPLATE}"),
        in_surf(folder, side, "inflated"),
    )


def in_nilearn(folder: Path, side: str, surface: str) -> SideFiles | None:
    """As `nilearn.datasets.fetch_surf_fsaverage` lays them out."""
    word = "left" if side == "lh" else "right"
    names = surface, "sphere", "infl"
    path, sphere, inflated = (first_file(folder / f"{name}_{word}.gii.gz") for name in names)
    return SideFiles(path, sphere, inflated=inflated) if path else None


def _bids_files(folder: Path) -> list[tuple[str, dict[str, str]]]:
    """Each file with its entities. TemplateFlow keeps an empty file for each that it has not fetched."""
    found = []
    for path in sorted([*folder.glob("*.gii*"), *folder.glob("anat/*.gii*")]):
        if (name := _BIDS_NAME.fullmatch(path.name)) and path.is_file() and path.stat().st_size:
            entities = dict(part.split("-", 1) for part in name[1].split("_")[:-1])
            found.append((str(path), entities | {"suffix": name[2]}))
    return found


def _thousands(density: str) -> int:
    return int(density[:-1]) if density[:-1].isdecimal() else 0


def in_bids(folder: Path, side: str, surface: str, density: str | None = None) -> SideFiles | None:
    """Under names such as sub-01_hemi-L_white.surf.gii. By default, the native mesh or else the finest."""
    files = [
        (path, tags)
        for path, tags in _bids_files(folder)
        if _SIDE_WORDS.get(tags.get("hemi", "").lower()) == side
    ]
    kinds = _BIDS_SURFACES if surface == "white" else (surface,)
    shapes = [
        (path, tags) for path, tags in files if tags["suffix"] in kinds and density in (None, tags.get("den"))
    ]
    if not shapes:
        return None
    shapes.sort(
        key=lambda f: (
            "den" in f[1],
            -_thousands(f[1].get("den", "")),
            kinds.index(f[1]["suffix"]),
            len(f[1]),
        )
    )
    path, chosen = shapes[0]
    if len(shapes) > 1 and density is None:
        note(f"Of the surfaces in {folder}, took {Path(path).name}.")
    same_mesh = [f for f in files if all(f[1].get(key) == chosen.get(key) for key in ("sub", "ses", "den"))]
    spheres = [(path, tags) for path, tags in same_mesh if tags["suffix"] == "sphere"]
    # One on fsaverage, or else the mesh's own.
    spheres.sort(key=lambda f: (f[1].get("space") != "fsaverage", "space" in f[1], f[1].get("desc") != "reg"))
    masks = [path for path, tags in same_mesh if tags.get("desc") in ("cortex", "nomedialwall")]
    parcellations: dict[str, str] = {}
    for file, tags in same_mesh:
        if tags["suffix"] == "dseg":
            name = "_".join(tags[key] for key in ("atlas", "seg", "scale", "desc") if key in tags)
            alias = "aparc" if tags.get("seg") == "aparc" else _BIDS_ALIASES.get(name, name)
            parcellations = {name: file, alias: file} | parcellations
    mask = next(iter(masks), parcellations.get("aparc"))
    inflated = next((path for path, tags in same_mesh if tags["suffix"] == "inflated"), None)
    return SideFiles(path, spheres[0][0] if spheres else None, mask, parcellations, inflated=inflated)


def is_manifest(path: Path) -> bool:
    return suffix(path) in (".csv", ".tsv", ".txt") and not path.is_dir()


def manifest_rows(
    path: Path, names: Sequence[str], files: Sequence[str] | None = None
) -> tuple[list[str], list[dict[str, str]]]:
    """The header, and each row's cells that are not empty.

    Each row must have a side and the text columns `names`. The columns `files`, by default all others,
    hold paths, which are made absolute.
    """
    needed = [*names, "side", "surface"]
    with reading(path) as file:
        table = read_table(
            file, lambda header: {*needed} <= {*header}, f"{', '.join(needed[:-1])} and surface"
        )
        texts = {name: table.names(name) for name in needed[:-1]}
        paths = {
            name: table.cells(name) for name in table.header if name and (files is None or name in files)
        }
        rows = []
        for index, (line, _) in enumerate(table.rows):
            row = {
                name: os.path.abspath(path.parent / os.path.expanduser(unguarded(cell)))
                for name, column in paths.items()
                if (cell := column[index][1])
            } | {name: column[index] for name, column in texts.items()}
            try:
                rows.append(row | {"side": side_called(row["side"])})
            except InputError as error:
                raise InputError(f"line {line}: {error}") from error
    return list(table.header), rows

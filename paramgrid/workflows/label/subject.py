"""The files of the subject that `paramgrid label` is given, and the names of its outputs."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, note, warn
from paramgrid.io.data import structure_from_name
from paramgrid.io.disk.files import PathLike, suffix
from paramgrid.io.folders import SIDES, first_file, in_bids, in_freesurfer
from paramgrid.io.hemispheres.pairs import Pair, files_of, pair_of, spelling_for
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import Surface
from paramgrid.workflows.base import one_or_more
from paramgrid.workflows.inputs import data_on
from paramgrid.workflows.label.options import LabelOptions
from paramgrid.workflows.measures import COMPUTED, computed

_SURFACE_WORD = re.compile(r"(?<=[._])(white|smoothwm|midthickness|pial)(?=[._]|$)")
_NOT_OF_THE_NAME = re.compile(
    r"^(.*[._])?([lr]h|[LR]|hemi-[LR])[._]|(\.(shape|func|dscalar))?\.(gii|nii|mg[hz]|npy|csv|txt|tsv)(\.gz)?$"
)


def _one_or_pair(files: list[str]) -> str:
    return Pair(*files) if len(files) == 2 else files[0]


def with_surface_files(options: LabelOptions) -> LabelOptions:
    """With a surface or a pair as `subject`. Of a folder, an output named for one side takes that side."""
    if options.right:
        return replace(options, subject=Pair(options.subject, options.right), right=None)
    if not (folder := Path(options.subject)).is_dir():
        return options
    named = None if pair_of(options.output, output=True) else structure_from_name(Path(options.output))
    wanted = [options.side] if options.side else [SIDES[STRUCTURES.index(named)]] if named else SIDES
    found = [
        in_freesurfer(folder, side, options.surface) or in_bids(folder, side, options.surface)
        for side in wanted
    ]
    if not (files := [own for own in found if own]):
        absent = " and no ".join(f"surf/{side}.{options.surface}" for side in wanted)
        raise InputError(
            f"{folder}: it has no {absent}, nor a file such as sub-01_hemi-L_{options.surface}.surf.gii in "
            "it or in anat/; if there are sessions, give one's folder"
        )
    masks = [own.mask for own in files if own.mask and own.mask not in own.parcellations.values()]
    if 0 < len(masks) < len(files) and not options.mask:
        warn(f"{folder}: only one side has a cortex mask, so neither is masked")
    mask = options.mask or (_one_or_pair(masks) if len(masks) == len(files) else None)
    return replace(options, subject=_one_or_pair([own.surface for own in files]), mask=mask)


def for_each_side(path: PathLike) -> PathLike:
    """The pair of files that one name stands for, where a file holds one hemisphere."""
    if pair_of(path, output=True) or suffix(path) in (".nii", ".csv", ".dfc"):
        return path
    if structure_from_name(Path(path)):
        raise InputError(
            f"{path}: this name is for one hemisphere, and there are two; write {spelling_for(path)}"
        )
    folder, name = os.path.split(path)
    return Pair(*(os.path.join(folder, f"{side}.{name}") for side in SIDES))


def _sibling(surface: PathLike, name: str) -> str | None:
    """The file that has `name` where that of the `surface` has white, pial or the like."""
    path = Path(surface)
    stem, found = _SURFACE_WORD.subn(lambda _: name, path.name, 1)
    names = [stem, stem.replace(".surf.gii", ".shape.gii"), f"{stem}.mgh", f"{stem}.mgz"]
    return first_file(*(path.parent / own for own in names)) if found else None


def measure_files(options: LabelOptions) -> dict[str, PathLike]:
    """By the name that each has in the table. One that has no file keeps its name, to be computed."""
    found: dict[str, PathLike] = {}
    for given in one_or_more(options.measure):
        name, surfaces = os.fspath(given), files_of([options.subject])
        if all(map(os.path.isfile, files_of([given]))):
            name = _NOT_OF_THE_NAME.sub("", Path(files_of([given])[0]).name)
        elif any(beside := [_sibling(surface, name) for surface in surfaces]):
            if not all(beside):
                raise InputError(
                    f"{surfaces[beside.index(None)]}: it has no {name} beside it, as the other side has"
                )
            given = _one_or_pair([*filter(None, beside)])
        if name in found:
            raise InputError(f"{given}: there are two measures named {name}; for two sides, give LEFT+RIGHT")
        found[name] = given
    return found


def _computed(name: str, surface: PathLike) -> Array:
    if name != "thickness":
        return computed(name, surface)
    white, pial = _sibling(surface, "white"), _sibling(surface, "pial")
    if not (white and pial):
        raise InputError(
            f"{surface}: beside it there is no thickness, nor a white and a pial surface to compute it from"
        )
    return computed(name, white, pial)


def measures_on(mesh: Surface, options: LabelOptions) -> dict[str, Array]:
    """(N,) by the name that each has in the table."""
    found: dict[str, Array] = {}
    for name, given in measure_files(options).items():
        if given in COMPUTED and not os.path.isfile(given):
            note(f"Computed {name} as {COMPUTED[name]}.")
            columns = {name: np.concatenate([_computed(name, file) for file in files_of([options.subject])])}
        else:
            data = data_on(mesh, given)
            names = (
                [name] if data.values.ndim == 1 else [f"{name}_{k + 1}" for k in range(data.columns.shape[1])]
            )
            if data.values.ndim == 2 and all(data.names) and len(set(data.names)) == len(names):
                names = list(data.names)
            columns = dict(zip(names, data.columns.T, strict=True))
        if twice := found.keys() & columns.keys():
            raise InputError(f"{given}: there are two measures named {twice.pop()}; rename one file")
        found |= columns
    return found

"""The files of the subject that `paramgrid label` is given, and the names of its outputs."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, note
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
        raise InputError(
            f"{folder}: it has no {' and no '.join(f'surf/{s}.{options.surface}' for s in wanted)}"
        )
    masks = [own.mask for own in files if own.mask and own.mask not in own.parcellations.values()]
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


def measure_files(options: LabelOptions) -> list[PathLike]:
    """Those that are given or found. A name that is left is computed."""
    found = []
    for given in one_or_more(options.measure):
        if not all(map(os.path.isfile, files_of([given]))):
            beside = [_sibling(surface, os.fspath(given)) for surface in files_of([options.subject])]
            given = _one_or_pair([*filter(None, beside)]) if all(beside) else given
        found.append(given)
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
    for given in measure_files(options):
        if given in COMPUTED and not os.path.isfile(given):
            name = str(given)
            note(f"Computed {name} as {COMPUTED[name]}.")
            columns = {name: np.concatenate([_computed(name, file) for file in files_of([options.subject])])}
        else:
            data, name = data_on(mesh, given), _NOT_OF_THE_NAME.sub("", Path(files_of([given])[0]).name)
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

"""The names of a group's subjects, and its tables."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from paramgrid.io.disk.files import writing
from paramgrid.io.tables.parser import write_table
from paramgrid.shape.group import ShapeGroup
from paramgrid.shape.spharm import degrees_and_orders


def subject_names(paths: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Each file's name less its suffixes, after as much of its folder as tells it from the others.

    >>> subject_names(["a/mri/aseg.mgz", "b/mri/aseg.mgz"]), subject_names(["a/left.nii.gz"])
    (['a_aseg', 'b_aseg'], ['left'])
    """
    files = [Path(os.path.abspath(path)) for path in paths]
    names: list[str] = []
    for file in files:
        stem = file.name
        while Path(stem).suffix.lower() in (".gz", ".nii", ".mgz", ".mgh", ".gii", ".surf"):
            stem = Path(stem).stem
        folders = [set(other.parent.parts) for other in files if other.name == file.name]
        name = "_".join([*(part for part in file.parent.parts if not all(part in f for f in folders)), stem])
        while name.lower() in [*taken, *map(str.lower, names)]:
            name += "_2"
        names.append(name)
    return names


def write_group_tables(folder: Path, group: ShapeGroup, names: Sequence[str]) -> None:
    """spharm.csv, pullback.csv and errors.csv."""
    terms = np.column_stack(degrees_and_orders(group.degree)).tolist()
    for kind, found in group.coefficients.items():
        rows = (
            [name, *term, *xyz]
            for name, own in zip(names, found.round(9).tolist(), strict=True)
            for term, xyz in zip(terms, own, strict=True)
        )
        with writing(folder / f"{kind}.csv") as file:
            write_table(file, ["subject", "l", "m", "x", "y", "z"], rows)
    errors = np.stack(list(group.errors.values()), axis=-1).round(6).tolist()
    with writing(folder / "errors.csv") as file:
        table = (
            [name, degree, *pair]
            for name, own in zip(names, errors, strict=True)
            for degree, pair in enumerate(own)
        )
        write_table(file, ["subject", "degree", *group.errors], table)

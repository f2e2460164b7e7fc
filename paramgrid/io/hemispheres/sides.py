"""Surfaces and values of a whole brain, from and to a file for each hemisphere."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.io.data import Data, Label
from paramgrid.io.disk.files import PathLike, naming_file, reading, together
from paramgrid.io.dispatch import read_data, read_surface, write_surface
from paramgrid.io.formats.known import format_of
from paramgrid.io.hemispheres.pairs import check_order, pair_of, side_named, side_of_lone, spelling_for
from paramgrid.io.masks import read_masks
from paramgrid.io.metadata import Metadata
from paramgrid.linalg.arrays import Array, BoolArray
from paramgrid.mesh.hemispheres import PREFIXES, STRUCTURES, merged_sides, merged_sizes
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, joined, sides, with_metadata

_KEY_STEP = 1000  # the right side's keys are raised by a multiple of this


def halves_for(path: PathLike, surface: SurfaceLike) -> tuple[Surface, Surface]:
    """The hemispheres that the two files of `path` belong to."""
    mesh = as_surface(surface)
    with naming_file(path):
        if halves := sides(mesh) or merged_sides(mesh):
            return halves
        raise InputError(
            "this names a file for each hemisphere, but the surface was not made of a left and a right one; "
            "give the surface as LEFT+RIGHT too, or a map from paramgrid flatten LEFT RIGHT"
        )


def tagged(files: tuple[str, str], meshes: Sequence[Surface]) -> list[Surface]:
    """The two `meshes` of these files, if they are in order, with the side that each one's name tells."""
    check_order(files, [facts(mesh).structure for mesh in meshes])
    return [
        with_metadata(mesh, structure=facts(mesh).structure or side_named(file))
        for file, mesh in zip(files, meshes, strict=True)
    ]


def read_shape(path: PathLike) -> Surface:
    """One mesh, or two as one. They may overlap, as spheres and inflated surfaces do."""
    if files := pair_of(path):
        return joined(*tagged(files, [read_surface(file) for file in files]))
    return read_surface(path)


def refuse_one_side(path: PathLike, surface: SurfaceLike, rows: int | None) -> None:
    """Refuse one hemisphere's file on a whole brain. `rows` is None if it only lists some vertices."""
    mesh = as_surface(surface)
    sizes = facts(mesh).side_sizes or (() if rows in (None, mesh.n_vertices) else merged_sizes(mesh))
    with reading(path) as file:
        if sizes and (side_of_lone(file) if rows is None else rows in sizes):
            raise InputError(
                "this is one hemisphere's file, and the surface is a whole brain; "
                f"give both sides' files, as {spelling_for(path)}"
            )


def rows_of(data: Data) -> int | None:
    return None if data.metadata.get("sparse") else len(data.values)


def read_whole_masks(path: PathLike, surface: SurfaceLike) -> BoolArray:
    """Like `read_masks`, for one file or a pair."""

    def data_in(file: PathLike) -> Data | None:
        with reading(file) as found:
            return None if "mask" in format_of(found).reads else read_data(file)

    if (files := pair_of(path)) is None:
        if facts(as_surface(surface)).is_joined:
            data = data_in(path)
            refuse_one_side(path, surface, None if data is None else rows_of(data))
        return read_masks(path, surface)
    halves = halves_for(path, surface)
    check_order(files, [data.structure if data else None for data in map(data_in, files)])
    left, right = map(read_masks, files, halves)
    if left.shape[1:] != right.shape[1:]:
        raise InputError(f"{path}: the two masks differ in their number of columns")
    return np.concatenate([left, right])


@dataclass(frozen=True, eq=False)
class BothSides(Data):
    """The data of two files. For each side, it keeps the way back to that file's keys, labels and names."""

    own_keys: Sequence[Mapping[int, int]] = ()
    own_labels: Sequence[Mapping[int, Label]] = ()
    own_names: Mapping[str, tuple[str, str]] = field(default_factory=dict)


def _looked_up(keys: Array, table: Mapping[int, int], default: int) -> Array:
    found, which = np.unique(keys, return_inverse=True)
    return np.array([table.get(key, default) for key in found.tolist()], np.int32)[which].reshape(keys.shape)


def _joined_labels(both: BothSides, parts: Sequence[Data]) -> BothSides:
    """With one table, in which the two sides' labels of one name become lh.NAME and rh.NAME."""
    parts, blanks = zip(*(part.with_blank_label() for part in parts), strict=True)
    tables = [part.labels or {} for part in parts]
    keys = [{*table, *np.unique(part.values).tolist()} for table, part in zip(tables, parts, strict=True)]
    shift = _KEY_STEP * (1 + int(max(keys[0]) - min(keys[1])) // _KEY_STEP)
    new_keys = [{key: key for key in keys[0]}, {key: key + shift for key in keys[1]} | {blanks[1]: blanks[0]}]
    shared = set.intersection(*({label.name for label in table.values()} for table in tables))
    labels: dict[int, Label] = {}
    for prefix, table, new, blank in zip(PREFIXES, tables, new_keys, blanks, strict=True):
        for key, label in table.items():
            ambiguous = label.name in shared and key != blank
            labels.setdefault(new[key], Label(prefix + label.name, label.color) if ambiguous else label)
    values = [_looked_up(part.values, new, blanks[0]) for part, new in zip(parts, new_keys, strict=True)]
    back = [{new: key for key, new in table.items()} for table in new_keys]
    return replace(both, values=np.concatenate(values), labels=labels, own_keys=back, own_labels=tables)


def joined_data(left: Data, right: Data) -> BothSides:
    """The left side's rows, then the right's, if the two hold the same kind of thing."""
    widths = left.columns.shape[1], right.columns.shape[1]
    if widths[0] != widths[1]:
        raise InputError(f"the left file has {count(widths[0], 'column')}, and the right one {widths[1]}")
    if (left.labels is None) != (right.labels is None):
        raise InputError("one file is a parcellation, and the other holds numbers; give two of a kind")
    if left.time_step and right.time_step and not np.isclose(left.time_step, right.time_step):
        raise InputError(f"the two files have time steps of {left.time_step:g} and {right.time_step:g} s")
    if left.names != right.names and sorted(left.names) == sorted(right.names):
        raise InputError("the two files have the same columns in another order")
    named = zip(left.names or right.names, right.names or left.names, strict=True)
    names = [(ours if ours == theirs else f"{ours}+{theirs}", (ours, theirs)) for ours, theirs in named]
    parts = left, right
    metadata = left.on_other_mesh(left.values, None).metadata
    if any("listed" in part.metadata for part in parts):
        listed = [part.metadata.get("listed", np.ones(len(part.values), bool)) for part in parts]
        metadata["listed"] = np.concatenate(listed)
    values: Array = np.concatenate([left.values, right.values.reshape(-1, *left.values.shape[1:])])
    both = BothSides(
        values,
        tuple(name for name, _ in names),
        time_step=left.time_step or right.time_step,
        metadata=metadata,
        own_names=dict(names),
    )
    return both if left.labels is None else _joined_labels(both, parts)


def parted_data(data: Data, n_left: int) -> list[Data]:
    """The left side's data, and the right's. What `joined_data` renamed gets its own name again."""
    parts = []
    for side, rows in enumerate((slice(n_left), slice(n_left, None))):
        values: Array = data.values[rows]
        metadata: Metadata = data.on_other_mesh(values, None).metadata
        names, labels = data.names, data.labels
        if isinstance(data, BothSides):
            names = tuple(data.own_names[name][side] for name in names)
            if data.own_labels:
                labels = data.own_labels[side]
                blank = Data(values, labels=labels).with_blank_label()[1]
                values = _looked_up(values, data.own_keys[side], blank)
        parts.append(Data(values, names, labels, STRUCTURES[side], data.time_step, metadata))
    return parts


def warn_if_named_for_one_side(path: PathLike, surface: Surface) -> None:
    if facts(surface).is_joined and side_of_lone(path):
        warn(
            f"{path} is named for one hemisphere, but holds both, left first; "
            f"for a file each, write {spelling_for(path, output=True)}"
        )


@together()
def write_shape(path: PathLike, shape: Surface, like: Surface) -> None:
    """Write a `shape` that has the vertices of `like`: to one file, or to one for each hemisphere."""
    if (files := pair_of(path, output=True)) is None:
        warn_if_named_for_one_side(path, like)
        write_surface(path, shape)
        return
    start = 0
    for file, half, structure in zip(files, halves_for(path, like), STRUCTURES, strict=True):
        rows = slice(start, start + half.n_vertices)
        faces = shape.faces[((shape.faces >= rows.start) & (shape.faces < rows.stop)).all(axis=1)]
        metadata = {**shape.metadata, "structure": structure}
        if "uv" in metadata:
            metadata["uv"] = metadata["uv"][rows]
        write_surface(file, Surface(shape.vertices[rows], faces - start, metadata))
        start = rows.stop

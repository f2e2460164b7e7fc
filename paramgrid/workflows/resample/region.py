"""One of FreeSurfer's .label files through a warp, to another or to a mask."""

from pathlib import Path

import numpy as np

from paramgrid.errors import InputError, count, warn
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io import formats
from paramgrid.io.data import Data, labelled, structure_from_name
from paramgrid.io.disk.files import PathLike, naming_file, reading, suffix, writing
from paramgrid.io.formats.known import format_of
from paramgrid.io.hemispheres.pairs import check_order, files_of, pair_of, spelling_for
from paramgrid.io.hemispheres.sides import halves_for, refuse_one_side
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.points import project
from paramgrid.mesh.surface import Surface, facts
from paramgrid.registration.warp import Warp
from paramgrid.workflows.inputs import check_name_on_mesh, ends_in
from paramgrid.workflows.resample.options import ResampleOptions
from paramgrid.workflows.resample.values import (
    NAMES_FOR_LABELS,
    draw_result,
    save_result,
    warn_of_missing_part,
)

_MUCH_OUTSIDE = 0.1  # of a label. FreeSurfer's own masks of the cortex differ by 1 or 2%


def is_region(path: PathLike) -> bool:
    with reading(path) as file:
        return "mask" in format_of(file).reads


def _meshes_of(path: PathLike, surface: Surface, output: bool) -> list[tuple[PathLike, Surface]]:
    """Each file that `path` names, with its own mesh."""
    if files := pair_of(path, output=output):
        check_order(files)
        return list(zip(files, halves_for(path, surface), strict=True))
    if not output:
        refuse_one_side(path, surface, None)
    elif facts(surface).is_joined:
        raise InputError(
            f"{path}: a .label file holds one hemisphere; write {spelling_for(path, output=True)}"
        )
    return [(path, surface)]


def _read(path: PathLike, surface: Surface) -> tuple[Array, Array]:
    """(N,) which vertices are listed, and the value of each."""
    parts = []
    for name, mesh in _meshes_of(path, surface, output=False):
        with reading(name) as file:
            parts.append(formats.label.read_region(file, mesh.n_vertices))
        Data(parts[-1][0], structure=structure_from_name(file)).warn_of_other_side(mesh, name)
    inside, values = map(np.concatenate, zip(*parts, strict=True))
    return inside, values


def _carried(options: ResampleOptions, warp: Warp, inside: Array, source: FlatMap, target: FlatMap) -> Array:
    kept = inside & source.mask & (source.square_of >= 0)
    if not kept.any():
        raise InputError("the label has no vertex within the warp's mask")
    if (share := 1 - kept.sum() / inside.sum()) > _MUCH_OUTSIDE:
        warn(f"{share:.0%} of {options.data} lies outside the warp's mask, and was left out")
    there = warp.resample_labels(1 * inside, inverse=options.inverse, method=options.method) > 0
    if not there.any():  # it is smaller than the target's triangles
        there[
            project(target.surface, warp.points(np.flatnonzero(kept), inverse=options.inverse)).vertices
        ] = True
    return there


def carry_region(options: ResampleOptions, warp: Warp, source: FlatMap, target: FlatMap) -> str:
    mesh, named = target.surface, ends_in(options.output, *NAMES_FOR_LABELS)
    as_label = suffix(files_of([options.output], output=True)[0]) == ".label"
    outputs = _meshes_of(options.output, mesh, output=True) if as_label else []
    if not as_label:
        check_name_on_mesh(options.output, mesh, 1, labels=named)
    inside, values = _read(options.data, source.surface)
    lacking = warn_of_missing_part(options, warp, target)
    with naming_file(options.data):
        there = _carried(options, warp, inside, source, target) & target.mask & ~lacking
    if not there.any():
        warn(f"{options.data} got no vertex, as it lands outside the other mask")
    result = Data(there.astype(np.float32))
    if as_label:
        values = warp.resample(
            np.where(inside, values, np.nan), inverse=options.inverse, method=options.method
        )
        start = 0
        for name, half in outputs:
            rows = slice(start, start := start + half.n_vertices)
            with writing(name) as file:
                formats.label.write_region(file, there[rows], np.nan_to_num(values[rows]), half)
    else:
        title = Path(files_of([options.data])[0]).stem.removeprefix("lh.").removeprefix("rh.")
        save_result(options, labelled(there - 1, [title]) if named else result, target)
    draw_result(options, result, target)
    return f"a label of {count(int(there.sum()), 'vertex', 'vertices')}"

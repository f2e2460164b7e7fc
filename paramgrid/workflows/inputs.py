"""Reading a job's files, checking that they belong together, and saving its results."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from paramgrid.cohort.job import stamp
from paramgrid.errors import NOT_LABELS, InputError, TopologyError
from paramgrid.flatten.build import map_of
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import Data, data_facts, structure_from_name, with_data_metadata
from paramgrid.io.disk.files import PathLike, check_outputs, naming_file, suffix, together, writing
from paramgrid.io.dispatch import data_writer, provenance, read_data, read_surface_or_map, write_data
from paramgrid.io.hemispheres.pairs import check_order, files_of, pair_of
from paramgrid.io.hemispheres.sides import (
    halves_for,
    joined_data,
    parted_data,
    read_whole_masks,
    refuse_one_side,
    rows_of,
    tagged,
    warn_if_named_for_one_side,
)
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import STRUCTURES, join_hemispheres
from paramgrid.mesh.surface import (
    CoordinateError,
    Surface,
    as_surface,
    check_count,
    facts,
    vertex_mask,
    vertex_values,
    with_metadata,
)
from paramgrid.mesh.unplaced import require_masked, with_stand_ins
from paramgrid.workflows.workspace import Workspace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from paramgrid.atlas.atlas import Atlas
    from paramgrid.registration.warp import Warp

Loaded = TypeVar("Loaded")


def ends_in(path: PathLike, *endings: str) -> bool:
    return str(path).lower().endswith(endings)


def check_paths(
    outputs: Iterable[PathLike | None],
    plot: PathLike | None,
    inputs: Iterable[PathLike | None],
    *,
    html: bool = False,
) -> None:
    """`html` says that the job can draw a page, as well as a picture."""
    if plot and html and ends_in(plot, ".html"):
        from paramgrid.plot.page import HOW_TO_INSTALL, has_plotly

        if not has_plotly():
            raise InputError(f"{plot}: a page needs plotly; {HOW_TO_INSTALL}")
    elif plot and (suffix(plot) not in (".png", ".pdf", ".svg") or ends_in(plot, ".gz")):
        pages = ", or in .html" if html else "; only smooth, curvature, register and classify draw .html"
        raise InputError(f"{plot}: a picture's name must end in .png, .pdf or .svg{pages}")
    outputs = list(outputs)
    for output in filter(None, outputs):
        if files := pair_of(output, output=True):
            if any(suffix(file) in (".npz", ".nii") for file in files):
                raise InputError(f"{output}: this kind of file holds both hemispheres; give one name")
            check_order(files)
    check_outputs([*files_of(outputs, output=True), plot], files_of(inputs))


def check_data_name(path: PathLike, surface: Surface | FlatMap, columns: int, labels: bool) -> None:
    """Refuse, before any work is done, a name or a pair of names that cannot take such data."""
    if pair_of(path, output=True):
        halves_for(path, surface)
    for file in files_of([path], output=True):
        data_writer(file, columns, labels)


def check_name_on_mesh(
    path: PathLike, surface: Surface, columns: int, labels: bool, like: Data | None = None
) -> None:
    """`check_data_name`; and for CIFTI, that the `surface`, or the input `like`, tells the side."""
    check_data_name(path, surface, columns, labels)
    if like is not None and (like.structure or data_facts(like).sides):
        return
    if suffix(path) == ".nii" and not (facts(surface).structure or facts(surface).is_joined):
        raise InputError(
            f"{path}: a CIFTI file must say which hemisphere it holds, and that is not known; name the "
            "surface or sphere lh.* or rh.*, or write .func.gii"
        )


def load(workspace: Workspace, reader: Callable[[PathLike], Loaded], path: PathLike) -> Loaded:
    stamps = [stamp(os.path.realpath(file)) for file in files_of([path])]
    return workspace.shared(lambda: reader(path), reader, *stamps)


def names_an_atlas(name: PathLike) -> bool:
    """A name, folder or manifest, as against a surface. A missing file with a suffix is a surface."""
    from paramgrid.atlas.search import locate

    if pair_of(name):
        return False
    return not locate(name).is_surface if os.path.exists(name) else "." not in Path(name).name


def shared_atlas(
    workspace: Workspace, name: PathLike | None, surface: str, near: Sequence[PathLike]
) -> Atlas:
    """One for all the jobs of a workspace. A name is also looked for beside the folders `near`."""
    from paramgrid.atlas.atlas import Atlas
    from paramgrid.atlas.search import locate

    # A surface in a FreeSurfer folder has the atlas beside that folder.
    folders = [
        path.parent.parent if path.parent.name == "surf" else path
        for path in map(Path, map(os.path.abspath, near))
    ]
    location = locate(name, folders)
    return workspace.shared(lambda: Atlas(location, surface=surface), "atlas", location, surface)


def mapped(
    workspace: Workspace, surface: Surface | FlatMap, mask: Array | None, rough: bool = False
) -> Surface | FlatMap:
    """The map of `surface` within `mask`; or `surface` if it has none, for the job to say why."""
    try:
        return workspace.shared(lambda: map_of(surface, mask, rough), "map", surface, mask, rough)
    except TopologyError:
        return surface


def read_warp(path: PathLike) -> Warp:
    """A saved warp, or one for each hemisphere as one."""
    from paramgrid.io.saved.warps import load_warp
    from paramgrid.registration.joining import side_by_side

    if (files := pair_of(path)) is None:
        return load_warp(path)
    left, right = map(load_warp, files)
    check_order(files, [facts(warp.subject.surface).structure for warp in (left, right)])
    with naming_file(path):
        if any(facts(warp.subject.surface).is_joined for warp in (left, right)):
            raise InputError("one of these warps is of both hemispheres already")
        return side_by_side(left, right)


def is_mirrored(warp: Warp) -> bool:
    """Whether it lays one side on the other: as the folding showed, or else as its surfaces are named."""
    if warp.folding:
        return warp.folding.mirrored
    return {facts(flat.surface).structure for flat in (warp.subject, warp.atlas)} == {*STRUCTURES}


def read_maskable(path: PathLike) -> Surface | FlatMap:
    """A mesh, a pair of them or a saved map, which may have NaN coordinates. `check_masked` must follow."""
    if files := pair_of(path):
        halves = [read_maskable(file) for file in files]
        with naming_file(path):
            if any(isinstance(half, FlatMap) for half in halves):
                raise InputError("two saved maps cannot be joined; give the two meshes, with their masks")
            return join_hemispheres(*tagged(files, [*map(as_surface, halves)]))
    try:
        return read_surface_or_map(path)
    except CoordinateError as error:
        with naming_file(path):
            surface = with_stand_ins(error)
    structure = facts(surface).structure or structure_from_name(Path(path))
    return with_metadata(surface, structure=structure)


def check_masked(path: PathLike, source: Surface | FlatMap, mask: Array | None) -> None:
    """Refuse NaN coordinates within `mask`, or without one, within a map's own."""
    with naming_file(path):
        require_masked(
            as_surface(source), source.mask if mask is None and isinstance(source, FlatMap) else mask
        )


def mask_on(surface: Surface | FlatMap, path: PathLike) -> Array:
    """(N,) the mask in one file, or in one for each hemisphere."""
    inside = read_whole_masks(path, surface)
    with naming_file(path):
        return vertex_mask(inside, as_surface(surface).n_vertices)


def surface_and_mask(
    workspace: Workspace, surface: PathLike, mask: PathLike | None
) -> tuple[Surface | FlatMap, Array | None]:
    """The mesh or saved map, and the mask that was given or else the map's own."""
    source = load(workspace, read_maskable, surface)
    own = source.mask if isinstance(source, FlatMap) else None
    inside = mask_on(source, mask) if mask else own
    check_masked(surface, source, inside)
    return source, inside


def data_on(
    surface: Surface | FlatMap,
    path: PathLike,
    *,
    labels: bool | None = False,
    hints: Mapping[int, str] | None = None,
) -> Data:
    """The data in `path`, if it fits `surface`. `labels` demands a parcellation, or forbids one."""
    mesh = as_surface(surface)
    if (files := pair_of(path)) is None:
        data = read_data(path)
        refuse_one_side(path, mesh, rows_of(data))
        return _fitted(data, mesh, path, labels, hints)
    halves, parts = halves_for(path, mesh), [read_data(file) for file in files]
    check_order(files, [part.structure for part in parts])
    rows, sizes = [len(part.values) for part in parts], [half.n_vertices for half in halves]
    if rows != sizes and rows[::-1] == sizes:
        raise InputError(f"{path}: by their numbers of values, these are swapped; give the left file first")
    left, right = (_fitted(parts[k], halves[k], files[k], labels, hints) for k in (0, 1))
    with naming_file(path):
        return joined_data(left, right)


def _fitted(
    data: Data, mesh: Surface, path: PathLike, labels: bool | None, hints: Mapping[int, str] | None
) -> Data:
    with naming_file(path):
        data = data.on(mesh)
        if hints and len(data.values) in hints:
            check_count(len(data.values), mesh.n_vertices, "the data", hints[len(data.values)])
        vertex_values(data.values, mesh.n_vertices)
        if labels is False and data.labels is not None:
            raise InputError(NOT_LABELS)
        if labels and data.labels is None:
            raise InputError(
                "this is not a parcellation: it has no table of labels; give an .annot or a .label.gii"
            )
    data.warn_of_other_side(mesh, path)
    return data


@together()
def save_values(path: PathLike, data: Data, surface: Surface, **made: object) -> None:
    """Write `data`, with what `surface` knows of it and a record of how it was `made`."""
    if files := pair_of(path, output=True):
        halves = halves_for(path, surface)
        for file, part, half in zip(files, parted_data(data, halves[0].n_vertices), halves, strict=True):
            save_values(file, part, half, **made)
        return
    warn_if_named_for_one_side(path, surface)
    if sizes := facts(surface).side_sizes:
        data = with_data_metadata(data, sides=dict(zip(STRUCTURES, sizes, strict=True)))
    faces = data.metadata.get("faces", len(surface.faces))
    data = with_data_metadata(data, faces=faces, surface=surface, provenance=provenance(**made))
    write_data(path, replace(data, structure=data.structure or facts(surface).structure))


def save_figure(path: PathLike, figure: Figure) -> None:
    with writing(path) as temporary:
        figure.savefig(temporary)

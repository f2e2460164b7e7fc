"""Reading a job's files, checking that they belong together, and saving its results."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from paramgrid.cohort.job import stamp
from paramgrid.errors import InputError, TopologyError
from paramgrid.flatten.build import map_of
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import Data, structure_from_name
from paramgrid.io.dispatch import provenance, read_data, read_surface_or_map, write_data
from paramgrid.io.files import PathLike, check_outputs, naming_file, suffix, writing
from paramgrid.io.masks import read_mask
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import CoordinateError, Surface, as_surface, check_count, vertex_values
from paramgrid.mesh.unplaced import require_masked, with_stand_ins
from paramgrid.workflows.workspace import Workspace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Loaded = TypeVar("Loaded")


def ends_in(path: PathLike, *endings: str) -> bool:
    return str(path).lower().endswith(endings)


def one_or_more(given: Iterable[Any] | PathLike) -> list[Any]:
    """A lone name or path is one item, and not its letters."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def check_paths(
    outputs: Iterable[PathLike | None], plot: PathLike | None, inputs: Iterable[PathLike | None]
) -> None:
    if plot and (suffix(plot) not in (".png", ".pdf", ".svg") or ends_in(plot, ".gz")):
        raise InputError(f"{plot}: a picture's name must end in .png, .pdf or .svg")
    check_outputs([*outputs, plot], inputs)


def load(workspace: Workspace, reader: Callable[[PathLike], Loaded], path: PathLike) -> Loaded:
    return workspace.shared(lambda: reader(path), reader, stamp(os.path.realpath(path)))


def mapped(workspace: Workspace, surface: Surface | FlatMap, mask: Array | None) -> Surface | FlatMap:
    """The map of `surface` within `mask`; or `surface` if it has none, for the job to say why."""
    try:
        return workspace.shared(lambda: map_of(surface, mask), "map", surface, mask)
    except TopologyError:
        return surface


def read_maskable(path: PathLike) -> Surface | FlatMap:
    """A mesh or a saved map that may have NaN coordinates. `check_masked` must follow."""
    try:
        return read_surface_or_map(path)
    except CoordinateError as error:
        with naming_file(path):
            surface = with_stand_ins(error)
    structure = surface.metadata.get("structure") or structure_from_name(Path(path))
    return Surface(surface.vertices, surface.faces, {**surface.metadata, "structure": structure})


def check_masked(path: PathLike, source: Surface | FlatMap, mask: Array | None) -> None:
    """Refuse NaN coordinates within `mask`, or without one, within a map's own."""
    with naming_file(path):
        require_masked(
            as_surface(source), source.mask if mask is None and isinstance(source, FlatMap) else mask
        )


def surface_and_mask(
    workspace: Workspace, surface: PathLike, mask: PathLike | None
) -> tuple[Surface | FlatMap, Array | None]:
    """The mesh or saved map, and the mask that was given or else the map's own."""
    source = load(workspace, read_maskable, surface)
    own = source.mask if isinstance(source, FlatMap) else None
    inside = read_mask(mask, source) if mask else own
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
    mesh, data = as_surface(surface), read_data(path)
    with naming_file(path):
        data = data.on(mesh)
        if hints and len(data.values) in hints:
            check_count(len(data.values), mesh.n_vertices, "the data", hints[len(data.values)])
        vertex_values(data.values, mesh.n_vertices)
        if labels is False and data.labels is not None:
            raise InputError(
                "this is a parcellation, and labels cannot be averaged; did you mean it as the `mask`?"
            )
        if labels and data.labels is None:
            raise InputError(
                "this is not a parcellation: it has no table of labels; give an .annot or a .label.gii"
            )
    data.warn_of_other_side(mesh, path)
    return data


def save_values(path: PathLike, data: Data, surface: Surface, **made: object) -> None:
    """Write `data`, with what `surface` knows of it and a record of how it was `made`."""
    metadata: Any = {
        "faces": len(surface.faces),
        **data.metadata,
        "surface": surface,
        "provenance": provenance(**made),
    }
    write_data(
        path, replace(data, structure=data.structure or surface.metadata.get("structure"), metadata=metadata)
    )


def save_figure(path: PathLike, figure: Figure) -> None:
    with writing(path) as temporary:
        figure.savefig(temporary)

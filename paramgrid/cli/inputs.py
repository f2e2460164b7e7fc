"""Reading a command's files, and checking that they belong together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from paramgrid.cli.common import Run
from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import Data
from paramgrid.io.dispatch import provenance, read_data, read_mask, read_surface_or_map, write_data
from paramgrid.io.files import check_outputs, naming_file, suffix, writing
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import Surface, as_surface, check_count, vertex_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_paths(outputs: list[str | None], plot: str | None, inputs: list[str | None]) -> None:
    if plot and (suffix(plot) not in (".png", ".pdf", ".svg") or plot.lower().endswith(".gz")):
        raise InputError(f"{plot}: a picture's name must end in .png, .pdf or .svg")
    check_outputs([*outputs, plot], inputs)


def surface_and_mask(
    surface: str, mask: str | None, run: Run | None = None
) -> tuple[Surface | FlatMap, Array | None]:
    """The mesh or saved map, and the mask that was given or else the map's own."""
    source = (run or Run()).load(read_surface_or_map, surface)
    if mask:
        return source, read_mask(mask, source)
    return source, source.mask if isinstance(source, FlatMap) else None


def data_on(
    surface: Surface | FlatMap,
    path: str,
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
                "this is a parcellation, and labels cannot be averaged; did you mean it as the --mask?"
            )
        if labels and data.labels is None:
            raise InputError(
                "this is not a parcellation: it has no table of labels; give an .annot or a .label.gii"
            )
    data.warn_of_other_side(mesh, path)
    return data


def save_values(path: str, data: Data, surface: Surface, **made: object) -> None:
    """Write `data`, with what `surface` knows of it and a record of how it was `made`."""
    metadata = {
        "faces": len(surface.faces),
        **data.metadata,
        "surface": surface,
        "provenance": provenance(**made),
    }
    write_data(
        path, replace(data, structure=data.structure or surface.metadata.get("structure"), metadata=metadata)
    )


def save_figure(path: str, figure: "Figure") -> None:
    with writing(path) as temporary:
        figure.savefig(temporary)

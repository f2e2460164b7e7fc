"""Which surface, mask and areas belong to each structure of a CIFTI file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.io.data import LEFT, RIGHT, Data, data_facts, matching_structure, squeezed
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import (
    Surface,
    as_surface,
    check_count,
    check_mask_columns,
    check_sides,
    facts,
    vertex_values,
)
from paramgrid.mesh.topology import members

if TYPE_CHECKING:  # it loads nibabel, which smoothing an array does not need
    from paramgrid.io.formats.cifti import Layout

Source = Surface | FlatMap


def _split(surface: Surface, left: int) -> list[Source]:
    ours = (surface.faces < left).all(axis=1)
    if (surface.faces[~ours] < left).any():
        raise InputError(
            "the surface has the vertices of both hemispheres, but not the left ones first and apart"
        )
    return [
        Surface(surface.vertices[:left], surface.faces[ours]),
        Surface(surface.vertices[left:], surface.faces[~ours] - left),
    ]


def _structure_of(surface: Surface, sizes: Mapping[str, int]) -> str:
    """Which of the data's structures, with these numbers of vertices, a lone surface is."""
    tag = facts(surface).structure
    if tag in sizes:
        return str(tag)
    fitting = [name for name, size in sizes.items() if size == surface.n_vertices] or [*sizes]
    if structure := matching_structure(tag, fitting):
        return structure
    sided = ("Left", "Right")
    if len(fitting) == 1:
        if tag and tag.endswith(sided) and fitting[0].endswith(sided):
            raise InputError(f"the data holds only {' and '.join(sizes)}, but the surface is {tag}")
        return fitting[0]
    if set(fitting) == {LEFT, RIGHT}:
        raise InputError("the data holds both hemispheres; give both surfaces, or name this one lh.* or rh.*")
    raise InputError(
        f"the data holds {' and '.join(fitting)}; say which the surface is with wb_command -set-structure"
    )


def matched(layout: Layout, surfaces: Sequence[Source]) -> dict[str, Source]:
    """The surface of each structure that is to be smoothed, from a left and a right one, or from one."""
    sizes = {name: part.n_vertices or 0 for name, part in layout.surfaces.items()}
    pair = [sizes[side] for side in layout.cortices]
    if len(surfaces) == 1 and len(pair) == 2 and as_surface(surfaces[0]).n_vertices == sum(pair):
        surfaces = _split(as_surface(surfaces[0]), pair[0])
    if len(surfaces) == 1:
        found = {_structure_of(as_surface(surfaces[0]), sizes): surfaces[0]}
    else:
        check_sides(*map(as_surface, surfaces))
        found = {}
        for side, surface in zip((LEFT, RIGHT), surfaces, strict=True):
            mesh = as_surface(surface)
            if (tag := facts(mesh).structure) in sizes and not tag.endswith(side.removeprefix("Cortex")):
                raise InputError(f"the surface for {side} is {tag}; give the left one, then the right")
            fitting = [name for name, size in sizes.items() if size == mesh.n_vertices]
            structure = tag if tag in sizes else matching_structure(side, fitting)
            if structure := structure or matching_structure(side, sizes):
                found[structure] = surface
        if not found:
            raise InputError(
                f"the data holds {' and '.join(sizes)}, not a left and a right; give one surface"
            )
    for name, surface in found.items():
        check_count(sizes[name], as_surface(surface).n_vertices, f"the mesh of the data's {name}")
    return found


def on_side(given: Data | None, side: str, sizes: dict[str, int], name: str) -> Array | None:
    """A hemisphere's part of a mask or of areas."""
    if given is None:
        return None
    if data_facts(given).sparse and len(given.values) < sum(sizes.values()):
        given = Data(squeezed(np.pad(given.columns, [(0, sum(sizes.values()) - len(given.values)), (0, 0)])))
    if len(sizes) == 2 and not data_facts(given).sides:
        check_count(len(given.values), sum(sizes.values()), name, "it must hold both hemispheres, left first")
        given = Data(given.values, metadata={"sides": sizes})
    return vertex_values(given.side(side).values, sizes[side], name)


def masks_by_side(layout: Layout, surfaces: Mapping[str, Source], mask: Data | None) -> dict[str, Array]:
    """(N,) or (N, frames) for each hemisphere: the vertices that the file lists, within `mask`."""
    sizes, masks = {side: as_surface(surface).n_vertices for side, surface in surfaces.items()}, {}
    for side, size in sizes.items():
        masks[side] = members(layout.surfaces[side].places, size)
        if (given := on_side(mask, side, sizes, "the mask")) is not None:
            check_mask_columns(given, layout.frames)
            masks[side] = (squeezed(given).T & masks[side]).T
    return masks

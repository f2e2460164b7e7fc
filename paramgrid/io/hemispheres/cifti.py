"""A CIFTI file's two cortices as one structure, so that a whole brain's map can serve them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.errors import InputError
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.stitches import stitches
from paramgrid.io.data import LEFT, RIGHT, Data, squeezed
from paramgrid.mesh.surface import Surface, check_count, facts, vertex_values

if TYPE_CHECKING:
    from paramgrid.io.formats.cifti import Layout

BOTH = f"{LEFT} and {RIGHT}"


def _unsided(data: Data) -> Data:
    metadata = copy.copy(data.metadata)
    metadata.pop("sides", None)
    return replace(data, metadata=metadata)


def for_whole_map(
    layout: Layout, sources: Sequence[Surface | FlatMap], mask: Data | None, areas: Data | None
) -> tuple[Layout, Data | None, Data | None]:
    """The layout, mask and areas to smooth by. They change only if `sources` is one map of both cortices.

    Each cortex would otherwise be smoothed by itself, without the map's mask and its glue.
    """
    flat, cortices = sources[0], layout.cortices
    if len(sources) > 1 or not isinstance(flat, FlatMap) or list(cortices) != [LEFT, RIGHT]:
        return layout, mask, areas
    if not (facts(flat.surface).is_joined or len(stitches(flat))):
        return layout, mask, areas
    left, right = cortices.values()
    n_left, n_vertices = left.n_vertices or 0, flat.surface.n_vertices
    check_count(n_left + (right.n_vertices or 0), n_vertices, "the mesh of the data's cortices")
    if sizes := facts(flat.surface).side_sizes:
        check_count(n_left, sizes[0], f"the mesh of the data's {LEFT}")
    first, second = sorted([left, right], key=lambda part: part.rows.start)
    if first.rows.stop != second.rows.start:
        raise InputError(
            "other structures lie between the two cortices in this file; give the two surfaces in place of "
            "the map, or reorder it with wb_command -cifti-create-dense-from-template"
        )
    places = np.concatenate([part.places + (n_left if part is right else 0) for part in (first, second)])
    rows = slice(first.rows.start, second.rows.stop)
    both = replace(first, name=BOTH, rows=rows, places=places, n_vertices=n_vertices)
    whole = copy.copy(layout)
    whole.parts = [both if part is first else part for part in layout.parts if part is not second]
    if mask is None:
        mask = Data(flat.mask)
    else:
        inside = vertex_values(mask.on(flat).values, n_vertices, "the mask")
        mask = _unsided(replace(mask, values=squeezed(inside)))
    return whole, mask, areas and _unsided(areas)

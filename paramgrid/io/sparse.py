"""Rows of data from a file: how many there may be, and where they go if it lists only some vertices."""

import numpy as np

from paramgrid.errors import InputError
from paramgrid.io.data import Data, at_vertices
from paramgrid.io.disk.compression import ARRAY_BYTES, is_plausible
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.surface import MAX_VERTICES

_LARGE_MESH = 1_000_000  # of a larger one, a file must list one vertex in a thousand


def require_vertex_count(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise InputError(f"it announces {vertices} vertices, and the limit is {MAX_VERTICES}")


def are_vertex_numbers(numbers: Array) -> bool:
    """Whether they are whole, not negative, and all different."""
    whole = np.isfinite(numbers) & (numbers >= 0) & (numbers == np.round(numbers))
    return bool(whole.all()) and len(np.unique(numbers)) == len(numbers)


def spread(data: Data, vertices: Array) -> Data:
    """`at_vertices`, unless a stray number among the `vertices` would fill the memory with NaN."""
    if (highest := vertices.max()) >= max(_LARGE_MESH, 1000 * len(vertices)):
        raise InputError(
            f"it lists {len(vertices)} vertices, and one has the improbable number {highest:.0f}"
        )
    if not is_plausible(data.values.nbytes, int(highest) * data.columns[0].nbytes, ARRAY_BYTES):
        raise InputError(
            f"its {data.columns.shape[1]} columns would take over {ARRAY_BYTES // 2**30} GB, nearly all for "
            f"vertices that it does not list ({len(vertices)} of {highest + 1:.0f}); save fewer columns"
        )
    return at_vertices(data, vertices)

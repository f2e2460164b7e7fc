"""The nearest of a set of points.

For a few thousand, to try every pair is quicker than SciPy's tree, and quicker even than to import that.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from paramgrid.compiled.kinds import Index, Ints, Out, Singles, Singles2
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, norm

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_MOST_PAIRS, _COLUMNS = 60_000_000, 4


@kernel
def _nearest(axes: Singles2, queries: Singles2, squares: Out[Singles], bits: Index, found: Out[Ints]) -> None:
    """`bits` are those of `squares`. They sort as the numbers do, and their minimum can be vectorised."""
    for q in range(len(queries)):
        x, y, z, w = queries[q, 0], queries[q, 1], queries[q, 2], queries[q, 3]
        for i in range(len(squares)):
            a, b, c, d = axes[0, i] - x, axes[1, i] - y, axes[2, i] - z, axes[3, i] - w
            squares[i] = a * a + b * b + c * c + d * d
        least = bits[0]
        for i in range(len(bits)):
            least = min(least, bits[i])
        first = np.int32(len(bits))
        for i in range(len(bits)):
            first = min(first, np.int32(i if bits[i] == least else len(bits)))
        found[q] = first


class Neighbours:
    """Among the (N, k) points `data`."""

    def __init__(self, data: Array) -> None:
        self.data = data

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.data, balanced_tree=False)

    def query(self, queries: Array) -> tuple[Array, Array]:
        """For (Q, k) points, the (Q,) distance to the nearest, and its number."""
        if len(queries) * len(self.data) > _MOST_PAIRS or self.data.shape[1] > _COLUMNS:
            distances, found = self._tree.query(queries)
            return distances, found
        centre, spare = self.data.mean(axis=0), [(0, 0), (0, _COLUMNS - self.data.shape[1])]
        points, asked = (np.pad(x - centre, spare) for x in (self.data, queries))
        squares, found = np.empty(len(points), np.float32), np.empty(len(queries), np.int64)
        _nearest(points.T, asked, squares, squares.view(np.int32), found)
        return norm(queries - self.data[found]), found

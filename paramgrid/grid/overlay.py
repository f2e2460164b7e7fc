"""Exact integrals over the overlay of a square's triangles and the grid's cells.

Sampling data at the nodes would alias it. Here each triangle is clipped to each cell, and products of the
mesh's linear and the grid's bilinear basis functions are integrated over the pieces, with true areas.
"""

import numpy as np
import scipy.sparse as sp

from paramgrid.compiled.kinds import Floats, Floats2, Floats3, Index, Ints, Ints2, Out
from paramgrid.compiled.loops import kernel, part
from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.mesh.clipping import clip

# A rule for triangles that is exact to degree four (Dunavant 1985): weight, and two barycentric coordinates.
_RULE = np.array(
    [
        (weight, first, second)
        for weight, a in (
            (0.223381589678011466, 0.445948490915964886),
            (0.109951743655321868, 0.091576213509770743),
        )
        for first, second in ((a, a), (a, 1 - 2 * a), (1 - 2 * a, a))
    ]
)
_POINTS = len(_RULE)

Four = tuple[float, float, float, float]


@part
def _between(polygons: Array, source: int, size: int, axis: int, low: int) -> int:
    """Clip `polygons[source]` to low ≤ coordinate ≤ low + 1, as `polygons[source + 2]`; return its size."""
    for i in range(size):
        polygons[source, i, 4] = polygons[source, i, axis] - low
    size = clip(polygons, source, size, 4)
    for i in range(size):
        polygons[source + 1, i, 4] = (low + 1) - polygons[source + 1, i, axis]
    return clip(polygons, source + 1, size, 4)


@part
def _plus(sums: Four, weight: float, values: Four) -> Four:
    a, b, c, d = values
    return sums[0] + weight * a, sums[1] + weight * b, sums[2] + weight * c, sums[3] + weight * d


@part
def _integrate(polygon: Array, size: int, i: int, j: int, area: float, rule: Array, sums: Array) -> float:
    """Moments over a piece of a triangle of true `area`, in the cell's own coordinates s and t.

    sums[c, k] for c < 3 is ∫ (basis of corner c) · (basis of node k); sums[3] and sums[4, 0] hold the
    products of the nodes' bases, in the order of `PAIRS`. Returns the piece's share of the triangle.
    """
    share = across = 0.0
    first = second = third = sides = (0.0, 0.0, 0.0, 0.0)  # tuples stay in registers, and an array does not
    for fan in range(1, size - 1):
        ds1, dt1 = polygon[fan, 0] - polygon[0, 0], polygon[fan, 1] - polygon[0, 1]
        db1, dc1 = polygon[fan, 2] - polygon[0, 2], polygon[fan, 3] - polygon[0, 3]
        ds2, dt2 = polygon[fan + 1, 0] - polygon[0, 0], polygon[fan + 1, 1] - polygon[0, 1]
        db2, dc2 = polygon[fan + 1, 2] - polygon[0, 2], polygon[fan + 1, 3] - polygon[0, 3]
        piece = abs(db1 * dc2 - db2 * dc1)
        share += piece
        for q in range(_POINTS):
            weight, x, y = area * piece * rule[q, 0], rule[q, 1], rule[q, 2]
            s, t = polygon[0, 0] - i + x * ds1 + y * ds2, polygon[0, 1] - j + x * dt1 + y * dt2
            b, c = polygon[0, 2] + x * db1 + y * db2, polygon[0, 3] + x * dc1 + y * dc2
            n0, n1, n2, n3 = nodes = (1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t
            first = _plus(first, weight * (1 - b - c), nodes)
            second, third = _plus(second, weight * b, nodes), _plus(third, weight * c, nodes)
            sides = _plus(sides, weight, (n0 * n1, n2 * n3, n0 * n2, n1 * n3))
            across += weight * n0 * n3
    for k in range(4):
        sums[0, k], sums[1, k], sums[2, k], sums[3, k] = first[k], second[k], third[k], sides[k]
    sums[4, 0] = across
    return share


@kernel
def _widen(windows: Out[Ints2], faces: Ints2, boxes: Ints2) -> None:
    """Make each point's window hold the boxes of its triangles."""
    for f in range(len(faces)):
        for k in range(3):
            for end in range(4):
                old, new = windows[faces[f, k], end], boxes[f, end]
                windows[faces[f, k], end] = new if (new < old) == (end < 2) else old


@kernel
def _overlay(
    xy: Floats2,
    boxes: Ints2,
    faces: Ints2,
    amounts: Floats2,
    index: Ints2,
    windows: Ints2,
    starts: Ints,
    rule: Floats2,
    values: Out[Floats],
    nodes: Out[Index],
    cells: Out[Floats2],
    scratch: Out[Floats3],
) -> None:
    n = len(index) - 1
    triangle, piece, sums = scratch[0], scratch[4], scratch[5]
    triangle[1, 2] = triangle[2, 3] = 1.0  # barycentric coordinates ride along, so thin triangles are safe
    for f in range(len(faces)):
        for k in range(3):
            triangle[k, 0], triangle[k, 1] = xy[faces[f, k], 0], xy[faces[f, k], 1]
        for i in range(boxes[f, 0], boxes[f, 2]):
            in_strip = _between(scratch, 0, 3, 0, i)
            for j in range(boxes[f, 1], boxes[f, 3]):
                size = _between(scratch, 2, in_strip, 1, j)
                if size < 3:
                    continue
                share = _integrate(piece, size, i, j, amounts[f, 0], rule, sums)
                for k in range(amounts.shape[1]):
                    cells[i * n + j, 6 + k] += share * amounts[f, k]
                for k in range(4):
                    row, column = i + k % 2, j + k // 2
                    cells[i * n + j, k] += sums[3, k]
                    for corner in range(3):
                        point = faces[f, corner]
                        width = windows[point, 3] - windows[point, 1] + 1
                        entry = starts[point] + (row - windows[point, 0]) * width + column - windows[point, 1]
                        values[entry] += sums[corner, k]
                        nodes[entry] = index[row, column]
                cells[i * n + j, 4] += sums[4, 0]
                cells[i * n + j, 5] += sums[4, 0]


def overlay(uv: Array, faces: Array, amounts: Array, index: Array, n_nodes: int) -> tuple[Sparse, Array]:
    """Integrals on one square, whose nodes are `index` (size, size).

    `amounts` (K, m) are spread evenly over each triangle; the first is its true area. Returns the
    (points, nodes) matrix of ∫ φ_point ψ_node, and (cells, 6 + m) sums: ∫ ψ_a ψ_b over `PAIRS`, and then
    the amounts that fall in the cell.
    """
    xy = np.ascontiguousarray(np.clip(uv, 0, 1) * (len(index) - 1))
    cell = np.minimum(xy.astype(np.int64), len(index) - 2)
    # Boxes and windows are the first and last node row and column that a triangle reaches, or a point's do.
    a, b, c = (np.take(cell, corner, axis=0) for corner in faces.T)
    boxes = np.hstack([np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c) + 1])
    windows = np.hstack([cell, cell + 1])
    _widen(windows, faces, boxes)
    spans = windows[:, 2:] - windows[:, :2] + 1
    starts = np.r_[0, np.cumsum(spans[:, 0] * spans[:, 1])]
    values, nodes = np.zeros(starts[-1]), np.zeros(starts[-1], np.int32)
    cells, scratch = np.zeros(((len(index) - 1) ** 2, 6 + amounts.shape[1])), np.zeros((6, 12, 5))
    _overlay(xy, boxes, faces, amounts, index, windows, starts, _RULE, values, nodes, cells, scratch)
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    matrix = sp.csr_array((np.maximum(values, 0), nodes, starts), shape=(len(uv), n_nodes))
    matrix.eliminate_zeros()
    return matrix, cells

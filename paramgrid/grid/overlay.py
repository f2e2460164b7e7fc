"""Exact integrals over the overlay of a square's triangles and the grid's cells.

Sampling data at the nodes would alias it. Here each triangle is clipped to each cell, and products of the
mesh's linear and the grid's bilinear basis functions are integrated over the pieces, with true areas.
"""

import numpy as np
import scipy.sparse as sp

from paramgrid.linalg.arrays import Array, Sparse
from paramgrid.linalg.jit import kernel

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


@kernel
def _clip(polygon: Array, size: int, axis: int, limit: float, sign: float, result: Array) -> int:
    """Keep the part of `polygon` where sign · (coordinate − limit) ≥ 0. Returns its number of corners."""
    kept = 0
    for i in range(size):
        j = i + 1 if i + 1 < size else 0
        here, there = sign * (polygon[i, axis] - limit), sign * (polygon[j, axis] - limit)
        if here >= 0:
            for k in range(4):
                result[kept, k] = polygon[i, k]
            kept += 1
        if here * there < 0:
            for k in range(4):
                result[kept, k] = polygon[i, k] + here / (here - there) * (polygon[j, k] - polygon[i, k])
            kept += 1
    return kept


@kernel
def _integrate(polygon: Array, size: int, i: int, j: int, area: float, rule: Array, sums: Array) -> float:
    """Moments over a piece of a triangle of true `area`, in the cell's own coordinates s and t.

    sums[c, k] for c < 3 is ∫ (basis of corner c) · (basis of node k); sums[3] and sums[4, 0] hold the
    products of the nodes' bases, in the order of `PAIRS`. Returns the piece's share of the triangle.
    """
    share = 0.0
    for c in range(5):
        for k in range(4):
            sums[c, k] = 0.0
    for fan in range(1, size - 1):
        ds1, dt1 = polygon[fan, 0] - polygon[0, 0], polygon[fan, 1] - polygon[0, 1]
        db1, dc1 = polygon[fan, 2] - polygon[0, 2], polygon[fan, 3] - polygon[0, 3]
        ds2, dt2 = polygon[fan + 1, 0] - polygon[0, 0], polygon[fan + 1, 1] - polygon[0, 1]
        db2, dc2 = polygon[fan + 1, 2] - polygon[0, 2], polygon[fan + 1, 3] - polygon[0, 3]
        piece = abs(db1 * dc2 - db2 * dc1)
        share += piece
        for q in range(len(rule)):
            weight, x, y = area * piece * rule[q, 0], rule[q, 1], rule[q, 2]
            s, t = polygon[0, 0] - i + x * ds1 + y * ds2, polygon[0, 1] - j + x * dt1 + y * dt2
            b, c = polygon[0, 2] + x * db1 + y * db2, polygon[0, 3] + x * dc1 + y * dc2
            nodes = ((1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t)
            for k in range(4):
                sums[0, k] += weight * nodes[k] * (1 - b - c)
                sums[1, k] += weight * nodes[k] * b
                sums[2, k] += weight * nodes[k] * c
            sums[3, 0] += weight * nodes[0] * nodes[1]
            sums[3, 1] += weight * nodes[2] * nodes[3]
            sums[3, 2] += weight * nodes[0] * nodes[2]
            sums[3, 3] += weight * nodes[1] * nodes[3]
            sums[4, 0] += weight * nodes[0] * nodes[3]
    return share


@kernel
def _windows(cell: Array, faces: Array) -> Array:
    """For each point, the first and last node row and column that its triangles reach."""
    windows = np.empty((len(cell), 4), np.int64)
    for point in range(len(cell)):
        for axis in range(2):
            windows[point, axis], windows[point, 2 + axis] = cell[point, axis], cell[point, axis] + 1
    for f in range(len(faces)):
        for point in faces[f]:
            for other in faces[f]:
                for axis in range(2):
                    windows[point, axis] = min(windows[point, axis], cell[other, axis])
                    windows[point, 2 + axis] = max(windows[point, 2 + axis], cell[other, axis] + 1)
    return windows


@kernel
def _overlay(
    xy: Array,
    cell: Array,
    faces: Array,
    amounts: Array,
    index: Array,
    windows: Array,
    starts: Array,
    rule: Array,
) -> tuple[Array, Array, Array]:
    n = len(index) - 1
    values, nodes = np.zeros(starts[-1]), np.zeros(starts[-1], np.int32)
    cells = np.zeros((n * n, 6 + amounts.shape[1]))
    triangle, strip, piece, spare = np.zeros((3, 4)), np.empty((12, 4)), np.empty((12, 4)), np.empty((12, 4))
    triangle[1, 2] = triangle[2, 3] = 1.0  # barycentric coordinates ride along, so thin triangles are safe
    sums = np.empty((5, 4))
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        for k in range(3):
            triangle[k, 0], triangle[k, 1] = xy[faces[f, k], 0], xy[faces[f, k], 1]
        for i in range(min(cell[a, 0], cell[b, 0], cell[c, 0]), max(cell[a, 0], cell[b, 0], cell[c, 0]) + 1):
            in_strip = _clip(spare, _clip(triangle, 3, 0, float(i), 1.0, spare), 0, i + 1.0, -1.0, strip)
            for j in range(
                min(cell[a, 1], cell[b, 1], cell[c, 1]), max(cell[a, 1], cell[b, 1], cell[c, 1]) + 1
            ):
                size = _clip(spare, _clip(strip, in_strip, 1, float(j), 1.0, spare), 1, j + 1.0, -1.0, piece)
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
    return values, nodes, cells


def overlay(uv: Array, faces: Array, amounts: Array, index: Array, n_nodes: int) -> tuple[Sparse, Array]:
    """Integrals on one square, whose nodes are `index` (size, size).

    `amounts` (K, m) are spread evenly over each triangle; the first is its true area. Returns the
    (points, nodes) matrix of ∫ φ_point ψ_node, and (cells, 6 + m) sums: ∫ ψ_a ψ_b over `PAIRS`, and then
    the amounts that fall in the cell.
    """
    xy = np.ascontiguousarray(np.clip(uv, 0, 1) * (len(index) - 1))
    cell = np.minimum(xy.astype(np.int64), len(index) - 2)
    faces = np.array(faces, np.int64, order="C")
    windows = _windows(cell, faces)
    starts = np.r_[0, np.cumsum(np.prod(windows[:, 2:] - windows[:, :2] + 1, axis=1))]
    values, nodes, cells = _overlay(
        xy, cell, faces, amounts, np.ascontiguousarray(index), windows, starts, _RULE
    )
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    matrix = sp.csr_array((np.maximum(values, 0), nodes, starts), shape=(len(uv), n_nodes))
    matrix.eliminate_zeros()
    return matrix, cells

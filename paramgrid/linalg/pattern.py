"""Where the Cholesky factor of a sparse matrix has entries.

The factor U, with A = UᵀU in the elimination order, is stored by blocks. A block is a run of consecutive
rows with one list of columns: its own, then those of later blocks that it touches. Eliminating it leaves a
square update to those later columns, which waits on a stack until a later block takes it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from paramgrid.compiled.kinds import Index, Ints, Out
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Sparse
from paramgrid.linalg.dissection import dissect


class Pattern(NamedTuple):
    """It serves every matrix with the same pattern, or a part of it."""

    order: Index  # the unknown eliminated at each place
    place: Index  # the place of each unknown
    starts: Ints  # block b holds the places starts[b]:starts[b + 1]
    column_starts: Ints
    columns: Index
    value_starts: Ints
    below: Ints  # the block under each one on the stack, or −1; it takes the updates of all in between
    tops: Ints  # the stack's height after block b is tops[b + 1]


@kernel
def _block_columns(
    indptr: Index,
    indices: Index,
    order: Index,
    place: Index,
    starts: Ints,
    column_starts: Out[Ints],
    columns: Out[Index],
    below: Out[Ints],
    tops: Out[Ints],
    lowest: Out[Ints],
    seen: Out[Ints],
) -> bool:
    """Each block's columns, unsorted. Returns whether they had room."""
    used = 0
    for block in range(len(below)):
        first, last = starts[block], starts[block + 1]
        if used + len(order) > len(columns):
            return False
        for row in range(first, last):
            columns[used + row - first] = row
        used += last - first
        low = len(order)
        for row in range(first, last):
            for entry in range(indptr[order[row]], indptr[order[row] + 1]):
                column = place[indices[entry]]
                if column >= last and seen[column] != block:
                    seen[column], columns[used] = block, column
                    used += 1
                    low = column if column < low else low
        # Take waiting updates from the stack, down to the deepest one that touches this block.
        child = block - 1
        while child >= 0 and lowest[child] < last:
            for entry in range(column_starts[child], column_starts[child + 1]):
                column = columns[entry]
                if column >= last and seen[column] != block:
                    seen[column], columns[used] = block, column
                    used += 1
                    low = column if column < low else low
            child = below[child]
        rest = used - column_starts[block] - (last - first)
        column_starts[block + 1], below[block], tops[block + 1] = used, child, tops[child + 1] + rest * rest
        lowest[block] = lowest[child] if child >= 0 and lowest[child] < low else low
    return True


def analyse(matrix: Sparse) -> Pattern:
    """Order a symmetric matrix and find the pattern of its factor."""
    order, starts = dissect(matrix.indptr, matrix.indices)
    size, blocks = len(order), len(starts) - 1
    place = np.empty_like(order)
    place[order] = np.arange(size)
    (column_starts, tops), (below, lowest) = np.zeros((2, blocks + 1), int), np.zeros((2, blocks), int)
    columns, given = np.empty(16 * size, np.int32), (matrix.indptr, matrix.indices, order, place, starts)
    while not _block_columns(*given, column_starts, columns, below, tops, lowest, np.full(size, -1)):
        columns = np.empty(4 * len(columns), np.int32)
    used = column_starts[-1]
    marks = sp.csr_array(
        (np.ones(used, bool), columns[:used], column_starts.astype(np.int32)), (blocks, size)
    )
    columns = marks.tocsc().tocsr().indices.astype(np.int32, copy=False)  # transposing sorts, by counting
    value_starts = np.concatenate([[0], np.cumsum(np.diff(starts) * np.diff(column_starts))])
    return Pattern(order, place, starts, column_starts, columns, value_starts, below, tops)

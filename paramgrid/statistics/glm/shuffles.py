"""How people may be shuffled under the null hypothesis, after Winkler et al. (2014)."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array
from paramgrid.statistics.glm.design import Design
from paramgrid.statistics.glm.fit import basis_of

FLIPS, WITHIN, WHOLE = "sign flips", "permutations", "permutations of whole blocks"


def _arrangements(items: Sequence[Any]) -> int:
    return math.factorial(len(items)) // math.prod(map(math.factorial, Counter(items).values()))


def _among(order: Array, kept: Array) -> Array:
    """The permutation of the `kept` items that skips the others. It is uniform if `order` is."""
    place = np.full(len(order), -1)
    place[kept] = np.arange(len(kept))
    found = order[kept]
    while (skipped := place[found] < 0).any():
        found[skipped] = order[found[skipped]]
    return place[found]


class Shuffles:
    """For the `people` of one side, who are numbers into everyone's `blocks`.

    Shuffle k is drawn for everyone, so that two sides share it though they hold different people.
    """

    def __init__(self, design: Design, people: Array, blocks: Array, seed: int) -> None:
        self._people, self._seed, tested = people, seed, design.matrix[:, design.tested]
        has_mean = design.has_mean
        self._blocks, own = blocks, blocks[people]
        if not has_mean and len(np.unique(blocks)) == 1:  # each person is flipped alone
            self._blocks, own = np.arange(len(blocks)), people
        self._present = np.unique(own)
        self._rows = [np.flatnonzero(own == block) for block in self._present]
        rows = [[row.tobytes() for row in tested[block].round(12)] for block in self._rows]
        whole = [[row.tobytes() for row in design.matrix[block]] for block in self._rows]
        if not has_mean:
            self.kind, self.distinct = FLIPS, 2 ** len(rows)
        elif any(len(set(block)) > 1 for block in rows):
            self.kind, self.distinct = WITHIN, math.prod(map(_arrangements, whole))
        elif len({*map(len, rows)}) == 1:
            self.kind, self.distinct = WHOLE, _arrangements([b"".join(block) for block in whole])
        else:
            raise InputError(
                "the tested term is the same throughout each of the `blocks`, so whole blocks must be "
                "exchanged, but their sizes differ; give each as many rows, or average within them"
            )
        indicators = (
            own[:, None] == self._present if self.kind == WITHIN else np.ones((len(own), int(has_mean)))
        )
        self.fixed = basis_of(1.0 * indicators)

    def of(self, basis: Array, number: int) -> Array:
        """Shuffle that `number` of the (people, columns) `basis`."""
        rng, blocks = np.random.default_rng([self._seed, number]), self._blocks
        if self.kind == FLIPS:
            return basis * rng.choice([-1, 1], blocks.max() + 1)[blocks[self._people], None]
        if self.kind == WHOLE:
            rows, order = np.array(self._rows), np.empty(len(basis), int)
            order[rows] = rows[_among(rng.permutation(blocks.max() + 1), self._present)]
            return basis[order]
        order = np.empty(len(blocks), int)
        order[np.argsort(blocks, kind="stable")] = np.lexsort((rng.random(len(blocks)), blocks))
        return basis[_among(order, self._people)]

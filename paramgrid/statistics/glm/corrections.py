"""One correction over all the vertices of one hemisphere or two."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, fdtri

from paramgrid.linalg.arrays import Array
from paramgrid.statistics.glm.clusters import Cortex
from paramgrid.statistics.glm.fit import Fit
from paramgrid.statistics.glm.random_fields import curvatures, expected_peaks
from paramgrid.statistics.glm.shuffles import Shuffles
from paramgrid.threads import run_in_parallel

_ROWS = 96  # of shuffled design columns in one product with the data
_TIE = 1e-4  # shuffles are in single precision, and one that changes nothing must count


@dataclass(frozen=True, eq=False)
class Tested:
    """One hemisphere."""

    fit: Fit
    cortex: Cortex


def scores(side: Tested, root: Array, correction: str, cluster_p: float) -> Array:
    """(V,) what shuffles are judged by: "tfce", the "cluster" area, or for "max" the root."""
    if correction == "tfce":
        return np.abs(side.cortex.enhanced(root))
    if correction == "cluster":
        least = np.sqrt(fdtri(*side.fit.design.freedom, 1 - cluster_p))
        return side.cortex.clusters((root > least).astype(np.int8) - (root < -least))[1]
    return np.abs(root)


def by_permutation(
    sides: Sequence[Tested],
    shuffles: Sequence[Shuffles],
    correction: str,
    permutations: int,
    cluster_p: float,
    progress: Callable[[float], object] = lambda done: None,
) -> list[Array]:
    """For each side, (V,) the share of shuffles with as high a score anywhere. The data count as one."""
    bases = [side.fit.moving_basis(own.fixed) for side, own in zip(sides, shuffles, strict=True)]
    step = max(1, min(_ROWS // max(basis.shape[1] for basis in bases), 32))

    def greatest(start: int) -> Array:
        numbers, found = range(start, min(start + step, permutations)), []
        for side, own, basis in zip(sides, shuffles, bases, strict=True):
            roots = side.fit.shuffled(np.array([own.of(basis, number) for number in numbers]))
            found.append([scores(side, root, correction, cluster_p).max() for root in roots])
        progress(len(numbers))
        return np.max(found, axis=0)

    observed = [scores(side, side.fit.root, correction, cluster_p) for side in sides]
    null = np.sort(np.concatenate(run_in_parallel(greatest, range(0, permutations, step))))
    least = 1 / max(own.distinct for own in shuffles)  # round-off can hide the ties of a near-perfect fit
    return [
        np.maximum(1 - np.searchsorted(null, own * (1 - _TIE)) / (permutations + 1), least)
        for own in observed
    ]


def uncorrected(side: Tested) -> Array:
    """(V,) of F, and so of both tails of t."""
    return fdtrc(*side.fit.design.freedom, side.fit.root**2)


def by_false_discovery_rate(sides: Sequence[Tested]) -> list[Array]:
    """After Benjamini and Hochberg (1995)."""
    from scipy.stats import false_discovery_control

    each = [uncorrected(side) for side in sides]
    return np.split(false_discovery_control(np.concatenate(each)), np.cumsum([*map(len, each)])[:-1])


def by_random_fields(sides: Sequence[Tested]) -> tuple[list[Array], float]:
    """For each side (V,) p; and the FWHM of the residuals, in mm."""
    sizes = [curvatures(side.fit, side.cortex) for side in sides]
    total, vertices = np.sum(sizes, axis=0), sum(len(side.fit.root) for side in sides)
    found = [
        np.minimum(expected_peaks(s.fit.root**2, s.fit.design.freedom, total, vertices), 1) for s in sides
    ]
    return found, float(
        np.sqrt(4 * np.log(2) * sum(side.cortex.areas.sum() for side in sides) / max(total[2], 1e-12))
    )

"""Which hemispheres stand out from the others of their side: by their folds, their measures, or as twins."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform

from paramgrid.linalg.arrays import Array
from paramgrid.workflows.study.stages import Result

_FEWEST_FOR_A_RANGE, _DEVIATIONS = 5, 5.0  # a usual range is so many median deviations either way
_LEAST_DROP = 0.06  # in the depth's correlation. People differ by about 0.02
# Means are compared in units of the spread over the cortex, and spreads by their ratio. Past the first limit
# two subjects are far apart; past the second, if the group's usual range is narrower.
_MEAN_LIMITS, _SPREAD_LIMITS = (2.0, 1.0), (np.log(2.5), np.log(1.6))
_SAME_PERSON = 0.5  # of the distance from the atlas, and of that between people

Doubts = Iterator[tuple[Result, str]]


def _usual_range(values: Array) -> float:
    if len(values) < _FEWEST_FOR_A_RANGE:
        return np.inf
    return float(_DEVIATIONS * np.median(np.abs(values - np.median(values))))


def _by_folds(results: Sequence[Result]) -> Doubts:
    depths = np.array([result.quality["depth_after"] for result in results])
    lowest = np.median(depths) - max(_LEAST_DROP, _usual_range(depths))
    for result, depth in zip(results, depths, strict=True):
        if depth < lowest and not result.doubt:
            yield result, "its folds match the atlas's much less well than the others' do"


def _far_from_most(values: Array, limits: Sequence[float]) -> Array:
    """By pairs, since a median hides a group that is half of one kind and half of another."""
    limit = np.clip(2 * _usual_range(values), limits[1], limits[0])
    return (np.abs(values[:, None] - values) > limit).sum(1) > (len(values) - 1) / 2


def _by_measure(results: Sequence[Result], name: str) -> Doubts:
    means, spreads = np.array([result.moments[name] for result in results]).T
    # A map that is all but constant has a spread of round-off, which is no yardstick.
    unit, scales = (np.maximum(spreads, share * np.abs(means) + 1e-30) for share in (0.25, 0.1))
    far = _far_from_most(means / np.median(unit), _MEAN_LIMITS) | _far_from_most(
        np.log(scales), _SPREAD_LIMITS
    )
    for k in np.flatnonzero(far).tolist():
        mean, spread = (np.median(np.delete(values, k)) for values in (means, spreads))
        yield (
            results[k],
            f"its {name} has a mean of {means[k]:.3g} and a spread of {spreads[k]:.3g}, where the others "
            f"have {mean:.3g} and {spread:.3g}, so it may be in other units or from another program",
        )


def _by_copies(results: Sequence[Result], name: str) -> Doubts:
    holders: dict[str, list[Result]] = {}
    for result in results:
        holders.setdefault(result.digests[name], []).append(result)
    for first, *others in holders.values():
        if others:
            yield first, f"its {name} has the same values as {others[0].member.subject}'s"
            yield from (
                (other, f"its {name} has the same values as {first.member.subject}'s") for other in others
            )


def _by_shape(results: Sequence[Result]) -> Doubts:
    """One person's two scans depart from the atlas's shape in the same way."""
    shapes = np.array([result.shape for result in results])
    apart, sizes = squareform(pdist(shapes)), np.linalg.norm(shapes, axis=1)
    limits = _SAME_PERSON * np.minimum.outer(sizes, sizes)
    if len(results) >= _FEWEST_FOR_A_RANGE:  # infants or apes all depart alike from an adult atlas
        limits = np.minimum(limits, _SAME_PERSON * np.median(squareform(apart)))
    np.fill_diagonal(apart, np.inf)
    for result, distances, limit in zip(results, apart, limits, strict=True):
        if distances[twin := distances.argmin()] <= limit[twin]:
            yield result, f"it has the shape of {results[twin].member.subject}, and may be the same person"


def doubts(results: Sequence[Result], visits: bool) -> Doubts:
    """Among hemispheres that have all their steps done. `visits` are of one person."""
    if results:
        yield from _by_folds(results)
    for side in dict.fromkeys(result.member.side for result in results):
        own = [result for result in results if result.member.side == side]
        yield from () if visits else _by_shape(own)
        for name in own[0].moments:
            yield from _by_measure(own, name)
            yield from _by_copies(own, name)

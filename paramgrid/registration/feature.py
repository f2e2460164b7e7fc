"""A map of the user's own for a registration to match."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Feature:
    """A map that both surfaces have, such as myelin, for `register` to match beside the folding.

    Each side is standardised over the cortex that the two share, so units do not matter.

    Parameters
    ----------
    subject : array_like, shape (N,) or (N, k)
        The subject's values. NaN is missing. Each column is a feature of its own.
    atlas : array_like, shape (M,) or (M, k)
        The atlas's values.
    weight : float
        Of each column. At 1 it nudges the warp, and at 100 it overrules the folding.

    Examples
    --------
    >>> Feature([1.2, 1.5, 1.9], [1.1, 1.4, 1.7, 1.8], weight=2.0).weight
    2.0
    """

    subject: ArrayLike
    atlas: ArrayLike
    weight: float = 1.0

"""Peak p-values by the expected Euler characteristic (Worsley 1994; Taylor and Worsley 2007)."""

import numpy as np
from scipy.special import fdtrc, gammaln

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.geometry import areas_from_lengths
from paramgrid.statistics.glm.clusters import Cortex
from paramgrid.statistics.glm.fit import Fit, chunks


def curvatures(fit: Fit, cortex: Cortex) -> Array:
    """The Euler characteristic, half the rim's length and the area, where the residuals are coordinates."""
    (first, second), size = cortex.edges, len(cortex.areas)
    lengths = np.concatenate(
        [np.zeros(0), *(norm(fit.errors(first[k]) - fit.errors(second[k])) for k in chunks(len(first)))]
    )
    keys = np.minimum(first, second) * size + np.maximum(first, second)
    ends = np.sort(np.stack([cortex.faces, np.roll(cortex.faces, 1, axis=1)]), axis=0)
    order = np.argsort(keys)
    sides = lengths[order[np.searchsorted(keys, ends[0] * size + ends[1], sorter=order)]]
    return np.array(
        [size - len(keys) + len(sides), lengths.sum() - sides.sum() / 2, areas_from_lengths(sides).sum()]
    )


def expected_peaks(f: Array, freedom: tuple[int, int], sizes: Array, vertices: int) -> Array:
    """Above each `f`, in a field of these `curvatures`; or Bonferroni's bound, where that is lower."""
    k, v = freedom
    if v < 3:
        raise InputError(
            "random field theory needs three degrees of freedom or more; take another `correction`"
        )
    x, tail = np.maximum(k * f / v, 1e-12), fdtrc(k, v, f)
    common = (k - 2) / 2 * np.log(x) - (v + k - 2) / 2 * np.log1p(x) - gammaln(v / 2) - gammaln(k / 2)
    along = np.exp(common + gammaln((v + k - 1) / 2)) * np.sqrt(x / np.pi)
    within = np.exp(common + gammaln((v + k - 2) / 2)) * ((v - 1) * x - (k - 1)) / (2 * np.pi)
    expected = np.maximum(sizes @ [tail, along, within], tail)
    return np.where(
        tail < 0.05, np.minimum(expected, vertices * tail), np.inf
    )  # it holds only for high peaks

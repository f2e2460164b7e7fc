"""The first fundamental form g_ij = ⟨D_i x, D_j x⟩, and the operator that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from paramgrid.linalg.arrays import Array, FloatArray, dot
from paramgrid.mesh.geometry import HEAD, TAIL

# The six pairs of a cell's corners: two along u, two along v, and the diagonals.
PAIRS = np.array([[0, 1], [2, 3], [0, 2], [1, 3], [0, 3], [1, 2]])

# At a corner of the square the rim runs straight on over the surface, so that D_u x and D_v x are parallel.
# √g is held above this share of the trace, which bounds the inverse and keeps it positive.
_FLATTEST = 1e-3


@dataclass(frozen=True, eq=False)
class Metric:
    """The first fundamental form, which turns steps on a square into lengths on the surface.

    Attributes
    ----------
    g
        (..., 2, 2) gᵢⱼ, in mm².
    inverse
        (..., 2, 2) gⁱʲ, in 1/mm².
    sqrt_g
        (...) the area element √(det g), in mm².

    Notes
    -----
    For the position x(u, v) on the surface, gᵢⱼ = ⟨∂ᵢx, ∂ⱼx⟩ (Joshi et al. 2009). Where the two tangents are
    nearly parallel, as at a square's corners, √g is held at a thousandth of the trace or more, so that
    `inverse` stays bounded.

    Examples
    --------
    >>> import numpy as np
    >>> metric = Metric.from_tangents(np.array([[2.0, 0, 0]]), np.array([[0, 3.0, 0]]))
    >>> metric.g.tolist(), metric.sqrt_g.tolist()
    ([[[4.0, 0.0], [0.0, 9.0]]], [6.0])
    """

    g: FloatArray
    inverse: FloatArray
    sqrt_g: FloatArray

    @classmethod
    def from_tensor(cls, g: FloatArray) -> Metric:
        """Make a metric from its tensor.

        Parameters
        ----------
        g
            (..., 2, 2) symmetric, in mm².

        Returns
        -------
        Metric
            With the inverse and the area element.
        """
        uu, uv, vv = g[..., 0, 0], g[..., 0, 1], g[..., 1, 1]
        trace = uu + vv
        floor = np.maximum(_FLATTEST * trace, 1e-12 * trace.mean())
        determinant = np.maximum(uu * vv - uv**2, floor**2)
        adjugate = np.stack([vv, -uv, -uv, uu], axis=-1).reshape(g.shape)
        return cls(g, adjugate / determinant[..., None, None], np.sqrt(determinant))

    @classmethod
    def from_tangents(cls, x_u: FloatArray, x_v: FloatArray) -> Metric:
        """Make a metric from the derivatives of position.

        Parameters
        ----------
        x_u
            (..., 3) ∂x/∂u, in mm.
        x_v
            (..., 3) ∂x/∂v, in mm.

        Returns
        -------
        Metric
            Their inner products, with the inverse and the area element.
        """
        cross = dot(x_u, x_v)
        g = np.stack([dot(x_u, x_u), cross, cross, dot(x_v, x_v)], axis=-1)
        return cls.from_tensor(g.reshape(*cross.shape, 2, 2))


def flux_integrals(uv: Array, faces: Array, cotangents: Array) -> Array:
    """(K, 3) ∫ √g g^ij du dv over each triangle, for ij = uu, uv and vv. That is ∫ ⟨∇u^i, ∇u^j⟩ dA."""
    du, dv = (axis[faces[:, HEAD]] - axis[faces[:, TAIL]] for axis in uv.T)
    return np.column_stack([dot(cotangents, a * b) for a, b in ((du, du), (du, dv), (dv, dv))]) / 2


def pair_weights(flux: Array) -> Array:
    """(cells, 6) weights w with ∫ ‖∇f‖² = Σ w (f_a − f_b)² over `PAIRS`, from each cell's `flux_integrals`.

    On a surface √g g^ij has determinant 1, and so has the effective tensor of any mixture of such (Keller
    1964): the cell's mean is scaled back to that. The energy is that of bilinear f, which is a third of the
    mean over the four pairings of forward and backward differences, and two thirds that of their means.
    """
    uu, uv, vv = flux.T
    scale = np.sqrt(np.maximum(uu * vv - uv**2, (_FLATTEST * (uu + vv)) ** 2)) + 1e-300
    uu, uv, vv = uu / scale, uv / scale, vv / scale
    along_u, along_v, across = uu / 3 - vv / 6, vv / 3 - uu / 6, (uu + vv) / 6
    return np.column_stack([along_u, along_u, along_v, along_v, across + uv / 2, across - uv / 2])


def monotone_weights(weights: Array) -> Array:
    """`pair_weights` with none negative: the sides, and the one diagonal along which the cell conducts best.

    The energy of linear functions is kept, unless the cell is so sheared that a side would turn negative.
    """
    along_u, _, along_v, _, rising, falling = weights.T
    shared = np.minimum(rising, falling)  # both diagonals together conduct as the four sides do
    along_u, along_v = np.maximum(along_u + shared, 0), np.maximum(along_v + shared, 0)
    return np.column_stack([along_u, along_u, along_v, along_v, rising - shared, falling - shared])

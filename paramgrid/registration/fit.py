"""The one call that registers, by folding, by landmarks or by both."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from paramgrid.mesh.surface import SurfaceLike
from paramgrid.registration.by_landmarks import by_landmarks
from paramgrid.registration.warp import Warp


def register(
    subject: SurfaceLike,
    atlas: SurfaceLike,
    subject_curves: Mapping[str, ArrayLike],
    atlas_curves: Mapping[str, ArrayLike],
    *,
    subject_mask: ArrayLike | None = None,
    atlas_mask: ArrayLike | None = None,
    penalty: float | None = None,
    terms: int | None = 20,
    covariant: bool = True,
) -> Warp:
    """Warp one cortex onto another, so that landmark curves of the same name meet.

    Both surfaces must be discs, such as a hemisphere with its cortex mask, or both closed. Their meshes,
    poses and hemispheres may differ.

    Parameters
    ----------
    subject : SurfaceLike
        The surface that moves, or its `FlatMap`.
    atlas : SurfaceLike
        The surface that stays, or its `FlatMap`.
    subject_curves : mapping of str to array_like
        The subject's curves, each (Q,) vertex numbers or (Q, 3) coordinates in mm.
    atlas_curves : mapping of str to array_like
        The atlas's curves. The ends of a pair must correspond; direction and number of points need not.
    subject_mask : array_like of bool, shape (N,), optional
        The subject's vertices to map. By default a map's own mask, or else all.
    atlas_mask : array_like of bool, shape (M,), optional
        The same for the atlas.
    penalty : float, optional
        The weight of the curves against the bending energy, in mm⁻³. By default, the one with the least
        error when one curve at a time is left out. It is lowered if the warp would fold.
    terms : int or None
        The displacement has `terms` × `terms` cosines a component, up to 40 × 40. With None it has a value
        at every node.
    covariant : bool
        Whether bending is measured in the subject's metric. If not, this is the flat thin-plate spline of
        the square.

    Returns
    -------
    Warp
        The one-to-one map, with the error of each curve.

    Raises
    ------
    InputError
        If no pair of curves can be used, a surface is in separate pieces, or only one is closed.

    Notes
    -----
    The displacement φ is a vector field on the subject's squares. After Joshi et al. (2005), it minimises

        ∫ g_αβ g^σρ g^τκ φ^α_;στ φ^β_;ρκ √g du dv + penalty · ∫ ‖miss‖² ds,

    where a semicolon is a covariant derivative, and the second integral runs along the curves.

    Examples
    --------
    >>> from paramgrid.mesh.gallery import rectangle
    >>> sheet = rectangle(40, 40)
    >>> ours = {"a": [[10, 5, 0], [10, 30, 0]], "b": [[20, 8, 0], [35, 8, 0]]}
    >>> ours["c"] = [[25, 20, 0], [30, 33, 0]]
    >>> theirs = ours | {"a": [[12, 5, 0], [12, 30, 0]]}
    >>> register(sheet, sheet, ours, theirs, penalty=1).points([[10, 15, 0]]).round()
    array([[12., 15.,  0.]])
    """
    return by_landmarks(
        subject,
        atlas,
        subject_curves,
        atlas_curves,
        subject_mask=subject_mask,
        atlas_mask=atlas_mask,
        penalty=penalty,
        terms=terms,
        covariant=covariant,
    )

"""The one call that registers, by folding, by landmarks or by both."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from paramgrid.errors import InputError, require_positive
from paramgrid.mesh.surface import SurfaceLike
from paramgrid.registration.feature import Feature
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_beside

DEFAULT_TERMS = 20


def register(
    subject: SurfaceLike,
    atlas: SurfaceLike,
    subject_curves: Mapping[str, ArrayLike] | None = None,
    atlas_curves: Mapping[str, ArrayLike] | None = None,
    *,
    subject_mask: ArrayLike | None = None,
    atlas_mask: ArrayLike | None = None,
    penalty: float | None = None,
    terms: int | None = DEFAULT_TERMS,
    covariant: bool = True,
    folding: bool = False,
    features: Sequence[Feature] = (),
) -> Warp:
    """Warp one cortex onto another, by their folding, by landmark curves, or by both.

    Without curves the folding alone drives the warp. Give white, midthickness or pial surfaces of one
    hemisphere; their meshes, poses, sizes and sides may differ, and masks are optional.

    With curves, those of the same name are made to meet by a thin-plate spline. Then both surfaces must be
    discs, such as a hemisphere with its cortex mask, or both closed.

    Either way takes two whole brains, as maps that `flatten_surface` made with `glue`. Left stays on left.

    Parameters
    ----------
    subject : SurfaceLike
        The surface that moves, or its `FlatMap`.
    atlas : SurfaceLike
        The surface that stays, or its `FlatMap`.
    subject_curves : mapping of str to array_like, optional
        The subject's curves, each (Q,) vertex numbers or (Q, 3) coordinates in mm.
    atlas_curves : mapping of str to array_like, optional
        The atlas's curves. The ends of a pair must correspond; direction and number of points need not.
    subject_mask : array_like of bool, shape (N,), optional
        The subject's cortex. By default a map's own mask, or else all.
    atlas_mask : array_like of bool, shape (M,), optional
        The same for the atlas.
    penalty : float, optional
        The weight of the curves against the bending energy, in mm⁻³. By default, the one with the least
        error when one curve at a time is left out. It is lowered if the warp would fold. Beside the folding,
        the default is 0.1.
    terms : int or None
        The spline has `terms` × `terms` cosines a component, up to 40 × 40. With None it has a value at
        every node.
    covariant : bool
        Whether the spline's bending is measured in the subject's metric. If not, it is the flat thin-plate
        spline of the square.
    folding : bool
        Use the folding as well as the curves, so that one traced sulcus corrects it.
    features : sequence of Feature
        Maps of your own, such as myelin, to match beside the folding.

    Returns
    -------
    Warp
        The one-to-one map, with the agreement of the folds and the error of each curve. If the registration
        has probably failed, there is a warning, and `warp.folding.doubt` says why.

    Raises
    ------
    InputError
        If only one surface is a whole brain, or one has a large handle or is plainly not a folded hemisphere
        like the other; if no pair of curves can be used; or if curves alone are to join a disc to a closed
        one, or to map a surface with a handle that is not a masked cortex.

    Notes
    -----
    The folding is matched by depth potentials (Boucher et al. 2009) on the two squares, from coarse to fine.

    With curves alone, the displacement φ is a vector field on the subject's squares. After Joshi et al.
    (2005), it minimises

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
    if (subject_curves is None) != (atlas_curves is None):
        raise InputError("landmarks need curves on both the subject and the atlas")
    curves = None if subject_curves is None or atlas_curves is None else (subject_curves, atlas_curves)
    if curves and not folding:
        from paramgrid.registration.landmarks.by_landmarks import by_landmarks

        if len(features):
            raise InputError("features are matched beside the folding; with landmarks, add `folding=True`")
        return by_landmarks(
            subject,
            atlas,
            *curves,
            subject_mask=subject_mask,
            atlas_mask=atlas_mask,
            penalty=penalty,
            terms=terms,
            covariant=covariant,
        )
    from paramgrid.registration.folding.brain import brain_by_folding, prepared

    if terms != DEFAULT_TERMS or not covariant:
        raise InputError(
            "the number of terms and the flat spline apply to landmarks alone, not to the folding"
        )
    if penalty is not None and curves is None:
        raise InputError("`penalty` is the weight of landmarks, and there are none")
    if isinstance(features, Feature) or not all(isinstance(feature, Feature) for feature in features):
        raise InputError("features must be a list of Feature(subject_values, atlas_values, weight)")
    weight = None if penalty is None else require_positive("the penalty", penalty)
    ours, theirs = run_beside(
        lambda: prepared(subject, subject_mask, "subject"), lambda: prepared(atlas, atlas_mask, "atlas")
    )
    return brain_by_folding(ours, theirs, features, curves, weight)

"""Registration onto an atlas, on the right side of it."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, cast

from numpy.typing import ArrayLike

from paramgrid.atlas.atlas import BOTH, Atlas, as_atlas, location_of, ready, side_by_shape, side_of
from paramgrid.atlas.traced_cortex import TracedCortex, traced_cortex, traced_fsaverage
from paramgrid.docstrings import described_by
from paramgrid.errors import InputError, collected_notes, note, warn
from paramgrid.flatten.flatmap import mask_of
from paramgrid.io.disk.files import PathLike
from paramgrid.io.folders import SIDES, side_called
from paramgrid.linalg.arrays import Array
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import SurfaceLike, as_surface, facts, with_metadata
from paramgrid.registration import fit
from paramgrid.registration.feature import Feature
from paramgrid.registration.folding.brain import Brain, prepared
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_beside

SIDE_WORDS = {"lh": "the left hemisphere", "rh": "the right hemisphere", BOTH: "both hemispheres"}


def with_side(
    subject: SurfaceLike, atlas: Atlas, side: str | None, mask: ArrayLike | None
) -> tuple[SurfaceLike, str]:
    """The atlas's side for `subject`. If it took the shape to tell, the subject comes back prepared."""
    told = side_of(as_surface(subject))
    if side is not None:
        return subject, BOTH if side == BOTH else side_called(side)
    if told is None or (told == BOTH and mask is not None):  # a mask may choose one of two
        subject = prepared(subject, mask, "subject")
        found, how = side_by_shape(subject, atlas), "by the subject's shape"
    else:
        found, how = told, "as the subject's file says"
    note(f"Took {SIDE_WORDS[found]} of {location_of(atlas)}, {how}.")
    return subject, found


def atlas_mask_for(subject: SurfaceLike, mask: ArrayLike | None, atlas: Atlas, side: str) -> Array | None:
    """With the atlas's mask alone, the subject's medial wall would count as cortex, and pile on the rim."""
    inside = subject.hemispheres[0].mask if isinstance(subject, Brain) else mask_of(subject, mask)
    return None if inside.all() or (own := atlas.mask(side)).all() else own


def finished(warp: Warp, atlas: Atlas, side: str) -> Warp:
    """With the atlas's sphere; and with the subject's side, as its shape showed it."""
    mesh, mirrored = warp.subject.surface, bool(warp.folding and warp.folding.mirrored)
    if mirrored and side_of(mesh) == side:
        warn(
            f"the subject is named as {SIDE_WORDS[side]}, but fits that only as a mirror image; if it is the "
            "other side, name it so. If it is this one, an axis of its coordinates is flipped"
        )
    elif warp.folding and side != BOTH and not facts(mesh).is_joined:
        own = SIDES.index(side) ^ mirrored
        if side_of(mesh) not in (None, SIDES[own]):
            warn(f"the subject is named as {SIDE_WORDS[SIDES[1 - own]]}, but has the other's shape")
        if facts(mesh).structure is None or side_of(mesh):
            mesh = with_metadata(mesh, structure=STRUCTURES[own])
    return replace(warp, subject=replace(warp.subject, surface=mesh), atlas_sphere=atlas.sphere(side))


def _check_method(method: str | None, others: bool) -> None:
    """`others` is whether curves, features or `folding` were given too."""
    if method not in (None, "folding", "sulci"):
        raise InputError(f"the `method` must be folding or sulci, not {method!r}")
    if method == "sulci" and others:
        raise InputError(
            "the `method` sulci traces its own curves and matches nothing else, so it takes no landmarks, "
            "no features and no `folding`"
        )


def _traced(
    surface: SurfaceLike, mask: ArrayLike | None, whose: str, onto: Atlas | None = None
) -> TracedCortex:
    with collected_notes():  # they tell of a registration that is not the one asked for
        try:
            return traced_cortex(register(surface, subject_mask=mask), whose, onto)
        except InputError as error:
            raise type(error)(f"the {whose}'s sulci cannot be traced: {error}") from error


def _by_sulci(
    subject: SurfaceLike,
    atlas: SurfaceLike | Atlas,
    side: str | None,
    subject_mask: ArrayLike | None,
    atlas_mask: ArrayLike | None,
    spline: Callable[..., Warp],
) -> Warp:
    if isinstance(atlas, Atlas):
        subject, side = with_side(subject, atlas, side, subject_mask)
        mesh = atlas.surface(side)
        mask = atlas.mask(side) if atlas_mask is None else mask_of(mesh, atlas_mask)
        theirs = atlas._once(
            lambda: traced_fsaverage(mesh, mask) or _traced(mesh, mask, "atlas"),
            "traced",
            side,
            mask.tobytes(),
        )
    else:
        theirs = _traced(atlas, atlas_mask, "atlas")
    ours = _traced(subject, subject_mask, "subject", atlas if isinstance(atlas, Atlas) else None)
    shared = [name for name in ours.curves if name in theirs.curves]
    if not shared:
        raise InputError("one surface is a whole brain, and the other a hemisphere; give two of a kind")
    curves = ({name: own.curves[name] for name in shared} for own in (ours, theirs))
    warp = spline(ours.flat, theirs.flat, *curves)
    return finished(warp, atlas, side) if isinstance(atlas, Atlas) and side else warp


@described_by(fit.register)
def register(
    subject: SurfaceLike,
    atlas: SurfaceLike | Atlas | PathLike | None = None,
    subject_curves: Mapping[str, ArrayLike] | None = None,
    atlas_curves: Mapping[str, ArrayLike] | None = None,
    *,
    method: Literal["folding", "sulci"] | None = None,
    side: str | None = None,
    subject_mask: ArrayLike | None = None,
    atlas_mask: ArrayLike | None = None,
    penalty: float | None = None,
    terms: int | None = fit.DEFAULT_TERMS,
    covariant: bool = True,
    folding: bool = False,
    features: Sequence[Feature] = (),
) -> Warp:
    """Warp a cortex onto an atlas or another cortex, by their folding, by landmark curves, or by both.

    Without curves the folding alone drives the warp. Give a white, midthickness or pial surface; its mesh,
    pose and size do not matter, and a mask is optional. `paramgrid.registration.register` gives the method.

    Parameters
    ----------
    subject : SurfaceLike
        The surface that moves, or its `FlatMap`: one hemisphere, or two.
    atlas : Atlas, str, path or SurfaceLike, optional
        An `Atlas`, or what it takes; or a surface or its `FlatMap`. By default the built-in fsaverage5.
    method : {"folding", "sulci"}, optional
        "sulci" traces curves on both surfaces as `trace_sulci` does, finds any cortex mask that is not given,
        and fits the spline. By default your own curves drive the warp if there are any, and else the folding.
    side : {"lh", "rh"}, optional
        The side of an `Atlas`. By default the one that the subject's file named, or else that its shape fits.
    atlas_mask : array_like of bool, shape (M,), optional
        The atlas's cortex. That of an `Atlas` is taken if the subject has a mask too.

    Returns
    -------
    Warp
        The one-to-one map, with the agreement of the folds and the error of each curve. If the registration
        has probably failed, there is a warning, and `warp.folding.doubt` says why.

    Examples
    --------
    >>> import paramgrid as pg
    >>> bent = pg.mesh.gallery.deformed(Atlas().surface("rh"), 4.0)
    >>> warp = register((bent.vertices, bent.faces))
    >>> warp.atlas.surface.metadata["structure"], warp.folding.doubt
    ('CortexRight', '')
    """
    _check_method(method, subject_curves is not None or atlas_curves is not None or folding or bool(features))
    folding = folding or method == "folding"
    onto = as_atlas(atlas) if atlas is None or isinstance(atlas, Atlas | str | os.PathLike) else None
    target = cast(SurfaceLike, atlas)
    if onto is None and side is not None:
        raise InputError("`side` chooses a side of an atlas, and a surface was given")
    if method == "sulci":
        spline = partial(fit.register, penalty=penalty, terms=terms, covariant=covariant)
        return _by_sulci(subject, onto or target, side, subject_mask, atlas_mask, spline)
    if onto:
        brain, found = with_side(subject, onto, side, subject_mask)
        if atlas_mask is None:
            atlas_mask = atlas_mask_for(subject, subject_mask, onto, found)
        target = onto.surface(found)
        if folding or subject_curves is None:
            subject, target = run_beside(
                partial(prepared, brain, subject_mask, "subject"), partial(ready, onto, found, atlas_mask)
            )
    warp = fit.register(
        subject,
        target,
        subject_curves,
        atlas_curves,
        subject_mask=subject_mask,
        atlas_mask=atlas_mask,
        penalty=penalty,
        terms=terms,
        covariant=covariant,
        folding=folding,
        features=features,
    )
    return finished(warp, onto, found) if onto else warp

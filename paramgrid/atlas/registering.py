"""Registration onto an atlas, on the right side of it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from numpy.typing import ArrayLike

from paramgrid.atlas.atlas import BOTH, Atlas, as_atlas, location_of, ready, side_by_shape, side_of
from paramgrid.docstrings import described_by
from paramgrid.errors import InputError, note, warn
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
from paramgrid.threads import run_pair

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


@described_by(fit.register)
def register(
    subject: SurfaceLike,
    atlas: SurfaceLike | Atlas | PathLike | None = None,
    subject_curves: Mapping[str, ArrayLike] | None = None,
    atlas_curves: Mapping[str, ArrayLike] | None = None,
    *,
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
    onto: Atlas | None = None
    target = cast(SurfaceLike, atlas)
    if atlas is None or isinstance(atlas, Atlas | str | os.PathLike):
        onto = as_atlas(atlas)
        brain, found = with_side(subject, onto, side, subject_mask)
        if atlas_mask is None:
            atlas_mask = atlas_mask_for(subject, subject_mask, onto, found)
        target = onto.surface(found)
        if folding or subject_curves is None:
            subject, target = run_pair(
                partial(prepared, brain, subject_mask, "subject"), partial(ready, onto, found, atlas_mask)
            )
    elif side is not None:
        raise InputError("`side` chooses a side of an atlas, and a surface was given")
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

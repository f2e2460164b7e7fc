"""An atlas's named regions on a subject."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.atlas.atlas import BOTH, Atlas, as_atlas, side_of
from paramgrid.atlas.probabilities import shares_on_subject
from paramgrid.atlas.registering import register
from paramgrid.docstrings import described_by
from paramgrid.errors import InputError, count, warn
from paramgrid.io.data import BLANK, Data
from paramgrid.io.disk.files import PathLike
from paramgrid.io.folders import SIDES
from paramgrid.io.hemispheres.sides import BothSides, joined_data
from paramgrid.io.labels import listed_names
from paramgrid.io.regions import is_cortex
from paramgrid.linalg.arrays import Array, FloatArray, Sparse, norm, selection
from paramgrid.mesh.hemispheres import STRUCTURES
from paramgrid.mesh.surface import Surface, SurfaceLike, as_surface, facts, vertex_mask, vertex_values
from paramgrid.registration.regions import chance_of_own_region, likeliest_regions, regions_on_subject
from paramgrid.registration.warp import Warp

_PARTLY, _ABSENT = 0.1, 0.75  # shares of a region that are missing: for a warning, and for it to be left out
NO_PROBABILITIES = (
    "the atlas has no probabilities for this `parcellation`; paramgrid template makes one that has"
)
_FURTHEST_TWIN = 4.0  # mm, as a median, between a white and a pial surface


def _with_one_wall(given: Data, mask: Array) -> Data:
    """With key 0 for all that is not cortex. `mask` marks that only if the parcellation itself does not."""
    table, keys = {key: label for key, label in (given.labels or {}).items() if key >= 0}, given.values
    inside = np.isin(keys, [key for key, label in table.items() if is_cortex(label.name)])
    if inside.mean() > 0.99:
        inside &= mask
    if 0 in table and is_cortex(table[0].name):  # key 0 means no label to most programs, so it moves
        keys, table = keys + 1, {key + 1: label for key, label in table.items()}
    blank = table[0] if 0 in table and table[0].name.lower() == "unknown" else BLANK
    table = {key: label for key, label in table.items() if label.name.lower() not in ("???", "unknown")}
    table[0] = blank._replace(color=(*blank.color[:3], 0.0))
    return replace(
        given, values=np.where(inside, keys, 0).astype(np.int32), labels=dict(sorted(table.items()))
    )


def atlas_regions(atlas: Atlas, side: str, parcellation: PathLike) -> Data:
    if side == BOTH:
        return joined_data(*(atlas_regions(atlas, own, parcellation) for own in SIDES))
    return _with_one_wall(atlas.parcellation(side, parcellation), atlas.mask(side))


def atlas_side_of(warp: Warp, atlas: Atlas) -> str:
    """The side of `atlas` that `warp` leads to."""
    theirs = warp.atlas.surface
    for side in (*atlas.sides, *[BOTH] * (len(atlas.sides) == 2)):
        ours = atlas.surface(side)
        if ours.n_vertices == theirs.n_vertices and np.abs(ours.vertices - theirs.vertices).max() < 0.05:
            return side
    raise InputError(
        f"the warp leads to a surface of {theirs.n_vertices} vertices that is not one of {atlas.name}'s; "
        "give the `atlas` and the `surface` that it was made with"
    )


def require_own_warp(warp: Warp, subject: Surface) -> None:
    """Any surface with the warp's mesh will do, such as the pial one."""
    ours = warp.subject.surface
    if subject.n_vertices in facts(ours).side_sizes:
        raise InputError("the warp is of both hemispheres; give both surfaces, or this side's own warp")
    if ours.n_vertices != subject.n_vertices or not np.array_equal(ours.faces, subject.faces):
        raise InputError(
            f"the warp is of another subject or side: its mesh has {ours.n_vertices} vertices, and this one "
            f"{subject.n_vertices}{' in other triangles' * (ours.n_vertices == subject.n_vertices)}"
        )
    if len(told := {side_of(ours), side_of(subject)} - {None}) > 1:
        raise InputError(
            f"the warp and the subject are of different sides: {' and '.join(sorted(map(str, told)))}"
        )
    if (apart := np.median(norm(ours.vertices - subject.vertices))) > _FURTHEST_TWIN:
        warn(
            f"the surface lies {apart:.0f} mm from the one that the warp was made for; on a standard mesh, "
            "check that the two are of one person"
        )


def _missing_shares(warp: Warp, keys: Array) -> dict[int, float]:
    """Of the area of each of the atlas's regions that has a vertex without a partner."""
    if warp.missing is None:
        return {}
    areas = warp.atlas.surface.vertex_areas
    lacking, whole = np.bincount(keys, areas * warp.missing), np.bincount(keys, areas)
    return {key: lacking[key] / whole[key] for key in np.flatnonzero(lacking).tolist() if key}


def label(
    subject: SurfaceLike,
    atlas: Atlas | PathLike | None = None,
    *,
    parcellation: PathLike = "aparc",
    side: str | None = None,
    mask: ArrayLike | None = None,
    warp: Warp | None = None,
) -> Data:
    """Name the regions of a cortex, by registering it to an atlas.

    Each region is in one piece, unless it has several on the atlas, as a network does. An atlas that
    `template` made labels by its probabilities, and borders then settle in the fundi.

    Parameters
    ----------
    subject : SurfaceLike
        A white, midthickness or pial surface of N vertices: one hemisphere, or two.
    atlas : Atlas, str or path, optional
        An `Atlas`, or what it takes. By default the built-in fsaverage5.
    parcellation : str or path
        One of the atlas's `parcellations`, or a file on its mesh.
    side : {"lh", "rh"}, optional
        The atlas's side. By default the one that the subject's file named, or else that its shape fits.
    mask : array_like of bool, shape (N,), optional
        The subject's cortex. The rest is left unlabelled.
    warp : Warp, optional
        A registration of this subject to this atlas, to use in place of a new one.

    Returns
    -------
    Data
        (N,) keys, with the regions' names and colours, for `write_data`. Key 0 is the medial wall. Its
        `structure` tells the side.

    Raises
    ------
    InputError
        If the subject cannot be registered, or the parcellation or the warp does not belong to the atlas.

    Examples
    --------
    >>> import paramgrid as pg
    >>> bent = pg.mesh.gallery.deformed(Atlas().surface("lh"), 4.0)
    >>> regions = label(bent)
    >>> regions.structure, regions.labels[regions.values[0]].name
    ('CortexLeft', 'precentral')
    """
    atlas = as_atlas(atlas)
    return regions_and_shares(_warp_for(subject, atlas, parcellation, side, mask, warp), atlas, parcellation)[
        0
    ]


def _warp_for(
    subject: SurfaceLike,
    atlas: Atlas,
    parcellation: PathLike,
    side: str | None,
    mask: ArrayLike | None,
    warp: Warp | None,
) -> Warp:
    mesh = as_surface(subject)
    if warp is None:
        if known := side or side_of(mesh):
            atlas.parcellation(known, parcellation)  # a bad one is refused before the work
        return register(subject, atlas, side=side, subject_mask=mask)
    return checked_warp(warp, mesh, mask)


def checked_warp(warp: Warp, subject: Surface, mask: ArrayLike | None) -> Warp:
    """One that was given, within `mask`."""
    require_own_warp(warp, subject)
    if warp.folding and warp.folding.doubt:
        warn(f"the registration has probably failed: {warp.folding.doubt}")
    return replace(
        warp, subject=replace(warp.subject, mask=warp.subject.mask & vertex_mask(mask, subject.n_vertices))
    )


def regions_and_shares(warp: Warp, atlas: Atlas, parcellation: PathLike) -> tuple[Data, Sparse | None]:
    """The subject's regions; and if the atlas is a template, (N, keys) their probabilities."""
    side = atlas_side_of(warp, atlas)
    given = atlas_regions(atlas, side, parcellation)
    chances = shares_on_subject(warp, atlas, side, parcellation, given.values)
    if chances is None:
        keys = regions_on_subject(warp, given.values, blank=0)
    else:
        keys = likeliest_regions(warp, given.values, chances)
    shares = _missing_shares(warp, given.values)
    keys[np.isin(keys, [key for key, share in shares.items() if share > _ABSENT])] = 0
    names = {key: own.name for key, own in (given.labels or {}).items()}
    if lost := [names[key] for key in np.setdiff1d(given.values, [0, *np.unique(keys)])]:
        warn(f"{count(len(lost), 'region')} of the atlas got no vertex: {listed_names(lost)}")
    if cut := [f"{names[key]} ({share:.0%})" for key, share in shares.items() if _PARTLY < share <= _ABSENT]:
        warn(f"the subject lacks a part of {count(len(cut), 'region')}: {listed_names(cut)}")
    own = dict(zip(SIDES, STRUCTURES, strict=True)).get(side_of(warp.subject.surface) or "")
    return replace(given, values=keys.astype(np.int32), structure=own), chances


def as_probabilities(regions: Data, shares: Sparse | None) -> Data:
    """Column k is for key k of each side's own parcellation. Column 0 has the medial wall."""
    if shares is None:
        raise InputError(NO_PROBABILITIES)
    tables, key_of = [regions.labels or {}], np.arange(shares.shape[1])
    if isinstance(regions, BothSides):
        own = {**regions.own_keys[0], **regions.own_keys[1]}
        tables, key_of = list(regions.own_labels), np.array([own.get(key, 0) for key in key_of])
    size = max(map(max, tables)) + 1
    values = (shares @ selection(key_of, size)).astype(np.float32).toarray()
    values[:, 0] += ~values.any(axis=1)
    names = (dict.fromkeys(table[key].name for table in tables if key in table) for key in range(size))
    return Data(values, tuple(map(" / ".join, names)), structure=regions.structure)


@described_by(label)
def label_probabilities(
    subject: SurfaceLike,
    atlas: Atlas | PathLike,
    *,
    parcellation: PathLike = "aparc",
    side: str | None = None,
    mask: ArrayLike | None = None,
    warp: Warp | None = None,
) -> Data:
    """Give the probability of each region at each vertex, by an atlas that `template` made.

    Parameters
    ----------
    atlas : Atlas, str or path
        A template of labelled subjects.

    Returns
    -------
    Data
        (N, keys), with the regions' `names`. Column k is for the side's key k, and a row adds up to 1.

    Raises
    ------
    InputError
        If the atlas has no probabilities for this parcellation.

    Examples
    --------
    >>> white = Atlas().surface("lh")
    >>> chances = label_probabilities(white, "mine", parcellation="manual")  # doctest: +SKIP
    """
    atlas = as_atlas(atlas)
    warp = _warp_for(subject, atlas, parcellation, side, mask, warp)
    return as_probabilities(*regions_and_shares(warp, atlas, parcellation))


def label_confidence(regions: Data, warp: Warp) -> FloatArray:
    """Estimate for each vertex the chance that it is in the right region.

    That is high far from a border, and the more so where the folds agree with the atlas's.

    Parameters
    ----------
    regions : Data
        (N,) the subject's regions, which were carried through `warp`.
    warp : Warp
        Its registration by folding.

    Returns
    -------
    ndarray, shape (N,)
        From 0.5, on a border, to 1. NaN outside the mask, and throughout for a warp by landmarks alone.

    Examples
    --------
    >>> import paramgrid as pg
    >>> bent = pg.mesh.gallery.deformed(Atlas().surface("lh"), 4.0)
    >>> warp = pg.register(bent)
    >>> bool(label_confidence(label(bent, warp=warp), warp).mean() > 0.9)
    True
    """
    mesh = warp.subject.surface
    keys = vertex_values(regions, mesh.n_vertices, "the parcellation").reshape(mesh.n_vertices, -1)[:, 0]
    if not warp.folding or warp.folding.confidence is None:
        return np.full(mesh.n_vertices, np.nan)
    return np.where(warp.subject.mask, chance_of_own_region(mesh, keys, warp.folding.confidence), np.nan)

"""From two surfaces and their curves to a Warp: the spline of Joshi et al. (2005)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, TopologyError, note, require_integer, require_positive, warn
from paramgrid.flatten.build import drafted, flattenable_pieces
from paramgrid.flatten.draft import Draft
from paramgrid.flatten.flatmap import FlatMap, mask_of, region_and_map
from paramgrid.flatten.place import at_uv, nearest_on_map
from paramgrid.flatten.stitches import stitches
from paramgrid.flatten.turn import rim_of
from paramgrid.flatten.unfold import unfolded
from paramgrid.grid.lattice import Lattice
from paramgrid.grid.tiling import displacements, into_squares
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.surface import SurfaceLike, as_surface, facts
from paramgrid.registration.curve_pairs import Pairs, on_surface, paired
from paramgrid.registration.fits import CurveFit
from paramgrid.registration.landmarks.align import aligned
from paramgrid.registration.landmarks.covariant import Connection
from paramgrid.registration.landmarks.mended import mended_map
from paramgrid.registration.landmarks.spline import LandmarkSpline, sampling
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_in_parallel, run_pair, without_blas_threads

MAX_TERMS = 40
_NODES_PER_TERM = 4
# The Christoffel symbols of a folded cortex's raw metric would make the plate too stiff to warp.
_METRIC_SMOOTHING = 1 / 16
_LOWERINGS = 20  # by 4 each: from the largest penalty to a tenth of one that barely moves anything
_STRAY = 4.0  # a curve that misses by this many times the median, when left out, is probably mislabelled


@contextmanager
def _naming(whose: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"the {whose}: {error}") from error


def _draft(surface: SurfaceLike, mask: ArrayLike | None, whose: str) -> Draft:
    with _naming(whose):
        region, flat = region_and_map(surface, mask)
        draft = Draft.of_map(flat) if flat else drafted(region, flattenable_pieces(region))
    if len(draft.discs) != 1 + len(draft.glued) or len(draft.discs) > 2:
        raise InputError(
            f"the {whose} is in separate pieces; mask one hemisphere, or flatten the two with glued rims"
        )
    return draft


def _aligned_maps(
    subject: SurfaceLike,
    atlas: SurfaceLike,
    subject_mask: ArrayLike | None,
    atlas_mask: ArrayLike | None,
    curves: list[dict[str, Array]],
) -> tuple[FlatMap, FlatMap, Pairs, bool]:
    """The subject's map laid over the atlas's, the atlas's, the landmarks, and if the seam is two rims."""

    def of_subject() -> tuple[Draft, FlatMap]:
        draft = _draft(subject, subject_mask, "subject")
        return draft, draft.sketch()

    def of_atlas() -> tuple[FlatMap, FlatMap]:
        draft = _draft(atlas, atlas_mask, "atlas")
        with _naming("atlas"):
            return draft.sketch(), draft.known or draft.finished(4)

    (draft, our_sketch), (their_sketch, theirs) = run_pair(of_subject, of_atlas)
    if draft.glued != theirs.glued:
        raise InputError("one surface is closed and the other a disc; give a mask for both, or for neither")
    if draft.stitched != bool(len(stitches(theirs))):
        raise InputError("one surface is two glued hemispheres, and the other is closed; give two of a kind")
    sides = {facts(surface).structure for surface in (draft.surface, theirs.surface)}
    opposite_sides = sides == {"CortexLeft", "CortexRight"}
    pairs = paired(curves, [our_sketch, theirs])
    with _naming("subject"):
        ours, pairs = aligned(draft, theirs, their_sketch, pairs, mirror=opposite_sides)
    if draft.known:
        ours = replace(ours, repair=draft.known.repair)
    return ours, theirs, pairs, draft.stitched


def _connection(flat: FlatMap, size: int, covariant: bool) -> Connection:
    if covariant:
        return Connection.of_map(flat, size, smoothing=_METRIC_SMOOTHING)
    lattice = Lattice(size, len(flat.squares), flat.glued)
    g = np.eye(2) * flat.surface.vertex_areas[flat.square_of >= 0].sum() / lattice.squares
    return Connection(lattice, np.broadcast_to(g, (*lattice.index.shape, 2, 2)))


def _displaced_squares(flat: FlatMap, lattice: Lattice, field: Array | None) -> tuple[Array, ...] | None:
    """Each square's points under the field. A sliver can fold where the field does not, and is mended."""
    if field is None or np.abs(field).max() >= 1:
        return None
    moved = [s.uv + sampling(lattice, k, s.uv) @ field.reshape(-1, 2) for k, s in enumerate(flat.squares)]
    try:
        mended = [
            unfolded(s.points, s.faces, uv, rim_of(s)) for s, uv in zip(flat.squares, moved, strict=True)
        ]
    except TopologyError:
        return None
    # Mending that reaches beyond a few triangles would no longer be the spline.
    changed = sum(norm(new - old).mean() for new, old in zip(mended, moved, strict=True))
    return tuple(mended) if changed < 1e-3 else None


def _one_to_one(
    flat: FlatMap, lattice: Lattice, spline: LandmarkSpline, weight: float
) -> tuple[tuple[Array, ...], float]:
    """The displaced squares, and the weight that they allow: `weight` itself, or less if that folds them."""
    for lowered in weight / 4.0 ** np.arange(_LOWERINGS + 1):
        if (uv := _displaced_squares(flat, lattice, spline.fit(lowered))) is not None:
            return uv, float(lowered)
    raise TopologyError(
        f"no one-to-one warp was found, even with `penalty` lowered to {lowered:.3g}: the subject's map has "
        "triangles too thin to move without folding. Repair or mask its narrow tubes and spikes"
    )


@without_blas_threads()
def by_landmarks(
    subject: SurfaceLike,
    atlas: SurfaceLike,
    subject_curves: Mapping[str, ArrayLike],
    atlas_curves: Mapping[str, ArrayLike],
    *,
    subject_mask: ArrayLike | None,
    atlas_mask: ArrayLike | None,
    penalty: float | None,
    terms: int | None,
    covariant: bool,
) -> Warp:
    """The arguments are those of `register`."""
    weight = None if penalty is None else require_positive("the penalty", penalty)
    if terms is not None:
        require_integer("the number of terms", terms, 1, MAX_TERMS)
    curves = [
        on_surface(as_surface(subject), subject_curves, "the subject's"),
        on_surface(as_surface(atlas), atlas_curves, "the atlas's"),
    ]
    fitted = partial(
        _fitted,
        atlas=atlas,
        atlas_mask=atlas_mask,
        curves=curves,
        penalty=weight,
        terms=terms,
        covariant=covariant,
    )
    try:
        warp = fitted(subject, subject_mask)
    except TopologyError:
        if (mended := _mended(subject, subject_mask)) is None:
            raise
        warp = fitted(mended, None)
    for whose, flat in (("subject", warp.subject), ("atlas", warp.atlas)):
        if flat.repair:
            note(f"Mended on a working copy of the {whose}: {flat.repair.in_words(flat.surface.vertices)}.")
    return warp


def _mended(subject: SurfaceLike, mask: ArrayLike | None) -> FlatMap | None:
    """None unless it is a masked cortex, and has defects that can be mended."""
    with suppress(InputError):
        if not (inside := mask_of(subject, mask)).all():
            flat = mended_map(as_surface(subject), inside)
            return flat if flat.repair else None
    return None


def _fitted(
    subject: SurfaceLike,
    subject_mask: ArrayLike | None,
    *,
    atlas: SurfaceLike,
    atlas_mask: ArrayLike | None,
    curves: list[dict[str, Array]],
    penalty: float | None,
    terms: int | None,
    covariant: bool,
) -> Warp:
    weight, size = penalty, _NODES_PER_TERM * max(20, int(terms or 0)) + 1
    ours, theirs, pairs, stitched = _aligned_maps(subject, atlas, subject_mask, atlas_mask, curves)
    if len(pairs.names) < 3:
        warn("fewer than three curves leave the orientation and most of the warp to guesswork; add more")
    source, target = nearest_on_map(ours, pairs.subject)[0], nearest_on_map(theirs, pairs.atlas)[0]
    steps = displacements(source.square, source.uv, target.square, target.uv, theirs.partner)
    connection = _connection(ours, size, covariant)
    spline = LandmarkSpline(
        connection, terms, source.square, source.uv, steps, pairs.lengths, crossing=not stitched
    )

    def misses(uv: Array) -> Array:
        return norm(at_uv(theirs, *into_squares(source.square, uv, theirs.partner)).positions - pairs.atlas)

    def left_out(weight: float) -> Array:
        return misses(source.uv + spline.left_out(weight, pairs.curve))

    candidates = spline.penalties()
    if weight is None:
        scores = np.array(run_in_parallel(lambda candidate: left_out(candidate).mean(), candidates))
        weight = float(candidates[scores.argmin() if len(pairs.names) > 1 else len(candidates) // 2])
    wanted, most = weight, 1e3 * candidates[-1]  # more would drown the energy in rounding
    uv, weight = _one_to_one(ours, connection.lattice, spline, min(wanted, most))
    if weight < wanted:
        origin = " that cross-validation chose" if penalty is None else ""
        reason = "to keep the warp one-to-one" if weight < most else "as more would only add rounding errors"
        warn(f"the penalty of {wanted:.3g}{origin} was lowered to {weight:.3g}, {reason}")
    before, after, unseen = (
        pairs.per_curve(m) for m in (misses(source.uv), misses(source.mix(uv)), left_out(weight))
    )
    fits = {
        name: CurveFit(
            subject=pairs.subject[pairs.curve == k],
            atlas=pairs.atlas[pairs.curve == k],
            before=float(before[k]),
            after=float(after[k]),
            left_out=float(unseen[k]),
            turned=bool(pairs.turned[k]),
        )
        for k, name in enumerate(pairs.names)
    }
    _warn_of_strays(fits, np.sqrt(theirs.surface.area))
    return Warp(ours, theirs, uv, weight, fits, penalty_lowered=weight < wanted)


def _warn_of_strays(fits: Mapping[str, CurveFit], extent: float) -> None:
    typical = float(np.median([fit.left_out for fit in fits.values()]))
    limit = max(min(_STRAY * typical, 0.1 * extent), 0.06 * extent)
    if strays := [f"{name} ({fit.left_out:.0f} mm)" for name, fit in fits.items() if fit.left_out > limit]:
        warn(f"these curves disagree with the others; check their names and ends: {', '.join(strays)}")

"""From two surfaces and their curves to a Warp: the spline of Joshi et al. (2005)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError, TopologyError, require_integer, require_positive, warn
from paramgrid.flatten.build import map_of
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.place import at_uv, nearest_on_map
from paramgrid.flatten.turn import rim_of
from paramgrid.flatten.unfold import unfolded
from paramgrid.grid.lattice import Lattice
from paramgrid.grid.tiling import displacements, into_squares
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.surface import SurfaceLike, as_surface
from paramgrid.registration.align import aligned
from paramgrid.registration.covariant import Connection
from paramgrid.registration.landmarks import on_surface, paired
from paramgrid.registration.spline import LandmarkSpline, sampling
from paramgrid.registration.warp import CurveFit, Warp

MAX_TERMS = 40
_NODES_PER_TERM = 4
# The Christoffel symbols of a folded cortex's raw metric would make the plate too stiff to warp.
_METRIC_SMOOTHING = 1 / 16
_STRAY = 4.0  # a curve that misses by this many times the median, when left out, is probably mislabelled


def _single_map(surface: SurfaceLike, mask: ArrayLike | None, whose: str) -> FlatMap:
    try:
        flat = map_of(surface, mask)
    except InputError as error:
        raise type(error)(f"the {whose}: {error}") from error
    if len(flat.squares) != 1 + len(flat.glued) or len(flat.squares) > 2:
        raise InputError(
            f"the {whose} is in separate pieces; mask one hemisphere, and register each by itself"
        )
    return flat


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
    size = _NODES_PER_TERM * max(20, int(terms or 0)) + 1
    curves = [
        on_surface(as_surface(subject), subject_curves, "the subject's"),
        on_surface(as_surface(atlas), atlas_curves, "the atlas's"),
    ]
    ours, theirs = _single_map(subject, subject_mask, "subject"), _single_map(atlas, atlas_mask, "atlas")
    if ours.glued != theirs.glued:
        raise InputError("one surface is closed and the other a disc; give a mask for both, or for neither")
    sides = {flat.surface.metadata.get("structure") for flat in (ours, theirs)}
    opposite_sides = sides == {"CortexLeft", "CortexRight"}
    ours, pairs = aligned(ours, theirs, paired(curves, [ours, theirs]), mirror=opposite_sides)
    if len(pairs.names) < 3:
        warn("fewer than three curves leave the orientation and most of the warp to guesswork; add more")
    source, target = nearest_on_map(ours, pairs.subject)[0], nearest_on_map(theirs, pairs.atlas)[0]
    steps = displacements(source.square, source.uv, target.square, target.uv, theirs.partner)
    connection = _connection(ours, size, covariant)
    spline = LandmarkSpline(connection, terms, source.square, source.uv, steps, pairs.lengths)

    def misses(uv: Array) -> Array:
        return norm(at_uv(theirs, *into_squares(source.square, uv, theirs.partner)).positions - pairs.atlas)

    def left_out(weight: float) -> Array:
        return misses(source.uv + spline.left_out(weight, pairs.curve))

    candidates = spline.penalties()
    if weight is None:
        scores = np.array([left_out(candidate).mean() for candidate in candidates])
        weight = float(candidates[scores.argmin() if len(pairs.names) > 1 else len(candidates) // 2])
    asked, weight = weight, min(weight, 1e3 * candidates[-1])  # more would drown the energy in rounding
    while (uv := _displaced_squares(ours, connection.lattice, spline.fit(weight))) is None:
        weight /= 4
    if penalty is not None and weight < asked:
        warn(f"the penalty was lowered to {weight:.3g}, to keep the warp one-to-one")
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
    return Warp(ours, theirs, uv, weight, fits)


def _warn_of_strays(fits: Mapping[str, CurveFit], extent: float) -> None:
    typical = float(np.median([fit.left_out for fit in fits.values()]))
    limit = max(min(_STRAY * typical, 0.1 * extent), 0.06 * extent)
    if strays := [f"{name} ({fit.left_out:.0f} mm)" for name, fit in fits.items() if fit.left_out > limit]:
        warn(f"these curves disagree with the others; check their names and ends: {', '.join(strays)}")

"""Lay the subject's map over the atlas's: where its rim starts, which way it runs, and where it is cut.

The spline keeps the squares' corners still, so they must correspond before it begins. Seams are compared on
harmonic sketches, which cost little. A disc is turned on true maps: sketches can misplace its corners.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paramgrid.compiled.kinds import Floats2
from paramgrid.compiled.loops import kernel
from paramgrid.errors import TopologyError
from paramgrid.flatten.build import drafted, flattenable_pieces
from paramgrid.flatten.cut import cut_along_zero
from paramgrid.flatten.draft import Draft
from paramgrid.flatten.flatmap import FlatMap
from paramgrid.flatten.place import at_uv, nearest_on_map
from paramgrid.flatten.rim import CORNERS
from paramgrid.flatten.sheet import Sheet
from paramgrid.flatten.turn import around, rim_of, wrapped
from paramgrid.grid.tiling import displacements
from paramgrid.linalg.arrays import Array, diagonal, dot, norm
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.elements import cotangent_stiffness
from paramgrid.mesh.geometry import mollified, nearest_rotation, side_lengths
from paramgrid.mesh.region import masked_region
from paramgrid.registration.curve_pairs import Pairs
from paramgrid.threads import run_pair

_CLEARLY = 0.7  # a mirror image or a new cut must leave less than this share of the squared miss
_TURNS = np.arange(2000) / 2000


def aligned(
    subject: Draft, atlas: FlatMap, sketch: FlatMap, pairs: Pairs, mirror: bool
) -> tuple[FlatMap, Pairs]:
    """The subject's map, and its curves in the atlas's direction.

    `sketch` is the atlas's harmonic map, and `mirror` is only a first guess.
    """
    if atlas.glued:
        subject, pairs = _aligned_closed(subject, sketch, pairs, mirror)
    else:
        subject, pairs = _aligned_disc(subject, atlas, pairs, mirror)
    return subject.finished(atlas.p), pairs


class _Turn(NamedTuple):
    """A rotation of the disc, as a `fraction` of a full turn, and the squared `miss` that it leaves."""

    fraction: float
    miss: float


def _on_disc(flat: FlatMap, points: Array) -> Array:
    """Places in the square as complex numbers in a disc, where sliding the rim is nearly a rotation."""
    uv = nearest_on_map(flat, points)[0].uv
    return np.abs(2 * uv - 1).max(axis=1) * np.exp(2j * np.pi * around(uv))


def _aligned_disc(subject: Draft, atlas: FlatMap, pairs: Pairs, mirror: bool) -> tuple[Draft, Pairs]:
    target = _on_disc(atlas, pairs.atlas)

    def best_turn(source: Array) -> _Turn:
        starts = np.unique(pairs.curve, return_index=True)[1]
        sums = [np.add.reduceat(z * target.conj(), starts) for z in (source, source[pairs.reversal])]
        agreement = (np.array(sums)[..., None] * np.exp(-2j * np.pi * _TURNS)).real.max(axis=0).sum(axis=0)
        miss = np.sum(abs(source) ** 2 + abs(target) ** 2) - 2 * agreement.max()
        return _Turn(_TURNS[agreement.argmax()], miss)

    for first_round in (True, False):  # the second mends what the disc's picture of the first left
        flat = subject.known or subject.finished(atlas.p)
        source = _on_disc(flat, pairs.subject)
        plain, mirrored = best_turn(source), best_turn(source.conj())
        guess, alternative = (mirrored, plain) if mirror else (plain, mirrored)
        if not first_round:
            mirror = False
        elif alternative.miss < _CLEARLY * guess.miss - 1e-9:
            mirror = not mirror
        turn = mirrored.fraction if mirror else plain.fraction
        source = (source.conj() if mirror else source) * np.exp(-2j * np.pi * turn)
        pairs = pairs.best_direction(abs(source - target) ** 2, abs(source[pairs.reversal] - target) ** 2)
        offsets = around(subject.discs[0].rim_uv) - (-turn if mirror else turn)
        start = int(np.abs(wrapped(offsets)).argmin())
        if start == 0 and not mirror:
            return replace(subject, known=flat), pairs
        subject = subject.turned(start, mirror)
    return subject, pairs


@kernel
def _sum_of_cones(points: Floats2, centres: Floats2, weights: Floats2) -> Array:
    """Σ weight · distance from its centre, at (Q, 3) points. `centres` and `weights` are (3, K)."""
    result = np.empty((len(points), 3))
    for q in range(len(points)):
        x, y, z = points[q, 0], points[q, 1], points[q, 2]
        a = b = c = 0.0
        for k in range(centres.shape[1]):
            r = np.sqrt((x - centres[0, k]) ** 2 + (y - centres[1, k]) ** 2 + (z - centres[2, k]) ** 2)
            a, b, c = a + r * weights[0, k], b + r * weights[1, k], c + r * weights[2, k]
        result[q, 0], result[q, 1], result[q, 2] = a, b, c
    return result


def _smooth_fit(centres: Array, values: Array, smoothing: float) -> Callable[[Array], Array]:
    """SciPy's RBFInterpolator with the linear kernel, without the half second that it takes to import."""
    n = len(centres)
    system = np.ones((n + 1, n + 1))
    system[:n, :n], system[n, n] = smoothing * np.eye(n) - norm(centres - centres[:, None]), 0
    solution = np.linalg.solve(system, np.vstack([values, np.zeros(3)]))
    return lambda points: solution[n] - _sum_of_cones(points, centres.T.copy(), solution[:n].T.copy())


def _map_of_space(pairs: Pairs, mirror: bool) -> tuple[Callable[[Array], Array], Pairs]:
    """A smooth map of space that takes the subject's landmarks near the atlas's."""
    target, fits = pairs.atlas - pairs.atlas.mean(axis=0), []
    centre = pairs.subject.mean(axis=0)
    scale = (norm(target).mean() + 1e-9) / (norm(pairs.subject - centre).mean() + 1e-9)
    for reflect, by_centres in ((mirror, False), (mirror, True), (not mirror, False), (not mirror, True)):
        trial = pairs
        for step in range(4):
            source = trial.subject - centre
            if by_centres and step == 0:  # the curves' centres do not depend on their directions
                source = np.column_stack([pairs.per_curve(axis) for axis in source.T])[pairs.curve]
            rotation = nearest_rotation(source.T @ target, determinant=-1 if reflect else 1)
            moved = scale * (trial.subject - centre) @ rotation
            misses = [dot(x - target, x - target) for x in (moved, moved[pairs.reversal])]
            trial = trial.best_direction(*misses)
        score = misses[0].mean() + 1e-9
        if reflect == mirror:
            score *= _CLEARLY
        fits.append((score, scale * rotation, trial))
    _, matrix, pairs = min(fits, key=lambda fit: fit[0])
    source, size = (pairs.subject - centre) @ matrix, norm(target).mean() + 1e-9
    residual = _smooth_fit(source, target - source, smoothing=size / 4)

    def carry(points: Array) -> Array:
        posed = (points - centre) @ matrix
        return posed + residual(posed) + pairs.atlas.mean(axis=0)

    return carry, pairs


def _with_corners(subject: Draft, atlas: FlatMap, carry: Callable[[Array], Array]) -> Draft:
    """With the squares in the atlas's order, and the corners where `carry` finds them on the seam."""
    first, theirs = subject.discs[0].sheet, atlas.squares[0]
    sample = first.points[:: max(1, len(first.points) // 500)]
    lands_on_second = nearest_on_map(atlas, carry(sample))[0].square.mean() > 0.5
    discs = subject.discs[::-1] if lands_on_second else subject.discs
    their_rim = rim_of(theirs)
    seam = carry(first.points[subject.discs[0].rim])
    wanted = theirs.points[their_rim[np.isin(theirs.uv[their_rim], [0, 1]).all(axis=1)]]
    nearest = norm(seam - wanted[:, None]).argmin(axis=1)
    places = (nearest - nearest[0]) % len(seam)
    mirror = bool(places[1] > places[3])
    places = -places % len(seam) if mirror else places
    corners = places.tolist() if (np.diff(places, append=len(seam)) > len(seam) / 12).all() else None
    return replace(subject, discs=discs).turned(nearest[0], mirror, corners)


def _aligned_closed(subject: Draft, atlas: FlatMap, pairs: Pairs, mirror: bool) -> tuple[Draft, Pairs]:
    carry, pairs = _map_of_space(pairs, mirror)
    target = nearest_on_map(atlas, pairs.atlas)[0]

    def miss(flat: FlatMap) -> float:
        source = nearest_on_map(flat, pairs.subject)[0]
        return float(
            np.mean(displacements(source.square, source.uv, target.square, target.uv, atlas.partner) ** 2)
        )

    def corner_miss(flat: FlatMap) -> float:
        ours, theirs = (at_uv(f, np.zeros(4, int), CORNERS).positions for f in (flat, atlas))
        return float(np.mean((carry(ours) - theirs) ** 2))

    def like_the_atlas(sheet: Sheet) -> tuple[Sheet, Array]:
        areas = sheet.point_areas()
        areas += 1e-9 * areas.mean()

        def blur() -> Cholesky:
            lengths = mollified(side_lengths(sheet.points, sheet.faces), 1e-3)
            stiffness = cotangent_stiffness(sheet.faces, lengths, len(areas))
            return Cholesky(diagonal(areas) + 2e-3 * areas.sum() * stiffness)

        side, factor = run_pair(lambda: nearest_on_map(atlas, carry(sheet.points))[0].square - 0.5, blur)
        field = factor.solve(areas * side)
        if not field.min() < 0 < field.max():
            raise TopologyError("the atlas's seam does not cross the subject")
        return cut_along_zero(sheet, field)

    kept = _with_corners(subject, atlas, carry)
    if subject.stitched:  # its seam is anatomy, and not a choice
        return kept, pairs
    kept_map = kept.sketch()
    if (old := miss(kept_map)) < 1e-8:
        return kept, pairs
    try:
        region = masked_region(subject.surface, subject.mask)
        recut = drafted(region, subject.pieces or flattenable_pieces(region), cutter=like_the_atlas)
    except TopologyError:
        return kept, pairs
    recut = _with_corners(recut, atlas, carry)
    new = miss(recut_map := recut.sketch())
    # The spline makes up for a seam that is out of place, but not for a corner.
    truer_corners = corner_miss(recut_map) < _CLEARLY * corner_miss(kept_map) and _CLEARLY * new < old
    if new < _CLEARLY * old or truer_corners:
        return recut, pairs
    return kept, pairs

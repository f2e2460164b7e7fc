"""From two hemispheres to a Warp, by their folds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from paramgrid.errors import warn
from paramgrid.flatten.place import at_uv
from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.geometry import centroid
from paramgrid.mesh.hemispheres import SIDE_NAMES
from paramgrid.mesh.surface import facts
from paramgrid.registration.curve_pairs import Pairs, paired
from paramgrid.registration.feature import Feature
from paramgrid.registration.fits import CurveFit, FoldingFit
from paramgrid.registration.folding import guides, verdict
from paramgrid.registration.folding.gaps import Gap, find_gap, unmatched
from paramgrid.registration.folding.globe import firmness_beside
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.matching import make_ready, matched
from paramgrid.registration.folding.places import confidence, in_words
from paramgrid.registration.folding.pose import best_pose
from paramgrid.registration.relaid import relaid
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_pair, without_blas_threads

_UNMET = 0.015  # a curve that stays further than this from its partner, in roots of the area: about 5 mm


def _on_atlas(atlas: Hemisphere, directions: Array) -> Array:
    """(Q, 3) in mm, for directions on the atlas's sphere."""
    return at_uv(atlas.flat_map, *atlas.globe.on_squares(directions)).positions


def _rounded(values: Array) -> Array:
    """To three digits, which is all that they mean, and takes a quarter of the space in a saved warp."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.round(fractions * 2**11), exponents - 11)


def _curve_fits(subject: Hemisphere, atlas: Hemisphere, pairs: Pairs, *stages: Array) -> dict[str, CurveFit]:
    """`stages` are the net with the pose alone, with the warp, and with the folding alone."""
    ours = guides.from_net(subject, pairs.subject)
    misses = np.array(
        [pairs.per_curve(norm(_on_atlas(atlas, ours @ nodes) - pairs.atlas)) for nodes in stages]
    )
    fits = {}
    for k, name in enumerate(pairs.names):
        own, (before, after, unguided) = pairs.curve == k, misses[:, k].tolist()
        fits[name] = CurveFit(
            pairs.subject[own], pairs.atlas[own], before, after, unguided, bool(pairs.turned[k])
        )
    limit = _UNMET * np.sqrt(atlas.area)
    if unmet := [f"{name} ({fit.after:.0f} mm)" for name, fit in fits.items() if fit.after > limit]:
        warn(f"these curves did not meet their partners; check their names and ends: {', '.join(unmet)}")
    if far := [f"{name} ({fit.left_out:.0f} mm)" for name, fit in fits.items() if fit.left_out > 3 * limit]:
        warn(f"the folding puts these curves far from their partners; check their names: {', '.join(far)}")
    return fits


def _meanwhile(subject: Hemisphere, atlas: Hemisphere) -> tuple[Array, Array]:
    """Work for the core that matching leaves free: the atlas's map, and the subject's edges."""
    _on_atlas(atlas, atlas.nodes[[0, -1]])
    return subject.sheet.topology().edges


@without_blas_threads()
def by_folding(
    subject: Hemisphere,
    atlas: Hemisphere,
    features: Sequence[Feature],
    curves: tuple[dict[str, Array], dict[str, Array]] | None,
    penalty: float | None,
) -> Warp:
    extras = guides.image_pairs(subject, atlas, features)
    verdict.require_folds(subject, atlas)
    pose, _ = run_pair(lambda: best_pose(subject, atlas), lambda: [*map(make_ready, (subject, atlas))])
    gap, rest, firmness = find_gap(subject, atlas, pose), subject.nodes, np.ones(1)
    extras += guides.medial_walls(subject, atlas, gap.with_rim if gap else 0.0)
    if gap:
        subject, atlas, pose = gap.subject, gap.atlas, gap.pose
        rest, firmness = gap.rest, firmness_beside(gap.face)
        extras = [replace(pair, subject_known=pair.subject_known * (1 - gap.face)) for pair in extras]
    posed = rest @ pose.turn
    match = partial(matched, subject, atlas, pose, extras, rest=rest, firmness=firmness)
    fits: dict[str, CurveFit] = {}
    edges = None
    if curves is None:
        nodes, edges = run_pair(match, lambda: _meanwhile(subject, atlas))
        unguided, weight = nodes, 0.0
    else:
        pairs, weight = (
            paired(list(curves), [subject.flat_map, atlas.flat_map]),
            guides.usable_penalty(penalty),
        )
        pairs = guides.in_best_direction(subject, atlas, pairs, posed)
        pull = guides.landmark_pull(subject, atlas, pairs, weight)
        nodes, unguided = run_pair(lambda: match([pull]), match)
        fits = _curve_fits(subject, atlas, pairs, posed, nodes, unguided)

    def judged() -> FoldingFit:
        start, end = (_on_atlas(atlas, subject.net_to_whole @ stage) for stage in (posed, nodes))
        before, after = (verdict.agreement(subject, atlas, stage) for stage in (posed, nodes))
        doubt = verdict.doubt(subject, atlas, pose, None if gap else before, nodes, unguided)
        if doubt:
            warn(f"the registration has probably failed: {doubt}")
        sure = confidence(subject, atlas, pose, nodes) * (1 - gap.with_rim if gap else 1)
        return FoldingFit(
            before,
            after,
            pose.mirrored,
            doubt,
            _rounded(subject.at_vertices(subject.from_whole(norm(end - start)))),
            _rounded(subject.at_vertices(subject.from_pixels(sure))),
        )

    sheet = subject.sheet.reversed() if pose.mirrored else subject.sheet
    squares, folding = run_pair(
        lambda: relaid(sheet, subject.from_net(nodes), atlas.globe.on_squares, edges), judged
    )
    uv = tuple(square.uv for square in squares)
    lowered = curves is not None and weight < (penalty or 0)
    warp = Warp(subject.as_map(squares), atlas.flat_map, uv, weight, fits, lowered, folding)
    return _with_gap(warp, gap, nodes) if gap else warp


def _with_gap(warp: Warp, gap: Gap, nodes: Array) -> Warp:
    """With the cut face outside the subject's mask, and the part of the atlas that it covers marked."""
    subject, atlas, missing = gap.subject, gap.atlas, unmatched(gap, nodes)
    areas = atlas.surface.vertex_areas * np.isfinite(atlas.at_vertices(np.zeros(len(atlas.sheet.points))))
    if not areas[missing].any():
        return warp
    whole = "the atlas"
    if sizes := facts(atlas.surface).side_sizes:
        whole += f"'s {SIDE_NAMES[int(missing.argmax() >= sizes[0])]} hemisphere"
    warn(
        f"{areas[missing].sum() / areas.sum():.0%} of {whole} found no partner, around "
        f"{in_words(centroid(atlas.surface.vertices, areas * missing))} on it: the subject seems to lack "
        "that part, as after a resection. Resampled data is missing there"
    )
    face = subject.at_vertices(subject.from_pixels(gap.with_rim)) > 0.5
    return replace(warp, subject=replace(warp.subject, mask=warp.subject.mask & ~face), missing=missing)

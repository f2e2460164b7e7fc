"""From two hemispheres to a Warp, by their folds."""

from collections.abc import Sequence

import numpy as np

from paramgrid.errors import warn
from paramgrid.flatten.place import at_uv
from paramgrid.linalg.arrays import Array, norm, reciprocal
from paramgrid.registration.curve_pairs import Pairs, paired
from paramgrid.registration.feature import Feature
from paramgrid.registration.fits import CurveFit, FoldingFit
from paramgrid.registration.folding import guides, verdict
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.matching import matched
from paramgrid.registration.folding.pose import best_pose
from paramgrid.registration.relaid import relaid
from paramgrid.registration.warp import Warp
from paramgrid.threads import run_pair, without_blas_threads

_UNMET = 0.015  # a curve that stays further than this from its partner, in roots of the area: about 5 mm


def _on_atlas(atlas: Hemisphere, directions: Array) -> Array:
    """(Q, 3) in mm, for directions on the atlas's sphere."""
    return at_uv(atlas.flat_map, *atlas.globe.on_squares(directions)).positions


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
    limit = _UNMET * np.sqrt(atlas.whole.surface.area)
    if unmet := [f"{name} ({fit.after:.0f} mm)" for name, fit in fits.items() if fit.after > limit]:
        warn(f"these curves did not meet their partners; check their names and ends: {', '.join(unmet)}")
    if far := [f"{name} ({fit.left_out:.0f} mm)" for name, fit in fits.items() if fit.left_out > 3 * limit]:
        warn(f"the folding puts these curves far from their partners; check their names: {', '.join(far)}")
    return fits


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
    pose = best_pose(subject, atlas)
    posed = subject.nodes @ pose.turn
    fits: dict[str, CurveFit] = {}
    if curves is None:
        nodes = unguided = matched(subject, atlas, pose, extras)
        weight = 0.0
    else:
        pairs, weight = (
            paired(list(curves), [subject.flat_map, atlas.flat_map]),
            guides.usable_penalty(penalty),
        )
        pairs = guides.in_best_direction(subject, atlas, pairs, posed)
        pull = guides.landmark_pull(subject, atlas, pairs, weight)
        nodes, unguided = run_pair(
            lambda: matched(subject, atlas, pose, extras, [pull]),
            lambda: matched(subject, atlas, pose, extras),
        )
        fits = _curve_fits(subject, atlas, pairs, posed, nodes, unguided)

    def displacement() -> Array:
        moved = norm(_on_atlas(atlas, subject.from_net @ nodes) - _on_atlas(atlas, subject.from_net @ posed))
        copies = subject.sheet.blend.sum(axis=0)
        return np.where(copies > 0, subject.sheet.blend.T @ moved * reciprocal(copies), np.nan)

    sheet = subject.sheet.reversed() if pose.mirrored else subject.sheet
    squares, moved = run_pair(
        lambda: relaid(sheet, subject.from_net @ nodes, atlas.globe.on_squares), displacement
    )
    before, after = (verdict.agreement(subject, atlas, stage) for stage in (posed, nodes))
    if doubt := verdict.doubt(subject, atlas, pose, nodes, unguided):
        warn(f"the registration has probably failed: {doubt}")
    folding = FoldingFit(before, after, pose.mirrored, doubt, moved)
    uv = tuple(square.uv for square in squares)
    return Warp(subject.as_map(squares), atlas.flat_map, uv, weight, fits, weight < (penalty or 0), folding)

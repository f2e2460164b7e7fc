"""Slide the subject's net over the atlas's sphere until their images agree, from coarse to fine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paramgrid.compiled.kinds import Floats2, Floats3, Ints2, Out
from paramgrid.compiled.loops import kernel
from paramgrid.errors import warn
from paramgrid.linalg.arrays import Array, diagonal, dot
from paramgrid.mesh.geometry import centroid, side_lengths
from paramgrid.registration.folding.elastic import Cost, Descent, Stretch, Term, balance, bending
from paramgrid.registration.folding.globe import Globe
from paramgrid.registration.folding.hemisphere import AREA, RADIUS, Hemisphere, standardised
from paramgrid.registration.folding.net import NET, NODE_PIXELS, TO_PIXELS
from paramgrid.registration.folding.pose import Pose


@dataclass(frozen=True)
class Level:
    """The weights of one stage."""

    blur: float  # σ, in mm
    depths: tuple[float, float]  # broad, and fine
    normals: tuple[float, float]
    position: float
    extra: float  # times the weight of each further pair of images
    shape: float
    area: float
    bending: float  # mm²
    steps: int


LEVELS = (
    Level(9.0, (0.3, 0.0), (12.0, 1.5), 13.0, 0.3, 10.0, 1.2, 1200, 6),
    Level(4.5, (1.0, 0.2), (40.0, 5.5), 4.5, 1.0, 20.0, 2.4, 800, 6),
    Level(2.2, (2.2, 0.5), (40.0, 5.5), 4.5, 1.0, 3.4, 0.4, 140, 5),
    Level(0.0, (1.6, 0.9), (40.0, 5.5), 4.5, 1.0, 3.4, 0.4, 70, 4),
)
_SOFT = 0.6  # a difference beyond this counts by its size, and no longer by its square
_TRUST_BLUR, _COARSE = 15.0, 4.0  # σ, in mm


@dataclass(frozen=True, eq=False)
class ImagePair:
    """Further (pixels,) images to match, and the share of each pixel at which they are known."""

    subject: Array
    atlas: Array
    subject_known: Array
    atlas_known: Array
    weight: float


@kernel
def _add_misses(
    shares: Floats2,
    around: Ints2,
    ours: Floats2,
    theirs: Floats3,
    weights: Floats2,
    pulls: Out[Floats2],
) -> float:
    """The energy. Each row of `pulls` gets a pixel's gradient, and the mean of its Hessian over directions.

    `theirs` is (pixels, 4, images): each image, and its gradient.
    """
    energy = 0.0
    for q in range(len(ours)):
        a, b, c = theirs[around[q, 0]], theirs[around[q, 1]], theirs[around[q, 2]]
        u, v, w = shares[q, 0], shares[q, 1], shares[q, 2]
        px = py = pz = trace = 0.0
        for k in range(ours.shape[1]):
            miss = u * a[0, k] + v * b[0, k] + w * c[0, k] - ours[q, k]
            x = u * a[1, k] + v * b[1, k] + w * c[1, k]
            y = u * a[2, k] + v * b[2, k] + w * c[2, k]
            z = u * a[3, k] + v * b[3, k] + w * c[3, k]
            root = math.sqrt(1 + miss * miss * (1 / _SOFT**2))
            energy += weights[q, k] * (root - 1)
            weight = 2 * weights[q, k] / root
            px, py, pz = px + weight * miss * x, py + weight * miss * y, pz + weight * miss * z
            trace += weight * (x * x + y * y + z * z)
        pulls[q, 0], pulls[q, 1], pulls[q, 2], pulls[q, 3] = px, py, pz, trace / 2
    return 2 * _SOFT**2 * energy


class _Mismatch:
    """∫ Σ weight · ρ(difference of the images) dA, where ρ grows as a square at first and then as a line."""

    def __init__(self, globe: Globe, ours: Array, theirs: Array, weights: Array, coarse: bool) -> None:
        """`coarse` images are so smooth that it is enough to compare them at the net's own nodes."""
        self._globe, self._sample = globe, diagonal(np.ones(len(NODE_PIXELS))) if coarse else TO_PIXELS
        if coarse:
            ours, weights = ours[NODE_PIXELS], TO_PIXELS.T @ weights
        self._ours, self._weights = np.ascontiguousarray(ours), np.ascontiguousarray(weights)
        self._last_found = np.zeros(len(ours), np.int64)
        self._theirs = np.stack([theirs, *globe.gradients(theirs)], axis=1)

    def __call__(self, nodes: Array) -> Cost:
        pulls = np.empty((len(self._ours), 4))
        shares, around = self._globe.around(self._sample @ nodes, self._last_found)
        energy = _add_misses(shares, around, self._ours, self._theirs, self._weights, pulls)
        # Each pixel's Hessian is lumped on its three nodes, which overstates it, and so keeps steps safe.
        at_nodes = self._sample.T @ pulls
        return Cost(energy, at_nodes[:, :3], lambda: diagonal(at_nodes[:, 3]))


def _own_images(subject: Hemisphere, atlas: Hemisphere, pose: Pose, blur: float) -> tuple[Array, Array]:
    """(pixels, 11) of each: two depths, two normals, and last the position, at unit variance."""
    spread = np.sqrt(atlas.areas @ dot(atlas.positions, atlas.positions) / (3 * AREA))
    (depths, broad, fine, positions), theirs = (
        np.split(subject.images(blur)[:, :11], [2, 5, 8], 1),
        atlas.images(blur),
    )
    return (
        np.hstack([depths, broad @ pose.rotation, fine @ pose.rotation, pose(positions) / spread]),
        np.hstack([theirs[:, :8], theirs[:, 8:11] / spread]),
    )


def make_ready(hemisphere: Hemisphere) -> None:
    """Make now what matching will ask of it, where a core is free."""
    for level in LEVELS:
        hemisphere.images(level.blur)
    _ = hemisphere.folding


def _trust(subject: Hemisphere, squared_misses: Array, cortex: Array) -> Array:
    """(pixels,) with a mean of 1: low where the folds around disagree, as they do where people differ."""
    variance = np.maximum(subject.blurred(squared_misses, _TRUST_BLUR), 0)
    trust = 1 / (variance + centroid(variance, cortex) / 2 + 1e-9)
    return trust / centroid(trust, cortex)


def _blurred_where_known(hemisphere: Hemisphere, image: Array, known: Array, sigma: float) -> Array:
    """So that the edge of what is known is no edge of the image."""
    if image is hemisphere.inside and (known == 1).all():
        return hemisphere.images(sigma)[:, 11]
    sums, shares = hemisphere.blurred(np.column_stack([image * known, known]), max(sigma, 1.0)).T
    return np.where(shares > 1e-6, sums / np.maximum(shares, 1e-6), image @ known / known.sum())


def _mismatch(
    subject: Hemisphere,
    atlas: Hemisphere,
    pose: Pose,
    extras: Sequence[ImagePair],
    level: Level,
    nodes: Array,
) -> _Mismatch:
    # The atlas's mask is read where the net lies now. If the energy read it, the net would hide behind it.
    there = atlas.globe.at(TO_PIXELS @ nodes)
    cortex = subject.areas * np.maximum(subject.inside * (there @ atlas.inside), 1e-9)
    ours, theirs = _own_images(subject, atlas, pose, level.blur)
    of_folds = np.r_[level.depths, np.repeat(level.normals, 3)]
    trust = np.ones_like(cortex)
    if level is not LEVELS[0]:  # before that, a miss says nothing of the folds
        trust = _trust(subject, (there @ theirs - ours)[:, :-3] ** 2 @ of_folds, cortex)
    weights = np.hstack([np.outer(cortex * trust, of_folds), np.outer(cortex, [level.position] * 3)])
    if atlas.trust is not None:
        weights[:, :-3] *= there @ atlas.trust
    columns = [(ours, theirs, weights)]
    for pair in extras:
        shared = subject.areas * pair.subject_known * (there @ pair.atlas_known)
        if shared.any():
            our_image = _blurred_where_known(subject, pair.subject, pair.subject_known, level.blur)
            their_image = _blurred_where_known(atlas, pair.atlas, pair.atlas_known, level.blur)
            images = standardised(our_image, shared), standardised(their_image, shared, there @ their_image)
            columns.append((*images, level.extra * pair.weight * shared))
        elif level is LEVELS[-1]:
            warn("a feature is known nowhere on both surfaces at once, so it was not matched")
    ours, theirs, weights = (np.column_stack(parts) for parts in zip(*columns, strict=True))
    return _Mismatch(atlas.globe, ours, theirs, weights / RADIUS**2, level.blur > _COARSE)


def matched(
    subject: Hemisphere,
    atlas: Hemisphere,
    pose: Pose,
    extras: Sequence[ImagePair],
    pulls: Sequence[Term] = (),
    rest: Array | None = None,
    firmness: Array | float = 1.0,
) -> Array:
    """(nodes, 3) where the subject's net goes on the atlas's sphere. `pulls` are further terms."""
    nodes = rest = (subject.nodes if rest is None else rest) @ pose.turn
    faces = NET.faces[:, ::-1] if pose.mirrored else NET.faces
    lengths, descend = side_lengths(rest, faces), Descent()
    for level in LEVELS[: atlas.levels]:
        stretch = Stretch(faces, lengths, level.shape, level.area, firmness)
        terms: list[Term] = [
            stretch,
            balance(stretch, rest),
            bending(faces, lengths, rest, level.bending / RADIUS**2, firmness),
            _mismatch(subject, atlas, pose, extras, level, nodes),
            *pulls,
        ]
        nodes = descend(nodes, terms, level.steps, reuse=level.steps)
    return nodes

"""A part of the atlas that the subject lacks, as after a resection.

An affine pose stretches a shortened brain until it fills the atlas. What gives it away is the cut face, which
has no folds. So the pose is fitted again without that face, and without what lies beyond it in the atlas.
"""

from dataclasses import dataclass

import numpy as np

from paramgrid.linalg.arrays import Array, norm, unit
from paramgrid.mesh.alignment import best_motion, motion_of, moved
from paramgrid.mesh.geometry import centroid, nearest_rotation
from paramgrid.mesh.neighbours import Neighbours
from paramgrid.registration.folding.globe import Globe, widened
from paramgrid.registration.folding.hemisphere import AREA, Hemisphere
from paramgrid.registration.folding.net import PIXELS, TO_PIXELS, patches
from paramgrid.registration.folding.pose import DEPTH_LENGTH, Pose

_FLAT, _FOLDED = 0.5, 0.7  # of a surface's median curvature
_LEAST_FACE = 250.0  # mm²
# Whole hemispheres have had up to 500 mm² of flat surface on the atlas's folds, and outlines 4.5 mm apart.
_SUSPECT_FACE, _SUSPECT_MISS = 550.0, 4.6
_BESIDE_WALL = 0.1
_SHORTENINGS = 0.9, 0.76  # of the subject towards a face, to start from
_NORMAL_LENGTH = 8.0  # mm of distance that a unit of difference in the normals counts for
_FAR = 6.0  # mm between the surfaces, beyond which a part of the atlas may have no partner
_LEAST_GAP = 0.007  # of the atlas's area, lying that far out. Whole hemispheres have had under 0.003
# A medial wall that is cut away is no gap. It is 8% of the atlas, and half folded; gaps were 0.65 or more.
_WALL_SHARE, _WALL_FOLDED = 0.12, 0.59


@dataclass(frozen=True, eq=False)
class Gap:
    """The image of the subject's cut `face`; both hemispheres without what the other lacks; and their pose.

    `rest` is the subject's net on its own sphere, with the face widened to the share that is missing.
    `with_rim` is all that is no cortex there.
    """

    face: Array
    with_rim: Array
    subject: Hemisphere
    atlas: Hemisphere
    pose: Pose
    rest: Array


@dataclass(frozen=True, eq=False)
class _Fit:
    """`miss` is the RMS distance of the closest points; `outline` leaves out the normals, as `Pose` does."""

    affine: Array
    miss: float
    outline: float


def _fitted(
    subject: Hemisphere, atlas: Hemisphere, faces: Array, affine: Array, stride: int, rounds: int
) -> _Fit:
    """Closest points by position, depth and normal. Far parts of the atlas pull little."""
    chosen = np.unique(PIXELS.lattice.index[:, ::stride, ::stride])
    turned = subject.normals[1] @ nearest_rotation(affine[:3, :3].T)
    ours, theirs = (
        np.column_stack([own.positions, DEPTH_LENGTH * own.depths[:, 0], _NORMAL_LENGTH * normals])[chosen]
        for own, normals in ((subject, turned), (atlas, atlas.normals[1]))
    )
    cortex, tree = np.flatnonzero(~faces[chosen]), Neighbours(theirs)
    for _ in range(rounds):
        posed = moved(ours, affine)
        gaps, nearest = Neighbours(posed[:, :3]).query(theirs[:, :3])
        seeking = np.flatnonzero(~faces[chosen[nearest]])
        (there, partners), (back, found) = (
            tree.query(posed[cortex]),
            Neighbours(posed[cortex]).query(theirs[seeking]),
        )
        pulls = atlas.areas[chosen[seeking]] / (1 + (gaps[seeking] / _FAR) ** 2) ** 2
        weights = np.r_[subject.areas[chosen[cortex]], pulls]
        first, second = ours[np.r_[cortex, cortex[found]]], theirs[np.r_[partners, seeking]]
        affine = best_motion(first[:, :3], second[:, :3], weights, rigid=False)
    misses = np.r_[there, back], norm(moved(first, affine)[:, :4] - second[:, :4])
    return _Fit(affine, *(float(np.sqrt(centroid(miss**2, weights))) for miss in misses))


def _shortened(subject: Hemisphere, face: Array, factor: float) -> Array:
    """The motion that draws the subject back from a `face`, and leaves its far end where it is."""
    outward = unit(centroid(subject.normals[1], subject.areas * face))
    far_end = (subject.positions @ outward).min() * outward
    return motion_of(np.eye(3) + (factor - 1) * np.outer(outward, outward), far_end, far_end)


def _with_rim(subject: Hemisphere, face: Array) -> Array:
    """A mask or a hole tells where the cortex ends. Elsewhere the face has an edge too curved to be found."""
    untold = face * (subject.blurred(1 - subject.inside, 4.0) < 0.05)
    return np.maximum(face * (subject.inside < 0.5), subject.blurred(untold, 4.0) > 0.08)


def find_gap(subject: Hemisphere, atlas: Hemisphere, pose: Pose) -> Gap | None:
    """None if the subject seems whole. `pose` is that of a whole one."""
    flat = patches((subject.folding < _FLAT) | (subject.inside < 0.5), subject.areas, _LEAST_FACE)
    folded = (atlas.folding > _FOLDED) & (atlas.inside > 0.5)
    if not len(asked := np.flatnonzero(flat)):
        return None
    partners = Neighbours(atlas.positions).query(pose(subject.positions[asked]))[1]
    on_folds = subject.areas[asked] * folded[partners]
    sizes = np.bincount(flat[asked], on_folds)[1:]
    if subject.inside.min() < 0.5:  # two medial walls never quite coincide
        on_folds *= (subject.inside[asked] > 0.5) | (atlas.nearness_of_wall[partners] < _BESIDE_WALL)
    if np.bincount(flat[asked], on_folds).max() < _SUSPECT_FACE and pose.miss < _SUSPECT_MISS:
        return None
    faces = subject.blurred(1.0 * (flat > 0), 5.0) > 0.1  # with their rims
    if centroid(faces, subject.areas) > 0.6:
        return None
    rest_of_it = subject.without(1.0 * faces)
    starts = [_shortened(subject, flat == k + 1, by) for k in np.argsort(-sizes)[:2] for by in _SHORTENINGS]
    fits = [_fitted(rest_of_it, atlas, faces, pose.affine @ start, 4, 12) for start in starts]
    fit = _fitted(rest_of_it, atlas, faces, min(fits, key=lambda fit: fit.miss).affine, 3, 15)
    gaps, nearest = Neighbours(moved(subject.positions, fit.affine)).query(atlas.positions)
    beyond = faces[nearest]
    if not (far := patches(gaps > _FAR, atlas.areas * folded * beyond, _LEAST_GAP * AREA) > 0).any():
        return None
    missing = far | (beyond & (atlas.blurred(1.0 * far, 8.0) > 0.05))
    share = float(centroid(missing, atlas.areas))
    if share < _WALL_SHARE and centroid(atlas.folding > _FOLDED, atlas.areas * missing) < _WALL_FOLDED:
        return None
    # Of all that is flat, such as the medial wall, the cut face is what the missing part lies in front of.
    in_front = subject.blurred(np.bincount(nearest[far], atlas.areas[far], len(flat)) / subject.areas, 6.0)
    face = (
        1.0 * ((subject.inside < 0.5) | (subject.blurred(1.0 * (flat > 0), 3.0) > 0.25)) * (in_front > 0.05)
    )
    if not face.any():
        return None
    rest = widened(subject.net_lengths, subject.nodes, face, share)
    kept = np.flatnonzero(~beyond & (gaps < _FAR))
    covariance = ((TO_PIXELS @ rest)[nearest[kept]].T * atlas.areas[kept]) @ (TO_PIXELS @ atlas.nodes)[kept]
    turn = nearest_rotation(covariance, determinant=np.sign(np.linalg.det(fit.affine)))
    near_face = np.clip(4 * subject.blurred(face, 4.0), 0, 1)
    return Gap(
        face,
        _with_rim(subject, face),
        subject.without(near_face),
        atlas.without(1.0 * missing),
        Pose(fit.affine, turn, fit.outline),
        rest,
    )


def unmatched(gap: Gap, nodes: Array) -> Array:
    """(M,) the atlas's vertices that the cut face covers, when the subject's net lies at `nodes`."""
    turn = -1 if gap.pose.mirrored else 1  # a globe must wind outward
    covering = Globe(turn * nodes).at(turn * (gap.atlas.from_net(gap.atlas.nodes)))
    return gap.atlas.at_vertices(covering @ gap.with_rim) > 0.5

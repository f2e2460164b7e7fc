"""The affine map that lays one hemisphere on another, whatever their poses and sides."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from scipy.spatial import KDTree

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.geometry import centroid, principal_axes
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import PIXELS, TO_PIXELS

_DEPTH = 6.0  # mm of distance that one standard deviation of the coarse depth counts for
_FINALISTS = 4
_MIRROR = 1.1  # a mirror image must fit this much better, so that a symmetric shape is not mirrored by chance


@dataclass(frozen=True, eq=False)
class Pose:
    """`affine` (4, 3) takes the subject's positions to the atlas's, and `turn` (3, 3) its sphere.

    `miss` is the RMS distance that is left between closest points, in mm.
    """

    affine: Array
    turn: Array
    miss: float

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.turn) < 0)

    @property
    def rotation(self) -> Array:
        """(3, 3) the rotation, or reflection, that is nearest to `affine`."""
        left, _, right = np.linalg.svd(self.affine[:3])
        return left @ right

    def __call__(self, positions: Array) -> Array:
        return positions @ self.affine[:3] + self.affine[3]


class _Cloud:
    """Every `stride`-th pixel along u and v: its position and depth, weight, and place on the sphere."""

    def __init__(self, hemisphere: Hemisphere, stride: int) -> None:
        chosen = np.unique(PIXELS.lattice.index[:, ::stride, ::stride])
        self.points = np.column_stack([hemisphere.positions[chosen], _DEPTH * hemisphere.depths[chosen, 0]])
        self.weights = hemisphere.areas[chosen] / hemisphere.areas[chosen].sum()
        self.on_sphere = TO_PIXELS[chosen] @ hemisphere.nodes
        self.tree = KDTree(self.points)


def _closest_points(subject: _Cloud, atlas: _Cloud, affine: Array, rounds: int) -> Pose:
    """Pair closest points in both directions, and fit the affine map to the pairs, so many times."""
    design = np.column_stack([subject.points[:, :3], np.ones(len(subject.points))])
    weights = np.r_[subject.weights, atlas.weights][:, None] / 2
    for _ in range(rounds):
        moved = np.column_stack([design @ affine, subject.points[:, 3]])
        (there, theirs), (back, ours) = atlas.tree.query(moved), KDTree(moved).query(atlas.points)
        ours, theirs = np.r_[np.arange(len(moved)), ours], np.r_[theirs, np.arange(len(atlas.points))]
        weighted = (weights * design[ours]).T
        affine = np.linalg.solve(weighted @ design[ours], weighted @ atlas.points[theirs, :3])
    left, _, right = np.linalg.svd((weights * subject.on_sphere[ours]).T @ atlas.on_sphere[theirs])
    left[:, 2] *= np.sign(np.linalg.det(left @ right) * np.linalg.det(affine[:3]))
    return Pose(affine, left @ right, float(np.sqrt(weights[:, 0] @ np.r_[there, back] ** 2)))


def _rank(pose: Pose) -> float:
    return pose.miss * (_MIRROR if pose.mirrored else 1)


def best_pose(subject: Hemisphere, atlas: Hemisphere) -> Pose:
    """The best of the 48 ways to lay the principal axes on each other, refined."""
    ours, theirs = (principal_axes(c.positions, c.areas) for c in (subject, atlas))
    spreads = [centroid(np.sum(c.positions**2, axis=1), c.areas) for c in (subject, atlas)]
    starts = [
        np.vstack([np.sqrt(spreads[1] / spreads[0]) * (ours[[*order]].T * signs) @ theirs, np.zeros(3)])
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ]
    poses = [Pose(start, np.eye(3), 0.0) for start in starts]
    for stride, rounds, kept in ((6, 1, 12), (6, 6, _FINALISTS), (3, 5, 1), (2, 10, 1)):
        clouds = _Cloud(subject, stride), _Cloud(atlas, stride)
        poses = sorted((_closest_points(*clouds, pose.affine, rounds) for pose in poses), key=_rank)[:kept]
    return poses[0]

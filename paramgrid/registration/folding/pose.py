"""The affine map that lays one hemisphere on another, whatever their poses and sides."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.alignment import Cloud, fit_closest_points, motion_of, moved
from paramgrid.mesh.geometry import centroid, nearest_rotation, principal_axes
from paramgrid.mesh.neighbours import Neighbours
from paramgrid.registration.folding.hemisphere import Hemisphere
from paramgrid.registration.folding.net import PIXELS, TO_PIXELS

DEPTH_LENGTH = 6.0  # mm of distance that one standard deviation of the coarse depth counts for
_FINALISTS, _OUTCLASSED = 4, 1.25  # a pose that misses by so much more than the best is no finalist
_MIRROR = 1.1  # a mirror image must fit this much better, so that a symmetric shape is not mirrored by chance


@dataclass(frozen=True, eq=False)
class Pose:
    """`affine` (4, 4) takes the subject's positions to the atlas's, and `turn` (3, 3) its sphere.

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
        """(3, 3) the rotation, or reflection, that is nearest to `affine`, to multiply rows by."""
        return nearest_rotation(self.affine[:3, :3].T)

    def __call__(self, positions: Array) -> Array:
        return moved(positions, self.affine)


class _Pixels:
    """Every `stride`-th pixel along u and v: a cloud of positions and depths, and places on the sphere."""

    def __init__(self, hemisphere: Hemisphere, stride: int) -> None:
        chosen = np.unique(PIXELS.lattice.index[:, ::stride, ::stride])
        points = np.column_stack([hemisphere.positions[chosen], DEPTH_LENGTH * hemisphere.depths[chosen, 0]])
        areas = hemisphere.areas[chosen]
        self.cloud = Cloud(Neighbours(points), np.arange(len(points)), areas / areas.sum())
        self.on_sphere = TO_PIXELS[chosen] @ hemisphere.nodes


def _refined(subject: _Pixels, atlas: _Pixels, affine: Array, rounds: int) -> Pose:
    fit = fit_closest_points(subject.cloud, atlas.cloud, affine, rounds, rigid=False)
    covariance = (subject.on_sphere[fit.source].T * fit.weights) @ atlas.on_sphere[fit.target]
    turn = nearest_rotation(covariance, determinant=np.sign(np.linalg.det(fit.motion)))
    return Pose(fit.motion, turn, float(np.sqrt(centroid(fit.distances**2, fit.weights))))


def _rank(pose: Pose) -> float:
    return pose.miss * (_MIRROR if pose.mirrored else 1)


def best_pose(subject: Hemisphere, atlas: Hemisphere) -> Pose:
    """The best of the 48 ways to lay the principal axes on each other, refined."""
    ours, theirs = (principal_axes(c.positions, c.areas) for c in (subject, atlas))
    spreads = [centroid(np.sum(c.positions**2, axis=1), c.areas) for c in (subject, atlas)]
    scale, origin = np.sqrt(spreads[1] / spreads[0]), np.zeros(3)
    starts = [
        motion_of(scale * (theirs.T * signs) @ ours[[*order]], origin, origin)
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ]
    poses = [Pose(start, np.eye(3), 0.0) for start in starts]
    for stride, rounds, kept in ((8, 1, 12), (6, 6, _FINALISTS), (3, 8, 1), (2, 4, 1)):
        pixels = _Pixels(subject, stride), _Pixels(atlas, stride)
        poses = sorted((_refined(*pixels, pose.affine, rounds) for pose in poses), key=_rank)[:kept]
        if rounds > 1:
            poses = [pose for pose in poses if _rank(pose) <= _OUTCLASSED * _rank(poses[0])]
    return poses[0]

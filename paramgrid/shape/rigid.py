"""Rigid alignment. A motion is a 4 × 4 matrix."""

import numpy as np
from scipy.spatial import KDTree

from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.geometry import centroid, principal_axes
from paramgrid.mesh.surface import Surface

_SAMPLES = 800
# A blob fits about as well upside down, and heads lie alike in scanners: another pose must do better.
_CLEARLY_BETTER = 0.8


def moved(points: Array, motion: Array) -> Array:
    return points @ motion[:3, :3].T + motion[:3, 3]


def _motion(rotation: Array, start: Array, end: Array) -> Array:
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3] = rotation, end - rotation @ start
    return motion


def best_motion(points: Array, targets: Array) -> Array:
    """The least-squares motion between corresponding points, without reflection (Kabsch 1976)."""
    start, end = points.mean(axis=0), targets.mean(axis=0)
    left, _, right = np.linalg.svd((targets - end).T @ (points - start))
    return _motion(left * [1, 1, np.linalg.det(left @ right)] @ right, start, end)


def _sample(surface: Surface) -> Array:
    shares = np.cumsum(surface.vertex_areas) / surface.area
    return surface.vertices[np.searchsorted(shares, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)]


def closest_point_motion(surface: Surface, target: Surface) -> Array:
    """Iterative closest points, both ways, from the pose as it is and from each match of principal axes."""
    pair = surface, target
    ours, theirs = map(_sample, pair)
    our_tree, their_tree = (KDTree(mesh.vertices) for mesh in pair)

    def refined(motion: Array, rounds: int, every: int) -> tuple[float, Array]:
        here, there = ours[::every], theirs[::every]
        for _ in range(rounds):
            back = our_tree.query(moved(there, np.linalg.inv(motion)))[1]
            points = np.vstack([here, surface.vertices[back]])
            targets = np.vstack([target.vertices[their_tree.query(moved(here, motion))[1]], there])
            motion = best_motion(points, targets)
        return float(norm(moved(points, motion) - targets).mean()), motion

    centres = [centroid(mesh.vertices, mesh.vertex_areas) for mesh in pair]
    first, second = (principal_axes(mesh.vertices, mesh.vertex_areas) for mesh in pair)
    hand = np.linalg.det(first @ second.T)
    turns = [second.T * [a, b, a * b * hand] @ first for a in (1, -1) for b in (1, -1)]
    as_it_is, *others = (refined(_motion(turn, *centres), 20, 4) for turn in [np.eye(3), *turns])
    other = min(others, key=lambda trial: trial[0])
    upright = np.trace(as_it_is[1][:3, :3]) > 1 + 2 * np.cos(np.pi / 4)
    allowance = _CLEARLY_BETTER if upright else 1
    best = as_it_is if as_it_is[0] * allowance < other[0] else other
    return refined(best[1], rounds=20, every=1)[1]

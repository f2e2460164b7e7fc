"""Lay one set of points on another. A motion is a 4 × 4 matrix, as a NIfTI affine is."""

from typing import NamedTuple

import numpy as np

from paramgrid.linalg.arrays import Array
from paramgrid.mesh.geometry import nearest_rotation
from paramgrid.mesh.neighbours import Neighbours


def moved(points: Array, motion: Array) -> Array:
    """Columns after the third are no coordinates, and stay as they are."""
    return np.column_stack([points[:, :3] @ motion[:3, :3].T + motion[:3, 3], points[:, 3:]])


def motion_of(matrix: Array, start: Array, end: Array) -> Array:
    """The motion that applies the (3, 3) `matrix`, and takes the point `start` to `end`."""
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3] = matrix, end - matrix @ start
    return motion


def best_motion(points: Array, targets: Array, weights: Array | None = None, *, rigid: bool = True) -> Array:
    """The least-squares motion between corresponding points: rigid (Kabsch 1976), or else affine."""
    weights = np.ones(len(points)) if weights is None else weights
    start, end = weights @ points / weights.sum(), weights @ targets / weights.sum()
    weighted = weights[:, None] * (points - start)
    covariance = (targets - end).T @ weighted
    if rigid:
        return motion_of(nearest_rotation(covariance, determinant=1), start, end)
    return motion_of(covariance @ np.linalg.inv((points - start).T @ weighted), start, end)


class Cloud(NamedTuple):
    """Points that may be found as partners, and the sample of them that seeks one."""

    tree: Neighbours  # of (N, 3) positions, or with further columns that partners should share
    sample: Array  # (K,) indices
    weights: Array  # (K,)


class ClosestPoints(NamedTuple):
    """A motion, and the pairs that it was fitted to."""

    motion: Array
    source: Array  # indices in the one cloud
    target: Array  # and in the other
    weights: Array
    distances: Array  # when the pairs were made


def fit_closest_points(
    source: Cloud, target: Cloud, motion: Array, rounds: int, *, rigid: bool
) -> ClosestPoints:
    """Iterative closest points: pair them both ways and fit a motion to the pairs, `rounds` times."""
    points, targets = source.tree.data, target.tree.data
    weights = np.r_[source.weights, target.weights]
    for _ in range(rounds):
        there, found_there = target.tree.query(moved(points[source.sample], motion))
        if rigid:  # distances are kept, so the tree need not be built again
            back, found_back = source.tree.query(moved(targets[target.sample], np.linalg.inv(motion)))
        else:
            back, found_back = Neighbours(moved(points, motion)).query(targets[target.sample])
        ours, theirs = np.r_[source.sample, found_back], np.r_[found_there, target.sample]
        motion = best_motion(points[ours, :3], targets[theirs, :3], weights, rigid=rigid)
    return ClosestPoints(motion, ours, theirs, weights, np.r_[there, back])

"""Rigid alignment of two surfaces whose vertices do not correspond."""

import numpy as np

from paramgrid.linalg.arrays import Array, norm
from paramgrid.mesh.alignment import Cloud, fit_closest_points, motion_of, moved
from paramgrid.mesh.geometry import centroid, principal_axes
from paramgrid.mesh.neighbours import Neighbours
from paramgrid.mesh.surface import Surface

_SAMPLES = 800
# A blob fits about as well upside down, and heads lie alike in scanners: another pose must do better.
_CLEARLY_BETTER = 0.8


def _sample(surface: Surface) -> Array:
    shares = np.cumsum(surface.vertex_areas) / surface.area
    return np.searchsorted(shares, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)


def closest_point_motion(surface: Surface, target: Surface) -> Array:
    """Iterative closest points, both ways, from the pose as it is and from each match of principal axes."""
    pair = surface, target
    clouds = [Cloud(Neighbours(mesh.vertices), _sample(mesh), np.ones(_SAMPLES)) for mesh in pair]

    def refined(motion: Array, rounds: int, every: int) -> tuple[float, Array]:
        ours, theirs = (Cloud(tree, sample[::every], weights[::every]) for tree, sample, weights in clouds)
        fit = fit_closest_points(ours, theirs, motion, rounds, rigid=True)
        misses = moved(surface.vertices[fit.source], fit.motion) - target.vertices[fit.target]
        return float(norm(misses).mean()), fit.motion

    centres = [centroid(mesh.vertices, mesh.vertex_areas) for mesh in pair]
    first, second = (principal_axes(mesh.vertices, mesh.vertex_areas) for mesh in pair)
    hand = np.linalg.det(first @ second.T)
    turns = [second.T * [a, b, a * b * hand] @ first for a in (1, -1) for b in (1, -1)]
    as_it_is, *others = (refined(motion_of(turn, *centres), 20, 4) for turn in [np.eye(3), *turns])
    other = min(others, key=lambda trial: trial[0])
    upright = np.trace(as_it_is[1][:3, :3]) > 1 + 2 * np.cos(np.pi / 4)
    allowance = _CLEARLY_BETTER if upright else 1
    best = as_it_is if as_it_is[0] * allowance < other[0] else other
    return refined(best[1], rounds=20, every=1)[1]

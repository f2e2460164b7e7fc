"""Inflating a cortex for a figure. Smoothing alone shrinks the gyri, and leaves the insula covered."""

import numpy as np
from scipy.sparse import csr_array

from paramgrid.linalg.arrays import Array, diagonal, dot, norm
from paramgrid.linalg.cholesky import Cholesky
from paramgrid.mesh.anatomy import unanatomical
from paramgrid.mesh.geometry import centroid, face_normals, spread_to_vertices
from paramgrid.mesh.surface import Surface

_ROUNDS = 10
_TIME = 2.5e-4  # of each round's smoothing, as a part of the area


def is_folded(surface: Surface) -> bool:
    """False for what is already inflated, flat or a sphere."""
    return not (unanatomical(surface) or "").endswith(("inflated", "flat", "sphere"))


def _gradient(surface: Surface) -> tuple[csr_array, Array]:
    """(F, N) ∂/∂u + i ∂/∂v in each triangle's own plane, and (F,) the areas. Slivers are widened."""
    a, b, c = surface.vertices[surface.faces].transpose(1, 0, 2)
    least = 0.02 * np.sqrt(surface.area / len(surface.faces))
    base = np.maximum(norm(b - a), least)
    height = np.maximum(norm(np.cross(b - a, c - a)) / base, least)
    apex, areas = dot(c - a, b - a) / base + 1j * height, base * height / 2
    entries = 1j * np.column_stack([apex - base, -apex, base]) / (2 * areas[:, None])
    rows = np.repeat(np.arange(len(areas)), 3)
    return csr_array(
        (entries.ravel(), (rows, surface.faces.ravel())), (len(areas), surface.n_vertices)
    ), areas


def _proportioned(points: Array, like: Surface, masses: Array) -> Array:
    """Opening the folds makes a hemisphere rounder. This gives it its own place and proportions again."""
    ours, theirs = points - centroid(points, masses), like.vertices - centroid(like.vertices, masses)
    weights = np.sqrt(masses)[:, None]
    stretch = np.linalg.lstsq(weights * ours, weights * theirs, rcond=1e-3)[0]
    return ours @ stretch + centroid(like.vertices, masses)


def inflate(surface: Surface) -> Surface:
    """Each round turns the triangles, at their true size, to face along smoothed normals, and joins them."""
    faces, n = surface.faces, surface.n_vertices
    gradient, areas = _gradient(surface)
    divergence = gradient.conj().T @ diagonal(areas)
    stiffness = (divergence @ gradient).real.tocsr().copy()
    masses = spread_to_vertices(areas, faces, n) / 3 + 1e-6 * areas.mean()
    smoothing = Cholesky(diagonal(masses) + _TIME * surface.area * stiffness)
    anchors = 1e-3 * masses / surface.area  # they keep each piece of the mesh in its place
    joining = Cholesky(diagonal(anchors) + stiffness)
    points = smoothing.solve(masses[:, None] * surface.vertices)
    for _ in range(_ROUNDS):
        smoothed = smoothing.solve(spread_to_vertices(face_normals(points, faces), faces, n))
        normals = smoothed[faces].sum(axis=1)
        normals /= norm(normals)[:, None] + 1e-300
        frames = gradient @ points
        frames += 1j * np.cross(normals, frames) - normals * (normals * frames).sum(axis=1, keepdims=True)
        frames *= np.sqrt(2) / (np.linalg.norm(frames, axis=1, keepdims=True) + 1e-300)
        points = joining.solve((divergence @ frames).real + anchors[:, None] * points)
    return Surface(
        _proportioned(smoothing.solve(masses[:, None] * points), surface, masses), faces, surface.metadata
    )

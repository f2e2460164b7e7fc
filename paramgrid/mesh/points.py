"""Points anywhere on a mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.errors import InputError
from paramgrid.linalg.arrays import Array, Sparse, dot, norm, weighted_rows
from paramgrid.mesh.curves import vertex_indices
from paramgrid.mesh.surface import Surface

# A curve traced on the pial surface lies about 3 mm from the white one. One from another subject or space
# is often no further from *some* fold than 5 mm, so the limit on the mean is as tight as that allows.
_MEAN_OFF, _MOST_OFF = 5.0, 12.0


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    """Each point mixes three `corners` by `weights` (Q, 3), and was `distances` (Q,) off the surface."""

    surface: Surface
    corners: Array
    weights: Array
    distances: Array

    @property
    def interpolation(self) -> Sparse:
        """(Q, N): vertex values at the points."""
        return weighted_rows(self.weights, self.corners, self.surface.n_vertices)

    @property
    def positions(self) -> Array:
        return self.interpolation @ self.surface.vertices

    @property
    def vertices(self) -> Array:
        """(Q,) the nearest corner of each point's triangle."""
        gaps = norm(self.surface.vertices[self.corners] - self.positions[:, None])
        return self.corners[np.arange(len(gaps)), gaps.argmin(axis=1)]

    def take(self, index: Array | list[int]) -> SurfacePoints:
        return SurfacePoints(self.surface, self.corners[index], self.weights[index], self.distances[index])

    def require_near(self, name: str) -> None:
        if self.distances.mean() > _MEAN_OFF or self.distances.max() > _MOST_OFF:
            raise InputError(
                f"{name} lies {self.distances.mean():.1f} mm off the surface on average, and "
                f"{self.distances.max():.1f} mm at most; check the subject, the hemisphere and the "
                "coordinate space"
            )


def coordinates(places: ArrayLike, name: str) -> Array:
    """`places` as finite (Q, 3) coordinates."""
    given = np.asarray(places)
    if given.ndim != 2 or given.shape[1] != 3 or given.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be (Q,) vertex numbers or (Q, 3) coordinates, not of shape {given.shape}"
        )
    if not (np.abs(given) < 1e12).all():
        raise InputError(f"{name} has a coordinate that is NaN, infinite or absurdly large")
    return np.array(given, float, order="C")


def closest(points: Array, faces: Array, queries: Array) -> tuple[Array, Array, Array]:
    """For each query, the closest triangle, the weights of its closest point, and the distance."""
    import igl

    if len(queries) == 0:
        return np.zeros(0, int), np.zeros((0, 3)), np.zeros(0)
    squares, face, nearest = igl.point_mesh_squared_distance(queries, points, np.ascontiguousarray(faces))
    a, b, c = (points[corner] - nearest for corner in faces[face].T)
    normal = np.cross(b - a, c - a)
    weights = np.maximum(
        dot(np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1), normal[:, None]), 0
    )
    gaps = np.column_stack([norm(a), norm(b), norm(c)])
    # In a triangle of zero area, the nearest corner stands in.
    flat = ~(weights.sum(axis=1) > 1e-18 * gaps.max(axis=1) ** 4)
    weights[flat] = np.eye(3)[gaps[flat].argmin(axis=1)]
    return face, weights / weights.sum(axis=1, keepdims=True), np.sqrt(squares)


def project(surface: Surface, places: ArrayLike, name: str = "the points") -> SurfacePoints:
    """(Q,) vertex numbers, or (Q, 3) coordinates taken to their closest points on the surface."""
    if np.ndim(places) == 1:
        vertices = vertex_indices(places, surface.n_vertices, name)
        weights = np.tile([1.0, 0.0, 0.0], (len(vertices), 1))
        return SurfacePoints(
            surface, np.repeat(vertices[:, None], 3, axis=1), weights, np.zeros(len(vertices))
        )
    face, weights, distances = closest(surface.vertices, surface.faces, coordinates(places, name))
    return SurfacePoints(surface, surface.faces[face], weights, distances)

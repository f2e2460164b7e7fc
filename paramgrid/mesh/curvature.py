"""Curvature of a mesh by local quadratic fits (Chung et al. 2001), with normals that point outward."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from paramgrid.compiled.kinds import Floats2, Floats3, Index
from paramgrid.compiled.loops import kernel
from paramgrid.linalg.arrays import Array, FloatArray, Sparse, diagonal, dot, norm, reciprocal, sparse
from paramgrid.mesh.geometry import HEAD, TAIL, face_normals, spread_to_vertices
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology, proper


@dataclass(frozen=True, eq=False)
class Curvature:
    """Mean and Gaussian curvature at vertices, or at a grid's nodes.

    Attributes
    ----------
    mean
        (N,) H = (κ₁ + κ₂) / 2, in 1/mm. It is positive in sulci, and −1/r on a sphere of radius r.
    gaussian
        (N,) K = κ₁κ₂, in 1/mm².
    method
        Where it was computed: "grid" or "mesh".
    reason
        Why that method was taken.

    Examples
    --------
    >>> import paramgrid as pg
    >>> from paramgrid.mesh.gallery import icosphere
    >>> found = pg.curvature(icosphere(3, radius=2), method="mesh")
    >>> round(float(found.mean[0]), 1), round(float(found.gaussian[0]), 2)
    (-0.5, 0.25)
    """

    mean: FloatArray
    gaussian: FloatArray
    method: str
    reason: str = ""


def _outward_faces(surface: Surface) -> Array:
    """The triangles, wound outward. An open piece faces away from the centre of its rim, as a cap does."""
    points, faces = surface.vertices, surface.faces[proper(surface.faces)]
    topology = Topology(faces, len(points))
    if (flips := topology.flips()) is not None:
        faces = np.where(flips[:, None], faces[:, ::-1], faces)
    n_pieces, piece = topology.face_components()
    rim = topology.boundary
    lengths = norm(points[topology.heads[rim]] - points[topology.tails[rim]])[:, None]
    middles = (points[topology.heads[rim]] + points[topology.tails[rim]]) / 2
    of_rim = sparse(lengths[:, 0], piece[rim // 3], np.arange(len(rim)), (n_pieces, len(rim)))
    apex = (of_rim @ middles) * reciprocal(of_rim.sum(axis=1))[:, None]
    volumes = np.bincount(piece, dot(face_normals(points, faces), points[faces[:, 0]] - apex[piece]))
    return np.where(volumes[piece, None] < 0, faces[:, ::-1], faces)


def outward_normals(surface: Surface) -> Array:
    """(N, 3) unit normals, whatever the winding; zero at a vertex in no triangle."""
    faces = _outward_faces(surface)
    normals = spread_to_vertices(face_normals(surface.vertices, faces), faces, surface.n_vertices)
    return normals * reciprocal(norm(normals))[:, None]


@kernel
def _normal_equations(points: Floats2, frames: Floats3, indptr: Index, indices: Index) -> tuple[Array, Array]:
    """For heights over each tangent plane, in units of the neighbourhood's radius, which is also returned."""
    systems, radii, row = np.zeros((len(points), 5, 6)), np.ones(len(points)), np.empty(6)
    for i in range(len(points)):
        total = 0.0
        for j in indices[indptr[i] : indptr[i + 1]]:
            for axis in range(3):
                total += (points[j, axis] - points[i, axis]) ** 2
        if total > 0:
            radii[i] = np.sqrt(total / (indptr[i + 1] - indptr[i]))
        for j in indices[indptr[i] : indptr[i + 1]]:
            x = y = z = 0.0
            for axis in range(3):
                offset = (points[j, axis] - points[i, axis]) / radii[i]
                x, y = x + offset * frames[i, 0, axis], y + offset * frames[i, 1, axis]
                z += offset * frames[i, 2, axis]
            row[0], row[1], row[2], row[3], row[4], row[5] = x, y, x * x / 2, x * y, y * y / 2, z
            weight = np.exp(-2 * (x * x + y * y + z * z))
            for a in range(5):
                for b in range(6):
                    systems[i, a, b] += weight * row[a] * row[b]
    return systems, radii


def quadratic_fits(points: Array, normals: Array, neighbours: Sparse) -> tuple[Curvature, Array]:
    """The curvature at each point, from the heights of its `neighbours`, and a better normal there."""
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first *= reciprocal(norm(first))[:, None]
    frames = np.stack([first, np.cross(normals, first), normals], axis=1)
    systems, radii = _normal_equations(points, frames, neighbours.indptr, neighbours.indices)
    derivatives = np.linalg.solve(systems[..., :5] + 1e-7 * np.eye(5), systems[..., 5:])[..., 0].T
    fx, fy = derivatives[:2]
    fxx, fxy, fyy = derivatives[2:] / radii
    g = 1 + fx**2 + fy**2
    mean = ((1 + fy**2) * fxx - 2 * fx * fy * fxy + (1 + fx**2) * fyy) / (2 * g**1.5)
    tilted = (normals - fx[:, None] * frames[:, 0] - fy[:, None] * frames[:, 1]) / np.sqrt(g)[:, None]
    return Curvature(mean, (fxx * fyy - fxy**2) / g**2, "mesh"), tilted


def surface_fits(surface: Surface) -> tuple[Curvature, Array]:
    """`quadratic_fits` to each vertex's two rings of neighbours, with more weight on the nearer ones."""
    n, faces = surface.n_vertices, surface.faces
    ring = sparse(np.ones(1), np.hstack([faces, faces]), faces[:, TAIL + HEAD], (n, n)) + diagonal(np.ones(n))
    fits, normals = quadratic_fits(surface.vertices.copy(), outward_normals(surface), ring @ ring)
    return Curvature(fits.mean, _gauss_map_density(surface, normals), "mesh"), normals


def _gauss_map_density(surface: Surface, normals: Array) -> Array:
    """Gaussian curvature as the area that the normals sweep, per area of surface.

    On a coarse cortex the fits' own product of curvatures is biased, so that its total is many times 4π.
    """
    faces, n = _outward_faces(surface), surface.n_vertices
    a, b, c = (normals[corner] for corner in faces.T)
    swept = 2 * np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    return spread_to_vertices(swept / 3, faces, n) * reciprocal(surface.vertex_areas)

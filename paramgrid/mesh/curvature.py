"""Curvature of a mesh by local quadratic fits (Chung et al. 2001), with normals that point outward."""

import numpy as np

from paramgrid.linalg.arrays import Array, diagonal, dot, norm, reciprocal, sparse
from paramgrid.linalg.jit import kernel
from paramgrid.mesh.geometry import HEAD, TAIL, face_normals, spread_to_vertices
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology, proper


def outward_normals(surface: Surface) -> Array:
    """(N, 3) unit normals, whatever the winding; zero at a vertex in no triangle.

    An open piece faces away from the centre of its rim: like a cap, it counts as convex on the whole.
    """
    points, faces = surface.vertices, surface.faces[proper(surface.faces)]
    topology = Topology(faces, len(points))
    normals, flips = face_normals(points, faces), topology.flips()
    if flips is not None:
        normals[flips] *= -1
    n_pieces, piece = topology.face_components()
    rim = topology.boundary
    lengths = norm(points[topology.heads[rim]] - points[topology.tails[rim]])[:, None]
    middles = (points[topology.heads[rim]] + points[topology.tails[rim]]) / 2
    of_rim = sparse(lengths[:, 0], piece[rim // 3], np.arange(len(rim)), (n_pieces, len(rim)))
    apex = (of_rim @ middles) * reciprocal(of_rim.sum(axis=1))[:, None]
    volumes = np.bincount(piece, dot(normals, points[faces[:, 0]] - apex[piece]))
    normals = spread_to_vertices(normals * np.where(volumes < 0, -1, 1)[piece, None], faces, len(points))
    return normals * reciprocal(norm(normals))[:, None]


@kernel
def _normal_equations(points: Array, frames: Array, indptr: Array, indices: Array) -> tuple[Array, Array]:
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


def fitted_curvatures(surface: Surface) -> tuple[Array, Array]:
    """(N,) mean and Gaussian curvature, from each vertex's two rings of neighbours, nearer ones first."""
    n, faces, normals = surface.n_vertices, surface.faces, outward_normals(surface)
    ring = sparse(np.ones(1), np.hstack([faces, faces]), faces[:, TAIL + HEAD], (n, n)) + diagonal(np.ones(n))
    rings = ring @ ring
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first *= reciprocal(norm(first))[:, None]
    frames = np.stack([first, np.cross(normals, first), normals], axis=1)
    systems, radii = _normal_equations(surface.vertices.copy(), frames, rings.indptr, rings.indices)
    fx, fy, *second = np.linalg.solve(systems[..., :5] + 1e-7 * np.eye(5), systems[..., 5:])[..., 0].T
    (fxx, fxy, fyy), g = np.array(second) / radii, 1 + fx**2 + fy**2
    mean = ((1 + fy**2) * fxx - 2 * fx * fy * fxy + (1 + fx**2) * fyy) / (2 * g**1.5)
    return mean, (fxx * fyy - fxy**2) / g**2

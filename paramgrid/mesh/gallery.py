"""Generated surfaces with known answers, for examples, tests and benchmarks."""

import numpy as np

from paramgrid.linalg.arrays import Array, Sparse, unit, weighted_rows
from paramgrid.mesh.geometry import face_normals
from paramgrid.mesh.surface import Surface
from paramgrid.mesh.topology import Topology

__all__ = [
    "blob",
    "deformed",
    "icosphere",
    "rectangle",
    "sphere_heat_kernel",
    "subdivide",
    "torus",
    "uneven_sphere",
]


def subdivide(surface: Surface) -> tuple[Surface, Sparse]:
    """Each triangle split in four, and the matrix that interpolates values. Old vertices come first."""
    n = surface.n_vertices
    topology = Topology(surface.faces, n)
    ends = np.vstack([np.repeat(np.arange(n), 2).reshape(-1, 2), np.column_stack(topology.edges)])
    interpolate = weighted_rows(np.full(2, 0.5), ends, n)
    a, b, c = surface.faces.T
    bc, ca, ab = n + topology.edge_of.reshape(-1, 3).T
    faces = np.column_stack([a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca]).reshape(-1, 3)
    return Surface(interpolate @ surface.vertices, faces), interpolate


def deformed(surface: Surface, size: float, seed: int = 0) -> Surface:
    """`surface` under a smooth random warp of space, by about `size` mm: a simulated subject."""
    rng = np.random.default_rng(seed)
    waves = rng.normal(0, 4 / np.ptp(surface.vertices, axis=0).max(), (3, 12))
    shift = np.sin(surface.vertices @ waves + 2 * np.pi * rng.random(12)) @ rng.normal(size=(12, 3))
    return Surface(surface.vertices + size / 18**0.5 * shift, surface.faces, surface.metadata)


def blob(seed: int = 0, voxel: float = 0.6) -> tuple[Array, Array]:
    """A simulated amygdala of about 1,300 mm³: a mask, and its affine."""
    rng, size = np.random.default_rng(seed), round(32 / voxel)
    points = (np.moveaxis(np.indices((size,) * 3), 0, -1) - (size - 1) / 2) * voxel
    bent = points + np.sin(points @ rng.normal(0, 0.25, (3, 10)) + 7 * rng.random(10)) @ rng.normal(
        0, 0.3, (10, 3)
    )
    x, y, z = np.moveaxis(bent, -1, 0)
    affine = np.diag([voxel, voxel, voxel, 1.0])
    affine[:3, 3] = points[0, 0, 0] + [-22, 0, -18]
    return (x / (6.5 - 0.15 * y)) ** 2 + (y / 9.5) ** 2 + ((z + 0.04 * y**2 - 1) / 5) ** 2 < 1, affine


def _hull(points: Array, radius: float) -> Surface:
    from scipy.spatial import ConvexHull

    points = unit(points)
    faces = ConvexHull(points).simplices
    inward = (face_normals(points, faces) * points[faces[:, 0]]).sum(axis=1) < 0
    faces[inward] = faces[inward, ::-1]
    return Surface(radius * points, faces)


def icosphere(level: int = 4, radius: float = 1.0) -> Surface:
    """A sphere of 10 · 4^level + 2 vertices.

    >>> icosphere(4)
    Surface(2562 vertices, 5120 faces)
    """
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b * golden], shift) for shift in range(3) for a in (-1, 1) for b in (-1, 1)]
    sphere = _hull(np.array(corners), 1.0)
    for _ in range(level):
        finer = subdivide(sphere)[0]
        sphere = Surface(unit(finer.vertices), finer.faces)
    return Surface(radius * sphere.vertices, sphere.faces)


def uneven_sphere(n_vertices: int, radius: float = 1.0, seed: int = 0) -> Surface:
    """A sphere of random points, four times as dense at one pole as at the other."""
    rng = np.random.default_rng(seed)
    z = (np.sqrt(1 + 15 * rng.random(n_vertices)) - 2.5) / 1.5
    angle = 2 * np.pi * rng.random(n_vertices)
    ring = np.sqrt(1 - z**2)
    return _hull(np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z]), radius)


def _lattice_faces(index: Array) -> Array:
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def rectangle(width: float, height: float, edge: float = 1.0) -> Surface:
    """[0, width] × [0, height] in the plane z = 0, with vertices about `edge` apart."""
    x, y = np.meshgrid(
        *(np.linspace(0, side, round(side / edge) + 1) for side in (width, height)), indexing="ij"
    )
    return Surface(
        np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]),
        _lattice_faces(np.arange(x.size).reshape(x.shape)),
    )


def torus(radius: float = 30.0, tube: float = 10.0, segments: int = 48) -> Surface:
    turns = np.linspace(0, 2 * np.pi, segments, endpoint=False)
    around, across = np.repeat(turns, segments), np.tile(turns, segments)
    ring = radius + tube * np.cos(across)
    index = np.pad(np.arange(segments**2).reshape(segments, segments), (0, 1), mode="wrap")
    points = np.column_stack([ring * np.cos(around), ring * np.sin(around), tube * np.sin(across)])
    return Surface(points, _lattice_faces(index))


def sphere_heat_kernel(cosines: Array, time: float) -> Array:
    """The heat kernel of the unit sphere, by its Legendre series, at angles with these cosines."""
    degrees = np.arange(int(np.sqrt(45 / time)) + 3)
    weights = (2 * degrees + 1) / (4 * np.pi) * np.exp(-degrees * (degrees + 1) * time)
    return np.polynomial.legendre.legval(np.clip(cosines, -1, 1), weights)

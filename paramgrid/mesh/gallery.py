"""Generated surfaces with known answers, for examples, tests and benchmarks."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from paramgrid.linalg.arrays import Array, BoolArray, FloatArray, Sparse, unit, weighted_rows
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
    """Split each triangle in four, at the middles of its edges.

    Parameters
    ----------
    surface
        A mesh of N vertices and E edges.

    Returns
    -------
    finer : Surface
        The same shape with N + E vertices. The old ones come first.
    interpolation : scipy.sparse.csr_array
        (N + E, N). `interpolation @ values` carries vertex values to the finer mesh.

    Examples
    --------
    >>> finer, interpolation = subdivide(icosphere(0))
    >>> finer, interpolation.shape
    (Surface(42 vertices, 80 faces), (42, 12))
    """
    n = surface.n_vertices
    topology = Topology(surface.faces, n)
    ends = np.vstack([np.repeat(np.arange(n), 2).reshape(-1, 2), np.column_stack(topology.edges)])
    interpolate = weighted_rows(np.full(2, 0.5), ends, n)
    a, b, c = surface.faces.T
    bc, ca, ab = n + topology.edge_of.reshape(-1, 3).T
    faces = np.column_stack([a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca]).reshape(-1, 3)
    return Surface(interpolate @ surface.vertices, faces), interpolate


def deformed(surface: Surface, size: float, seed: int = 0) -> Surface:
    """Simulate another subject, by a smooth random warp of space.

    Parameters
    ----------
    surface
        The mesh to warp.
    size
        About how far a vertex moves, in mm RMS.
    seed
        Selects the warp.

    Returns
    -------
    Surface
        The moved vertices, with the same faces and metadata.

    Examples
    --------
    >>> deformed(icosphere(2, radius=50), 3.0)
    Surface(162 vertices, 320 faces)
    """
    rng = np.random.default_rng(seed)
    waves = rng.normal(0, 4 / np.ptp(surface.vertices, axis=0).max(), (3, 12))
    shift = np.sin(surface.vertices @ waves + 2 * np.pi * rng.random(12)) @ rng.normal(size=(12, 3))
    return Surface(surface.vertices + size / 18**0.5 * shift, surface.faces, surface.metadata)


def blob(seed: int = 0, voxel: float = 0.6) -> tuple[BoolArray, FloatArray]:
    """Simulate the segmentation of an amygdala, of about 1,300 mm³.

    Parameters
    ----------
    seed
        Selects the shape.
    voxel
        The side of a voxel, in mm.

    Returns
    -------
    mask : BoolArray
        (n, n, n) True inside the structure. The box is about 32 mm wide.
    affine : FloatArray
        (4, 4) from voxel indices to mm.

    Examples
    --------
    >>> mask, affine = blob(voxel=1.0)
    >>> mask.shape, affine.shape
    ((32, 32, 32), (4, 4))
    """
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
    """Make an evenly meshed sphere, by subdividing an icosahedron.

    Parameters
    ----------
    level
        The number of subdivisions.
    radius
        In mm.

    Returns
    -------
    Surface
        10 · 4^level + 2 vertices around the origin, wound outward.

    Examples
    --------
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
    """Make a sphere of random points, four times as dense at one pole as at the other.

    Parameters
    ----------
    n_vertices
        The number of points.
    radius
        In mm.
    seed
        Selects the points.

    Returns
    -------
    Surface
        Around the origin, wound outward, and densest where z is greatest.

    Examples
    --------
    >>> uneven_sphere(100)
    Surface(100 vertices, 196 faces)
    """
    rng = np.random.default_rng(seed)
    z = (np.sqrt(1 + 15 * rng.random(n_vertices)) - 2.5) / 1.5
    angle = 2 * np.pi * rng.random(n_vertices)
    ring = np.sqrt(1 - z**2)
    return _hull(np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z]), radius)


def _lattice_faces(index: Array) -> Array:
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def rectangle(width: float, height: float, edge: float = 1.0) -> Surface:
    """Make a flat sheet of right triangles.

    Parameters
    ----------
    width
        The extent along x, in mm.
    height
        The extent along y, in mm.
    edge
        About how far apart the vertices are, in mm.

    Returns
    -------
    Surface
        In the plane z = 0, from the origin to (width, height). The vertices run along y first.

    Examples
    --------
    >>> sheet = rectangle(4, 2)
    >>> sheet, sheet.area
    (Surface(15 vertices, 16 faces), 8.0)
    """
    x, y = np.meshgrid(
        *(np.linspace(0, side, round(side / edge) + 1) for side in (width, height)), indexing="ij"
    )
    return Surface(
        np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]),
        _lattice_faces(np.arange(x.size).reshape(x.shape)),
    )


def torus(radius: float = 30.0, tube: float = 10.0, segments: int = 48) -> Surface:
    """Make a torus: a surface with a handle, which cannot be flattened.

    Parameters
    ----------
    radius
        From the z axis to the middle of the tube, in mm.
    tube
        The radius of the tube, in mm.
    segments
        The number of steps around the axis, and around the tube.

    Returns
    -------
    Surface
        ``segments**2`` vertices around the origin.

    Examples
    --------
    >>> torus(segments=10)
    Surface(100 vertices, 200 faces)
    """
    turns = np.linspace(0, 2 * np.pi, segments, endpoint=False)
    around, across = np.repeat(turns, segments), np.tile(turns, segments)
    ring = radius + tube * np.cos(across)
    index = np.pad(np.arange(segments**2).reshape(segments, segments), (0, 1), mode="wrap")
    points = np.column_stack([ring * np.cos(around), ring * np.sin(around), tube * np.sin(across)])
    return Surface(points, _lattice_faces(index))


def sphere_heat_kernel(cosines: ArrayLike, time: float) -> FloatArray:
    """Evaluate the exact heat kernel of the unit sphere.

    Parameters
    ----------
    cosines
        Of any shape: cos θ, for the angles θ from the source.
    time
        The diffusion time, above 0. For a sphere of radius r, give t / r², and divide the result by r².

    Returns
    -------
    FloatArray
        Heat per unit area, in the shape of `cosines`. Its integral over the sphere is 1.

    Notes
    -----
    K(θ, t) = Σ (2n + 1) / 4π · exp(−n(n + 1)t) · Pₙ(cos θ), where Pₙ are the Legendre polynomials.

    Examples
    --------
    >>> sphere_heat_kernel([1.0, -1.0], 10.0).round(4)  # spread evenly: 1 / 4π
    array([0.0796, 0.0796])
    """
    degrees = np.arange(int(np.sqrt(45 / time)) + 3)
    weights = (2 * degrees + 1) / (4 * np.pi) * np.exp(-degrees * (degrees + 1) * time)
    return np.polynomial.legendre.legval(np.clip(np.asanyarray(cosines), -1, 1), weights)

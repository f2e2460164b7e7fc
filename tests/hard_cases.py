"""A seeded family of simulated surfaces and masks that are hard for the grid, and its errors."""

import igl
import numpy as np
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu
from scipy.spatial import ConvexHull

import paramgrid as pg
from paramgrid.mesh.gallery import rectangle, uneven_sphere
from paramgrid.mesh.region import masked_region

RMS_BOUND, WORST_BOUND = 0.05, 0.6


def on_our_mesh(mesh, maps, fwhm, mask):
    return pg.smooth(mesh, maps, fwhm=fwhm, mask=mask, method="mesh")


def by_libigl(mesh, maps, fwhm, mask, steps=24):
    """Heat flow by libigl's matrices, SciPy's solver and BDF2. Only the choice of triangles is ours."""
    known = np.ones(mesh.n_vertices, bool) if mask is None else mask
    used, faces = np.unique(masked_region(mesh, known, keep_gaps=True).faces, return_inverse=True)
    faces = igl.bfs_orient(faces.reshape(-1, 3))[0]
    # libigl divides by each triangle's area, so none may be exactly 0.
    points = mesh.vertices[used] + np.random.default_rng(0).normal(0, 1e-4, (len(used), 3))
    # As documented, an obtuse angle that faces the rim gives its edge no weight, and not a negative one.
    weights = igl.intrinsic_delaunay_cotmatrix(points, faces)[0].maximum(0)
    stiffness = laplacian(weights)
    kinds = igl.MASSMATRIX_TYPE_BARYCENTRIC, igl.MASSMATRIX_TYPE_FULL  # whose leading errors cancel
    mass = sum(igl.massmatrix(points, faces, kind) for kind in kinds) / 2
    step = fwhm**2 / (16 * np.log(2)) / steps
    first, later = (splu((share * mass + step * stiffness).tocsc()).solve for share in (1, 1.5))
    before = (np.column_stack([maps, np.ones(len(maps))]) * known[:, None])[used]
    now = first(mass @ before)
    for _ in range(steps - 1):
        before, now = now, later(mass @ (2 * now - before / 2))
    result = maps.copy()
    result[used] = now[:, :-1] / now[:, -1:]  # the holes of a mask are missing data
    return result


def errors(surface, result_of, fwhm, mask=None, seed=0, reference=on_our_mesh):
    """RMS and worst vertex off `reference`, in standard deviations of its result: medians of nine maps."""
    mesh = getattr(surface, "surface", surface)
    inside = (mesh.vertex_areas > 0) & (True if mask is None else mask)
    maps = on_our_mesh(mesh, np.random.default_rng(seed).normal(size=(mesh.n_vertices, 9)), 6, mask)
    exact = reference(mesh, maps, fwhm, mask)[inside]
    missed = (result_of(maps)[inside] - exact) / exact.std(axis=0)
    return np.median(np.sqrt((missed**2).mean(axis=0))), np.median(np.abs(missed).max(axis=0))


def _waves(rng, points, wavelength):
    """A random field of unit variance."""
    directions = rng.normal(0, 2 * np.pi / wavelength / 3**0.5, (3, 40))
    return np.sin(points @ directions + 2 * np.pi * rng.random(40)).sum(axis=1) / 20**0.5


def _ball(rng):
    """A folded ball of about 15,000 vertices, and the directions of its vertices."""
    n, edge = int(rng.uniform(10_000, 20_000)), rng.uniform(0.7, 1.7)
    height = 1 - (2 * np.arange(n) + 1) / n
    turn = np.pi * (3 - 5**0.5) * np.arange(n)
    unit = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]) * np.sqrt(1 - height**2)[:, None]
    unit[:, 2] = height
    unit += rng.normal(0, 0.5 / n**0.5, unit.shape)
    unit /= np.linalg.norm(unit, axis=1)[:, None]
    radius = edge * (n / 14.5) ** 0.5
    folds = rng.uniform(0, 3.5) * _waves(rng, radius * unit, rng.uniform(18, 35))
    return pg.Surface(unit * (radius + folds)[:, None], ConvexHull(unit).simplices), unit


def _sheet(rng):
    edge = rng.uniform(0.6, 1.4)
    sheet = rectangle(*rng.uniform(70, 130, 2), edge)
    return pg.Surface(sheet.vertices + rng.uniform(-0.2, 0.2, sheet.vertices.shape) * edge, sheet.faces)


def _cut_out(rng, surface, kept):
    """The vertices `kept` as a mask, or as a surface of their own."""
    if rng.random() < 0.5:
        return surface, kept
    return pg.Surface(surface.vertices, surface.faces[kept[surface.faces].all(axis=1)]), None


def peninsulas(rng):
    sheet = _sheet(rng)
    x, y, _ = sheet.vertices.T
    shore = y.max() - np.exp(rng.uniform(np.log(4), np.log(55)))
    kept = y < shore
    for centre in rng.uniform(0, x.max(), rng.integers(1, 5)):
        neck, head = rng.uniform(1.2, 8), rng.uniform(0, 7)
        kept |= (np.abs(x - centre) < neck) | (np.hypot(x - centre, y - y.max() + head) < head)
    return _cut_out(rng, sheet, kept)


def slits(rng):
    sheet = _sheet(rng)
    points, kept = sheet.vertices[:, :2], np.ones(sheet.n_vertices, bool)
    for _ in range(rng.integers(1, 6)):
        angle, start = rng.uniform(0, 2 * np.pi), rng.random(2) * points.max(axis=0)
        along, across = (
            (points - start) @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        ).T
        kept &= (along < 0) | (along > rng.uniform(20, 150)) | (np.abs(across) > rng.uniform(0.4, 1.5))
    return _cut_out(rng, sheet, kept)


def _extruded(rng, surface, radius, length, bulge):
    """With a tube pulled out of it, which ends in a cap and may swell on the way."""
    points, faces = surface.vertices, surface.faces
    centre = points[rng.integers(len(points))]
    cap = (np.linalg.norm(points[faces].mean(axis=1) - centre, axis=1) < radius) | (
        (points[faces] == centre).all(axis=2).any(axis=1)
    )
    sides = np.sort(faces[cap][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    sides, uses = np.unique(sides, axis=0, return_counts=True)
    a, b = sides[uses == 1].T
    own, outward = np.unique(faces[cap]), centre / np.linalg.norm(centre)
    rings, walls, below, lifted = [points], [], np.arange(len(points)), np.arange(len(points))
    for share in np.linspace(0, 1, 2 + int(length))[1:]:
        lifted = lifted.copy()
        lifted[own] = sum(map(len, rings)) + np.arange(len(own))
        swell = 1 + bulge * np.sin(np.pi * share**1.5)
        rings.append(centre + swell * (points[own] - centre) + share * length * outward)
        walls += [
            np.column_stack([below[a], below[b], lifted[b]]),
            np.column_stack([below[a], lifted[b], lifted[a]]),
        ]
        below = lifted
    used, faces = np.unique(np.vstack([faces[~cap], lifted[faces[cap]], *walls]), return_inverse=True)
    return pg.Surface(np.vstack(rings)[used], faces.reshape(-1, 3))


def spikes(rng):
    surface, unit = _ball(rng)
    radius, lift = np.linalg.norm(surface.vertices, axis=1).mean(), 0
    for tip in unit[rng.integers(len(unit), size=rng.integers(1, 8))]:
        lift += rng.uniform(2, 20) * np.exp(
            -((radius * np.linalg.norm(unit - tip, axis=1) / rng.uniform(1, 6)) ** 2)
        )
    return pg.Surface(surface.vertices + unit * lift[:, None], surface.faces), None


def tubes(rng):
    surface = _ball(rng)[0]
    for _ in range(rng.integers(1, 4)):
        length = np.exp(rng.uniform(np.log(2), np.log(30)))
        surface = _extruded(rng, surface, rng.uniform(1, 5), length, rng.choice([0, rng.uniform(0, 1.5)]))
    return surface, None


def ragged_masks(rng):
    surface = _ball(rng)[0]
    field = _waves(rng, surface.vertices, rng.uniform(30, 120))
    field += rng.uniform(0, 0.6) * _waves(rng, surface.vertices, rng.uniform(4, 12))
    return surface, field > np.quantile(field, rng.uniform(0.05, 0.8))


def uneven_meshes(rng):
    n = int(rng.uniform(6_000, 25_000))
    ball = uneven_sphere(n, rng.uniform(0.6, 2) * (n / 14.5) ** 0.5, int(rng.integers(1000)))
    return pg.Surface(ball.vertices * rng.uniform(0.6, 1.5, 3), ball.faces), None


def slivers(rng):
    sheet = _sheet(rng)
    if rng.random() < 0.5:
        return pg.Surface(
            sheet.vertices @ [[1, 0, 0], [rng.uniform(0.5, 3), 0.7, 0], [0, 0, 1]], sheet.faces
        ), None
    points = sheet.vertices.copy()
    for centre in points[rng.integers(len(points), size=4)]:  # a disc shrinks to a point, and leaves a fan
        points[np.linalg.norm(points - centre, axis=1) < rng.uniform(1, 6)] = centre
    return pg.Surface(points, sheet.faces), None


KINDS = peninsulas, slits, spikes, tubes, ragged_masks, uneven_meshes, slivers


def hard_case(seed):
    """A surface or a map, its mask or None, and the width and grid size to smooth it with.

    The surfaces are smaller than a hemisphere, so most grids are too: their cells are 0.5 to 1.6 mm wide.
    """
    rng = np.random.default_rng(seed)
    surface, mask = KINDS[seed % len(KINDS)](rng)
    squares = 2 if len(surface.faces) == 2 * surface.n_vertices - 4 else 1
    size = int((surface.area / squares) ** 0.5 / rng.uniform(0.5, 1.6))
    options = {
        "mask": mask,
        "fwhm": rng.choice([10.0, 10.0, 20.0]),
        "grid": rng.choice([256, size, size, size]),
    }
    if rng.random() < 0.3:
        try:
            return pg.flatten(
                surface, mask=mask if rng.random() < 0.5 else None, p=rng.choice([2, 4, 8])
            ), options
        except pg.TopologyError:
            pass
    return surface, options

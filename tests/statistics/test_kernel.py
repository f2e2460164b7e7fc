from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import paramgrid as pg
from paramgrid.flatten.place import at_uv
from paramgrid.mesh.gallery import icosphere, rectangle, sphere_heat_kernel, torus
from tests.support import measured, noise, real, side_by_side, sphere_map

PLACES = {"mid-square": (0.43, 0.52), "seam": (0.37, 0.0), "corner": (0.0, 0.0)}
EVERYWHERE = pytest.mark.parametrize("where", PLACES)


@cache
def sphere(size, level=6):
    return pg.HeatKernel(sphere_map(level), grid=size)


def source(where, level=6):
    point = at_uv(sphere_map(level), np.zeros(1, int), np.array([PLACES[where]])).positions[0]
    return point / np.linalg.norm(point)


@EVERYWHERE
def test_log_kernel_of_the_sphere_out_to_the_antipode(where):
    surface, logs = sphere_map(6).surface, sphere(256).log_density(source(where), 0.1)
    cosines = surface.vertices @ source(where)
    errors = np.abs(logs / np.log(sphere_heat_kernel(cosines, 0.1)) - 1)
    assert measured(errors[cosines >= 0].max()) < 0.02
    assert measured(errors.max()) < 0.15
    assert measured(surface.vertex_areas @ np.exp(logs)) == pytest.approx(1, abs=1e-3)


def test_symmetry_and_semigroup_law():
    kernel, a, b = sphere(96), source("seam"), source("corner")
    assert measured(kernel.density(a, 0.1, [b]) / kernel.density(b, 0.1, [a])) == pytest.approx(1, abs=1e-4)
    joined = sphere_map(6).surface.vertex_areas @ (kernel.density(a, 0.04) * kernel.density(b, 0.06))
    assert measured(joined / kernel.density(a, 0.1, [b])) == pytest.approx(1, abs=5e-3)


def test_a_narrow_kernel_falls_steadily_to_the_far_side():
    logs, cosines = (
        sphere(96).log_density(source("seam"), 0.002),
        sphere_map(6).surface.vertices @ source("seam"),
    )
    assert np.allclose(
        logs, -(np.arccos(cosines.clip(-1, 1)) ** 2) / 0.008 - np.log(0.008 * np.pi), rtol=0.12, atol=1
    )


@EVERYWHERE
@pytest.mark.long
def test_fits_recover_the_exact_kernel_within_sampling_error(where):
    time, n, seeds, centre = 0.02, 200, 24, source(where, 5)
    angles = np.linspace(0, 1.5, 3000)
    below = np.cumsum(sphere_heat_kernel(np.cos(angles), time) * np.sin(angles))
    turn, offsets, ratios, covered = Rotation.align_vectors([centre], [[0, 0, 1]])[0], [], [], 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed + 100 * len(where))
        polar, around = np.interp(rng.random(n) * below[-1], below, angles), rng.uniform(0, 2 * np.pi, n)
        points = np.column_stack(
            [np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)]
        )
        fit = sphere(64, 5).fit(turn.apply(points), bootstrap=150)
        offsets.append(turn.inv().apply(fit.position)[:2] / np.sqrt(2 * time / n))
        ratios.append((fit.time / time - 1) * np.sqrt(n))
        covered += np.linalg.norm(fit.position - centre) <= fit.confidence_radius
    scores = np.column_stack([offsets, ratios])  # each should be standard normal
    assert np.abs(measured(scores.mean(axis=0))).max() < 3 / np.sqrt(seeds)
    assert np.abs(measured(scores.std(axis=0)) - 1).max() < 3 / np.sqrt(2 * seeds)
    assert measured(covered) >= seeds - 4


@pytest.mark.parametrize(("n", "sigma"), [(4, 6.0), (30, 2.0), (300, 8.0)])
def test_on_a_flat_patch_the_fit_is_the_gaussian_one(n, sigma):
    xy = [52, 47] + sigma * noise(n, 2)
    fit = pg.HeatKernel(rectangle(110, 100, 2), grid=160).fit(np.column_stack([xy, np.zeros(n)]))
    variance = xy.var(axis=0).mean()
    assert measured(np.linalg.norm(fit.position[:2] - xy.mean(axis=0)) / sigma) < 0.02
    assert measured(2 * fit.time / variance) == pytest.approx(1, abs=0.02)
    assert fit.log_likelihood == pytest.approx(-n * (1 + np.log(2 * np.pi * variance)), rel=5e-3)
    assert fit.confidence_region[fit.vertex]


def test_an_outlier_counts_by_its_distance():
    xy = np.vstack([30 + 2 * noise(80, 2), [85, 80]])
    fit = pg.HeatKernel(rectangle(100, 100, 2), grid=128).fit(np.column_stack([xy, np.zeros(81)]))
    assert 2 * fit.time == pytest.approx(xy.var(axis=0).mean(), rel=0.05)


def folded(points, radius=1.5):
    """Bent double at x = 60, like a sulcus whose banks are 3 mm apart. No length along the sheet changes."""
    angle = np.clip((points[:, 0] - 60) / radius, -np.pi / 2, np.pi / 2)
    height = np.abs(points[:, 0] - 60 - radius * angle) - radius * np.cos(angle)
    return np.column_stack([radius * np.sin(angle), points[:, 1], height])


@pytest.mark.parametrize("options", [{"grid": 110}, {"method": "mesh"}], ids=str)
@pytest.mark.parametrize("far", [20, 32, 60, 120])
def test_folding_a_sheet_changes_no_fit(far, options):
    sheet = rectangle(120, 80)
    xy = np.vstack([[40, 40] + 3 * noise(400 - far, 2), [80, 43] + 2 * noise(far, 2, seed=1)]).round()
    vertices = (xy @ [81, 1]).astype(int)
    flat, bent = (
        pg.HeatKernel(pg.Surface(points, sheet.faces), **options).fit(vertices, bootstrap=0)
        for points in (sheet.vertices, folded(sheet.vertices))
    )
    assert flat.method == bent.method == options.get("method", "grid")
    assert measured(np.linalg.norm(bent.position - folded(flat.position[None]))) < 0.5
    assert measured(bent.sigma / flat.sigma) == pytest.approx(1, abs=0.03)
    assert np.allclose(flat.position[:2], xy.mean(axis=0), atol=0.1)
    assert flat.sigma == pytest.approx(xy.var(axis=0).mean() ** 0.5, rel=0.01)


def test_the_mesh_gives_the_kernel_of_the_sphere_and_needs_no_map():
    surface = sphere_map(6).surface
    logs = pg.HeatKernel(surface, method="mesh").log_density(0, 0.1)
    cosines = surface.vertices @ surface.vertices[0]
    assert measured(np.abs(logs / np.log(sphere_heat_kernel(cosines, 0.1)) - 1)[cosines >= 0].max()) < 0.02
    ring = torus(30, 10, 96)
    assert ring.vertex_areas @ pg.HeatKernel(ring).density(0, 20) == pytest.approx(1, abs=1e-2)


def test_distances_and_heat_cross_glued_rims():
    cap = icosphere(4, 30)
    both = side_by_side(cap, cap, 70)
    x = both.vertices[:, 0]
    glued = pg.flatten(both, mask=(x < 1e-6) | (x > 70 - 1e-6), glue=True)
    near_rim = np.flatnonzero(glued.mask & (np.abs(x - 35) < 42) & (both.vertices[:, 2] > 27))
    fit = pg.HeatKernel(glued, grid=96).fit(near_rim, bootstrap=0)
    assert 3 < fit.sigma < 7
    assert abs(fit.position[0] - 35) == pytest.approx(35, abs=2.5)


def test_a_tight_cluster_beside_a_huge_triangle():
    surface = pg.read_surface(real("brainsuite/bci32kleft_orig.dfs"))
    cluster = np.flatnonzero(np.linalg.norm(surface.vertices - surface.vertices[484], axis=1) < 3)
    spread = np.sqrt(surface.vertices[cluster].var(axis=0).sum() / 2)
    assert measured(pg.HeatKernel(surface).fit(cluster, bootstrap=0).sigma / spread) == pytest.approx(
        1, abs=0.3
    )


def test_a_kernel_narrower_than_a_cell_is_the_gaussian():
    kernel, at = (
        pg.HeatKernel(rectangle(20, 20, 2), method="mesh"),
        [9.3, 10.4, 0] + noise(9, 3) * [0.3, 0.3, 0],
    )
    squares = ((at - [9.3, 10.4, 0]) ** 2).sum(axis=1)
    assert np.allclose(
        kernel.log_density([9.3, 10.4, 0], 0.05, at), -squares / 0.2 - np.log(0.2 * np.pi), atol=0.05
    )

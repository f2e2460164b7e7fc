from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

import paramgrid as pg
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.gallery import deformed, icosphere, rectangle
from tests.support import cortex, measured, noise, side_by_side

SMALL = deformed(rectangle(14, 11), 1.0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sites", [12, 90, 180])
def test_the_spline_solves_the_papers_dense_system(sites, seed):
    rng = np.random.default_rng(seed)
    at, y, gamma = (
        rng.choice(180, sites, replace=seed % 2),
        5 + rng.normal(size=sites),
        10 ** rng.uniform(-2, 1),
    )
    basis = pg.eigenbasis(SMALL, 40)
    kernel = basis.modes[:, 1:] / basis.eigenvalues[1:] @ basis.modes[at, 1:].T
    ones = np.ones((sites, 1))
    *beta, level = np.linalg.solve(
        np.block([[kernel[at] + gamma * np.eye(sites), ones], [ones.T, 0]]), [*y, 0]
    )
    np.testing.assert_allclose(
        pg.spline(basis, y, vertices=at, gamma=gamma).values, level + kernel @ beta, atol=1e-9
    )


@pytest.mark.parametrize("k", [None, 180])
def test_with_all_modes_it_is_the_direct_minimiser(k):
    y, seen = noise(180, 2), noise(180, 2, seed=1) > -0.5
    stiffness = pg.MeshElements(SMALL, delaunay=False).stiffness()
    found = pg.spline(SMALL, np.where(seen, y, np.nan), gamma=0.7, k=k).values
    for column, values, known in zip(found.T, y.T, seen.T, strict=True):
        exact = spsolve(0.7 * stiffness + sp.diags_array(1.0 * known), values * known)
        np.testing.assert_allclose(column, exact, atol=1e-9)


def test_the_series_and_the_sparse_solver_cross_validate_alike():
    at = np.arange(0, 180, 2)
    y = np.sin(SMALL.vertices[at, 0] / 2) + noise(90)
    series, direct = (pg.spline(SMALL, y, vertices=at, k=k) for k in (180, None))
    assert (series.gamma, series.freedom) == pytest.approx((direct.gamma, direct.freedom), rel=1e-4)
    assert pg.spline(SMALL, 1e3 * y + 7, vertices=at).gamma == pytest.approx(direct.gamma, rel=1e-4)


@cache
def temporal_patch():
    whole = cortex("subject1")[0]
    graph = edge_graph(whole.vertices, whole.faces)
    away = dijkstra(graph, indices=np.linalg.norm(whole.vertices - [-52, -30, 22], axis=1).argmin())
    patch = pg.cut_patch(whole, mask=away < np.sort(away)[1350])
    return patch.surface, 1.0 * (away < np.sort(away)[340])[patch.vertices]


@pytest.mark.parametrize("k", [135, 675, 1215, None])
def test_cross_validation_comes_near_the_best_error(k):
    patch, truth = temporal_patch()
    source, ratios = pg.eigenbasis(patch, k) if k else patch, []
    for seed in range(3):
        noisy = truth + 0.2 * noise(len(truth), seed=seed)
        errors = [
            np.mean((pg.spline(source, noisy, gamma=g).values - truth) ** 2)
            for g in [None, *np.logspace(-2, 0.5, 9)]
        ]
        ratios.append(errors[0] / min(errors))
    assert measured(max(ratios)) < 1.25


def test_parts_keep_their_own_level_and_one_without_data_is_nan():
    both = side_by_side(icosphere(2), icosphere(2, 0.7), 3)
    levels = np.repeat([2.0, 9.0], 162)
    np.testing.assert_allclose(pg.spline(both, levels, gamma=1e6).values, levels)
    with pytest.warns(pg.ParamgridWarning, match="separate parts"):
        basis = pg.eigenbasis(both, 20)
    for source in (both, basis):
        with pytest.warns(pg.ParamgridWarning, match="no data reaches 162 vertices"):
            found = pg.spline(source, np.where(levels < 5, levels, np.nan)).values
        np.testing.assert_allclose(found, np.where(levels < 5, levels, np.nan))


def test_data_without_independent_noise_is_said_to_be_hardly_smoothed():
    with pytest.warns(pg.ParamgridWarning, match="hardly smoothed"):
        pg.spline(icosphere(3), icosphere(3).vertices[:, 0])

from functools import cache

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import paramgrid as pg
from paramgrid.diffusion.heat import TOLERANCE, steps_for
from paramgrid.mesh.curves import edge_graph
from paramgrid.mesh.gallery import icosphere
from tests.support import (
    closed_map,
    cortex,
    cortex_map,
    measured,
    noise,
    real,
    relative_error,
    sphere_map,
    workbench,
)

BOTH = pytest.mark.parametrize("method", ["grid", "mesh"])


@cache
def parcels(seed):
    """Six Desikan parcels on the 32k mesh, the same with noise, and the best isotropic error."""
    dlabel = real("fs_LR_32k/cvs_avg35_inMNI152.aparc.32k_fs_LR.dlabel.nii")
    workbench("-cifti-separate", dlabel, "COLUMN", "-label", "CORTEX_LEFT", "left.label.gii")
    (surface, mask), keys = cortex("100408.L"), pg.read_data("left.label.gii").values
    truth = 1.0 * np.isin(
        keys, np.random.default_rng(seed).choice(np.unique(keys[keys > 0]), 6, replace=False)
    )
    noisy = truth + 0.2 * noise(len(truth), seed=seed)
    tries = (pg.smooth(surface, noisy, fwhm=fwhm, mask=mask) for fwhm in (2.5, 3, 3.5, 4, 5))
    return truth, noisy, min(np.linalg.norm((values - truth)[mask]) for values in tries)


def on_sphere(values, method, **options):
    return pg.smooth(sphere_map(5, 50), values, fwhm=20, method=method, grid=96, perona_malik=True, **options)


def cap():
    z = sphere_map(5, 50).surface.vertices @ [0.6, 0, 0.8]
    return (z > 10) + 0.2 * noise(len(z))


@BOTH
@pytest.mark.parametrize(
    ("fwhm", "conductance", "seed"), [(15, "exponential", 2), (20, "exponential", 3), (20, "rational", 2)]
)
def test_parcels_come_out_better_than_by_any_isotropic_width(method, fwhm, conductance, seed):
    flat, (truth, noisy, best) = cortex_map("100408.L"), parcels(seed)
    values = pg.smooth(flat, noisy, fwhm=fwhm, method=method, perona_malik=True, conductance=conductance)
    assert measured(np.linalg.norm((values - truth)[flat.mask]) / best) <= 0.5


def test_parcels_come_out_as_well_with_the_metric_from_differences():
    flat, (truth, noisy, best) = cortex_map("100408.L"), parcels(2)
    values = pg.smooth(flat, noisy, fwhm=15, metric="differences", perona_malik=True)
    assert measured(np.linalg.norm((values - truth)[flat.mask]) / best) <= 0.5


def test_neither_the_time_step_nor_the_map_matters():
    flat, noisy = cortex_map("100408.L"), parcels(2)[1]
    smoother = pg.Smoother(flat, fwhm=20, perona_malik=True)
    values = smoother(noisy)
    assert smoother.method == "grid"
    assert 1 < smoother.refreshes[0] < smoother.steps
    finer = pg.smooth(flat, noisy, fwhm=20, perona_malik=True, steps=2 * smoother.steps)
    assert measured(relative_error(values, finer)) < 0.02
    others = closed_map("100408.L"), pg.flatten(flat, p=3)
    truth = parcels(2)[0][flat.mask]
    for other in others:
        apart = (pg.smooth(other, noisy, fwhm=20, mask=flat.mask, perona_malik=True) - values)[flat.mask]
        assert measured(np.linalg.norm(apart) / np.linalg.norm(truth)) < 0.03


@BOTH
def test_a_huge_edge_scale_is_isotropic_smoothing_also_around_gaps(method):
    values = np.column_stack([cap(), cap()])
    values[sphere_map(5, 50).surface.vertices[:, 1] > 40, 1] = np.nan
    steps = steps_for(TOLERANCE)  # those of Perona–Malik, which cannot take the fitted mean
    plain = pg.smooth(sphere_map(5, 50), values, fwhm=20, method=method, grid=96, steps=steps)
    assert np.allclose(on_sphere(values, method, edge_scale=1e9), plain, atol=1e-9, equal_nan=True)


@BOTH
def test_scaling_and_shifting_commute_with_it_column_by_column(method):
    first, second = on_sphere(np.column_stack([cap(), 7e4 - 300 * cap()]), method).T
    assert np.allclose((7e4 - second) / 300, first, atol=1e-8)


@BOTH
@pytest.mark.filterwarnings("ignore:over half of the data is constant")
@pytest.mark.parametrize("spread", [0, 0.01])
def test_a_clean_step_keeps_its_integral(method, spread):
    flat, truth = cortex_map("100408.L"), parcels(2)[0]
    given = truth + spread * noise(len(truth))
    values = pg.smooth(flat, given, fwhm=15, method=method, perona_malik=True)
    areas = pg.Surface(
        flat.surface.vertices, flat.surface.faces[flat.mask[flat.surface.faces].all(axis=1)]
    ).vertex_areas
    assert measured(areas @ values / (areas @ given)) == pytest.approx(1, abs=1e-3)


@BOTH
@pytest.mark.parametrize("conductance", ["exponential", "rational"])
@pytest.mark.parametrize("name", ["100408.L", "oasis1"])
def test_edges_do_not_ring(name, conductance, method):
    """Two outliers widen the data's range, so that the final clip cannot hide anything."""
    surface, mask = cortex(name)
    if name == "oasis1":
        truth = pg.read_data(real("../subjects/oasis1/label/lh.aparc.annot")).values % 2
    else:
        truth = parcels(2)[0]
    given, outliers = truth + 0.01 * noise(len(truth)), np.flatnonzero(mask)[[1000, -1000]]
    given[outliers] = 3, -2
    options = {"fwhm": 15, "mask": mask, "method": method, "conductance": conductance}
    values = pg.smooth(closed_map(name), given, perona_malik=True, **options)
    away = dijkstra(edge_graph(surface.vertices, surface.faces), indices=outliers, min_only=True) > 15
    assert -0.05 <= measured(values[mask & away].min()) <= measured(values[mask & away].max()) <= 1.05


def test_an_edge_on_or_across_the_seam_is_kept_like_one_mid_square():
    flat = sphere_map(5, 50)
    points, square = flat.surface.vertices, flat.squares[0]
    across, _, pole = np.linalg.svd(square.points[np.isin(square.uv, [0, 1]).any(axis=1)])[2]
    errors = []
    for direction, height in ((pole, 25), (across, 25), (pole, 0.7)):
        truth, near = 1.0 * (points @ direction > height), np.abs(points @ direction - height) < 4
        missed = (
            pg.smooth(flat, truth + 0.2 * noise(len(truth)), fwhm=20, method="grid", perona_malik=True)
            - truth
        )
        errors.append(np.sqrt(np.mean(missed[near] ** 2)))
    assert max(measured(errors)) < 1.25 * errors[0] < 0.15


@BOTH
def test_constant_and_missing_data(method):
    values = np.column_stack([np.full(10242, 3.0), np.full(10242, np.nan), cap()])
    values[:40, [0, 2]] = np.inf
    with pytest.warns(pg.ParamgridWarning, match="1 column had no finite value"):
        constant, empty, gappy = on_sphere(values, method).T
    assert (constant[40:] == 3).all()
    assert np.isnan([*empty, *constant[:40], *gappy[:40]]).all()
    assert relative_error(gappy[40:], on_sphere(cap(), method)[40:]) < 0.03


def test_a_fixed_interval_and_the_progress():
    smoother, done = (
        pg.Smoother(sphere_map(5, 50), fwhm=20, method="mesh", perona_malik=True, steps=12, refresh=5),
        [],
    )
    smoother(cap(), progress=done.append)
    assert (smoother.refreshes, len(done), round(sum(done), 9)) == ([3], 12, 1)


def test_data_without_noise_is_warned_of():
    with pytest.warns(pg.ParamgridWarning, match="constant"):
        on_sphere(1.0 * (cap() > 1.4), "mesh")


@pytest.mark.parametrize(
    "options", [{"edge_scale": 0}, {"edge_scale": -1}, {"conductance": "x"}, {"refresh": 0}]
)
def test_bad_options(options):
    with pytest.raises(pg.InputError, match=next(iter(options)).replace("_", " ")):
        pg.smooth(icosphere(1), np.ones(42), fwhm=1, perona_malik=True, **options)

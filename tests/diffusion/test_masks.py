"""A mask means one thing, however it is given, and does not shape the map."""

import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import icosphere, rectangle, torus
from tests.support import noise, side_by_side, sphere_map

BOTH = pytest.mark.parametrize("options", [{"method": "mesh"}, {"method": "grid", "grid": 64}], ids=str)
SHEET = rectangle(60, 60)
X, Y, _ = SHEET.vertices.T


@BOTH
@pytest.mark.parametrize("perona_malik", [False, True])
@pytest.mark.parametrize(
    "gap", [np.abs(X - 30) < 1.5, np.abs(np.hypot(X - 30, Y - 30) - 15) < 1.5], ids=["band", "moat"]
)
def test_a_gap_leaks_nothing_however_the_mask_is_given(gap, perona_malik, options):
    beyond = X > 30 if gap[X == 30].all() else np.hypot(X - 30, Y - 30) < 15
    values, everywhere = np.where(gap, 0, 1.0 + beyond), np.ones(len(X))
    options = options | {"fwhm": 10} | ({"perona_malik": True, "edge_scale": 1e3} if perona_malik else {})
    pair = np.column_stack([values, 3 + noise(len(X)) / 10])
    for result in (
        pg.smooth(SHEET, values, mask=~gap, **options),
        pg.smooth(SHEET, pair, mask=np.column_stack([~gap, everywhere]), **options)[:, 0],
        pg.smooth(SHEET, pair, zeros_missing=True, **options)[:, 0],
    ):
        assert np.allclose(result, values, atol=1e-6)


@BOTH
def test_each_column_comes_out_as_with_its_mask_alone(options):
    masks = np.column_stack(
        [(np.abs(X - 30) > 1) | (Y < 20), X + Y < 90, (np.abs(X - 30) > 1) | (Y < 20), X < 0]
    )
    values = np.where(masks, noise(len(X), 4), 0)
    values[5, 2] = np.nan
    alone = [pg.smooth(SHEET, values[:, k], mask=masks[:, k], fwhm=10, **options) for k in range(3)]
    for given in ({"mask": masks}, {"zeros_missing": True}):
        together = pg.smooth(SHEET, values, fwhm=10, **given, **options)
        np.testing.assert_allclose(together, np.column_stack([*alone, 0 * X]), atol=1e-9)


def test_very_many_masks_are_warned_of():
    ball = icosphere(2, 10)
    with pytest.warns(pg.ParamgridWarning, match="different masks"):
        result = pg.smooth(ball, 1 - np.eye(162), fwhm=5, zeros_missing=True)
    assert np.allclose(result, 1 - np.eye(162))


def test_a_surface_and_its_closed_map_give_the_same_within_any_mask():
    flat = sphere_map(5, 40.0)
    values, mask = noise(10242), np.sin(flat.surface.vertices / 9).sum(axis=1) < 1
    smoother = pg.Smoother(flat, fwhm=12, mask=mask, grid=128)
    assert smoother.method == "grid"
    assert np.array_equal(smoother(values), pg.smooth(flat.surface, values, fwhm=12, mask=mask, grid=128))


def test_cut_cells_keep_the_integral():
    flat = sphere_map(5, 40.0)
    mask, values = flat.surface.vertices @ [1, 2, 3] < 40, 1 + noise(10242)
    elements = pg.MeshElements(flat.surface, mask=mask)
    areas = elements.to_vertices(elements.areas)
    result = pg.smooth(flat, values, fwhm=12, mask=mask, grid=100, method="grid")
    assert areas @ result == pytest.approx(areas @ values, rel=1e-9)


def test_a_disc_map_serves_masks_within_its_own_and_no_others():
    disc, values = pg.flatten(SHEET, mask=X < 50), noise(len(X))
    assert pg.Smoother(disc, fwhm=10, mask=X < 40, grid=64).method == "grid"
    with pytest.warns(pg.ParamgridWarning, match="the map is not used"):
        wider = pg.smooth(disc, values, fwhm=10, mask=X < 55, grid=64)
    assert np.array_equal(wider, pg.smooth(SHEET, values, fwhm=10, mask=X < 55, grid=64))


def test_a_defect_outside_the_mask_does_not_cost_the_grid():
    both = side_by_side(icosphere(5, 30), torus(20, 8), 100)
    assert pg.Smoother(both, fwhm=12, mask=np.arange(both.n_vertices) < 10242, grid=96).method == "grid"


def test_heat_crosses_glued_rims_on_the_grid_and_on_the_mesh():
    both = side_by_side(ball := icosphere(4, 30), ball, 70)
    x = both.vertices[:, 0]
    glued = pg.flatten(both, mask=(x < 1e-6) | (x > 70 - 1e-6), glue=True)
    at_rim = glued.mask & (np.abs(x - 35) < 35.1)
    for method in ("grid", "mesh"):
        assert np.allclose(pg.smooth(glued, x > 35, fwhm=15, grid=96, method=method)[at_rim], 0.5, atol=0.15)


def test_a_stray_vertex_does_not_turn_a_hole_into_a_gap():
    hole = (np.abs(X - 30) < 2.5) & (Y > 5) & (Y < 55)
    stray, far = (X == 30) & (Y == 10), (X == 33) & (Y == 45)
    plain, with_stray = (
        pg.smooth(SHEET, X < 30, fwhm=10, mask=m, method="mesh")[far] for m in (~hole, ~hole | stray)
    )
    assert with_stray == pytest.approx(plain, abs=1e-4) and plain > 0.1


def test_many_masks_go_to_the_mesh():
    masks, values = X[:, None] < 45 + np.arange(10), noise(len(X), 10)
    smoother = pg.Smoother(SHEET, fwhm=10, mask=masks, grid=64)
    result = smoother(values)
    assert (smoother.method, "many masks" in smoother.reason) == ("mesh", True)
    assert np.allclose(result[:, 3], pg.smooth(SHEET, values[:, 3], fwhm=10, mask=masks[:, 3], method="mesh"))

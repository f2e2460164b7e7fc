from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import paramgrid as pg
from paramgrid.diffusion import heat_fwhm
from paramgrid.mesh.gallery import icosphere, sphere_heat_kernel, subdivide, torus, uneven_sphere
from tests.support import (
    closed_map,
    cortex,
    cortex_map,
    measured,
    noise,
    relative_error,
    side_by_side,
    sphere_map,
    workbench,
)

RADIUS = 53.0  # an icosphere of level 6 then has edges of 1 mm
BOTH = pytest.mark.parametrize("options", [{"method": "mesh"}, {"method": "grid", "grid": 64}], ids=str)


@cache
def ball(even):
    return sphere_map(6, RADIUS) if even else pg.flatten(uneven_sphere(40962, RADIUS))


@pytest.mark.parametrize("fwhm", [3, 6, 10, 20])
@pytest.mark.parametrize("even", [True, False])
def test_the_width_asked_for_is_delivered(even, fwhm):
    """A harmonic of degree l decays by exp(−l(l + 1)t), which gives the time that was really applied."""
    surface = ball(even).surface
    degree = round(1.5 * RADIUS / fwhm)
    waves = np.polynomial.Legendre.basis(degree)(surface.vertices / RADIUS)
    gain = (
        surface.vertex_areas
        @ (pg.smooth(ball(even), waves, fwhm=fwhm) * waves)
        / (surface.vertex_areas @ waves**2)
    )
    for time in -np.log(gain) * RADIUS**2 / (degree * (degree + 1)):
        assert heat_fwhm(time) == pytest.approx(fwhm, rel=0.02)


@pytest.mark.parametrize("fwhm", [3, 6, 10, 20])
@pytest.mark.parametrize("even", [True, False])
def test_impulses_spread_to_the_width_asked_for(even, fwhm):
    unit = ball(even).surface.vertices / RADIUS
    sources = np.random.default_rng(0).choice(len(unit), 32, replace=False)
    kernels = pg.smooth(ball(even), np.equal.outer(np.arange(len(unit)), sources), fwhm=fwhm)
    widths = []
    for kernel, source in zip(kernels.T, sources, strict=True):
        distance = RADIUS * np.arccos(np.clip(unit @ unit[source], -1, 1))
        near = distance < 2 * fwhm
        fit = curve_fit(
            lambda d, h, w: h * 0.5 ** (2 * d / w) ** 2, distance[near], kernel[near], [kernel.max(), fwhm]
        )
        widths.append(fit[0][1])
    assert measured(np.mean(widths)) == pytest.approx(fwhm, rel=0.02)


@pytest.mark.parametrize(("even", "method"), [(True, "auto"), (True, "mesh"), (False, "mesh")])
def test_six_then_eight_is_ten(even, method):
    assert measured(six_then_eight(ball(even), None, method)) < 0.02


@pytest.mark.parametrize("name", ["100408.L", "oasis1"])
def test_six_then_eight_is_ten_on_a_cortex_with_default_options(name):
    assert measured(six_then_eight(closed_map(name), cortex(name)[1], "auto")) < 0.02


def six_then_eight(surface, mask, method):
    values, options = noise(surface.surface.n_vertices), {"mask": mask, "method": method}
    twice = pg.smooth(surface, pg.smooth(surface, values, fwhm=6, **options), fwhm=8, **options)
    return relative_error(twice, pg.smooth(surface, values, fwhm=10, **options))


@pytest.mark.parametrize("method", ["auto", "mesh"])
@pytest.mark.parametrize("time", [0.1, 0.5, 1.0])
def test_the_sphere_kernel_from_the_public_call(time, method):
    """An impulse at a vertex, against the Legendre series."""
    flat = sphere_map(6, RADIUS)
    unit, areas = flat.surface.vertices / RADIUS, flat.surface.vertex_areas / RADIUS**2
    sources = np.random.default_rng(0).choice(len(unit), 6)
    impulses = np.equal.outer(np.arange(len(unit)), sources) / areas[:, None]
    kernels = pg.smooth(flat, impulses, time=time * RADIUS**2, method=method)
    exact = sphere_heat_kernel(unit @ unit[sources].T, time)
    assert measured(max(relative_error(k, e, areas) for k, e in zip(kernels.T, exact.T, strict=True))) < 5e-3


@pytest.mark.parametrize("fwhm", [0.3, 1, 2, 3, 4, 6, 8, 10, 15, 40])
def test_a_step_does_not_overshoot(fwhm):
    surface, mask = cortex("100408.L")
    steps = surface.vertices > np.median(surface.vertices, axis=0)
    result = pg.smooth(cortex_map("100408.L"), steps, fwhm=fwhm)[mask]
    assert -0.02 <= measured(result.min()) <= measured(result.max()) <= 1.02


@cache
def reference(name, fwhm):
    surface, mask = cortex(name)
    fine, interpolate = subdivide(surface)
    values = noise(surface.n_vertices)
    smoothed = pg.smooth(fine, interpolate @ values, fwhm=fwhm, mask=interpolate @ mask == 1, method="mesh")
    return values, smoothed[: surface.n_vertices]


@pytest.mark.parametrize(("size", "limit"), [(256, 0.06), (512, 0.025)])
def test_grid_agrees_with_finer_finite_elements(size, limit):
    values, exact = reference("subject1", 10)
    result = pg.smooth(
        closed_map("subject1"), values, fwhm=10, mask=cortex("subject1")[1], method="grid", grid=size
    )
    assert measured(relative_error(result, exact)) < limit


@pytest.mark.parametrize(
    ("name", "fwhm"), [("100408.L", 5), ("100408.L", 10), ("100408.L", 20), ("subject1", 5)]
)
def test_closer_than_workbench_to_finer_finite_elements(name, fwhm):
    (surface, mask), (values, exact) = cortex(name), reference(name, fwhm)
    pg.write_surface("s.surf.gii", surface)
    pg.write_data("x.func.gii", values)
    pg.write_data("m.func.gii", mask)
    workbench(
        "-metric-smoothing", "s.surf.gii", "x.func.gii", fwhm, "o.func.gii", "-fwhm", "-roi", "m.func.gii"
    )
    ours = pg.smooth(cortex_map(name), values, fwhm=fwhm)
    assert measured(relative_error(ours, exact)) < measured(
        relative_error(pg.read_data("o.func.gii").values, exact)
    )


@BOTH
@settings(max_examples=8)
@given(seed=st.integers(0, 999), share=st.floats(0.01, 0.9))
def test_missing_data_gives_nothing(options, seed, share):
    surface, rng = icosphere(4, 50), np.random.default_rng(seed)
    mask = (surface.vertices[:, 2] > -30) & (np.linalg.norm(surface.vertices - [0, 0, 50], axis=1) > 9)
    values = np.where(mask[:, None], [[7.0, -2.0, 3.0]], 1e9)
    values[rng.random(len(mask)) < share, 0] = np.nan
    values[rng.random(len(mask)) < share, 1] = -np.inf
    result = pg.smooth(surface, values, fwhm=20, mask=mask, **options)
    expected = np.where(mask[:, None], np.where(np.isfinite(values), values, np.nan), 0)
    assert np.allclose(result, expected, atol=1e-6, equal_nan=True)


@BOTH
def test_columns_are_independent_and_the_integral_is_kept(options):
    flat = sphere_map(4, 50.0)
    smoother, values = pg.Smoother(flat, fwhm=20, **options), 1 + noise(2562, 70)
    values[:300, 3] = np.nan
    result = smoother(values)
    for column in (0, 3, 69):
        assert np.allclose(result[:, column], smoother(values[:, column]), equal_nan=True)
    assert flat.surface.vertex_areas @ result[:, 0] == pytest.approx(flat.surface.vertex_areas @ values[:, 0])


def test_the_three_widths_agree_and_zero_changes_nothing():
    surface, values = icosphere(3, 20), noise(642)
    by_sigma = pg.smooth(surface, values, sigma=3, method="mesh")
    assert np.allclose(by_sigma, pg.smooth(surface, values, time=4.5, method="mesh"))
    assert np.allclose(by_sigma, pg.smooth(surface, values, fwhm=3 * 2.354820045, method="mesh"))
    assert np.array_equal(pg.smooth(surface, values, fwhm=0), values)


def test_islands_are_smoothed_by_themselves():
    both = side_by_side(icosphere(4, 50), icosphere(1, 2), 100)
    values = np.r_[np.zeros(2562), 5 + both.vertices[2562:, 2]]
    result = pg.smooth(both, values, fwhm=30, method="grid", grid=32)
    assert np.allclose(result, np.r_[np.zeros(2562), np.full(42, 5)], atol=1e-3)


def test_auto_says_what_it_chose():
    assert pg.Smoother(cortex_map("100408.L"), fwhm=15).method == "grid"
    assert "too narrow" in pg.Smoother(cortex_map("100408.L"), fwhm=3).reason
    ring = pg.Smoother(torus(), fwhm=20)
    assert (ring.method, "genus 1" in ring.reason) == ("mesh", True)
    with pytest.warns(pg.ParamgridWarning, match=r"use --grid \d+"):
        pg.Smoother(sphere_map(4, 50.0), fwhm=4, method="grid", grid=32)


@pytest.mark.parametrize(
    "width", [{}, {"fwhm": 1, "sigma": 1}, {"fwhm": -1}, {"time": np.nan}, {"sigma": np.inf}]
)
def test_bad_widths(width):
    with pytest.raises(pg.InputError, match="width"):
        pg.smooth(icosphere(1), np.zeros(42), **width)

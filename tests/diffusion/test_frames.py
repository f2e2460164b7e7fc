import numpy as np
import pytest

import paramgrid as pg
from paramgrid.mesh.gallery import uneven_sphere
from paramgrid.threads import cores, using
from tests.support import cortex, measured, noise

BALL = uneven_sphere(3000, radius=40)


def both_precisions(smoother, values):
    single = smoother(values.astype(np.float32))
    assert single.dtype == np.float32
    return single, smoother(values.astype(np.float32).astype(float))


@pytest.mark.parametrize("fwhm", [4, 10, 100])
def test_frames_in_single_precision_match_those_in_double(fwhm):
    surface, mask = cortex("100408.L")
    single, double = both_precisions(pg.Smoother(surface, fwhm=fwhm, mask=mask), noise(len(mask), 41))
    assert measured(1e6 * np.abs(single - double).max()) < 100  # of the input's standard deviation


@pytest.mark.parametrize("method", ["mesh", "grid"])
@pytest.mark.parametrize("gaps", ["none", "fixed", "moving", "zeros"])
def test_levels_scales_and_gaps_survive_single_precision(method, gaps):
    scales = np.resize([1, 1e-6, 1e9, 0, 50], 72)
    scales[40], scales[70] = 1e-30, 1e33  # these blocks fall back to double precision
    values = (noise(3000, 72) + 100) * scales + 7 * (scales == 0)
    holes = noise(3000, 1 if gaps == "fixed" else 72, seed=1) > (9 if gaps == "none" else 1.5)
    values = np.where(holes, 0 if gaps == "zeros" else np.nan, values)
    smoother = pg.Smoother(
        BALL, fwhm=25, method=method, grid=48, mask=BALL.vertices[:, 2] < 30, zeros_missing=gaps == "zeros"
    )
    np.testing.assert_allclose(*both_precisions(smoother, values), rtol=5e-5)


def test_threads_change_nothing_and_obey_the_environment(monkeypatch):
    values = noise(3000, 100).astype(np.float32)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    allowed, together = cores(), pg.smooth(BALL, values, fwhm=10)
    with using(1):
        assert cores() == 1
        np.testing.assert_array_equal(pg.smooth(BALL, values, fwhm=10), together)
    monkeypatch.setenv("OMP_NUM_THREADS", "4096")
    assert cores() == allowed

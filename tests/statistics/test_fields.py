import numpy as np
import pytest
from scipy import stats

import paramgrid as pg
from paramgrid.mesh.gallery import rectangle
from paramgrid.statistics import GaussianField, hotelling_t2
from tests.support import measured, noise


@pytest.fixture(scope="module")
def field():
    basis = pg.eigenbasis(rectangle(12, 8), 20)
    return GaussianField(basis, noise(20), 1 / (0.1 + basis.eigenvalues))


def test_a_field_is_recovered_from_its_samples(field):
    maps = field.sample(4000, seed=0)
    found = GaussianField.fit(field.basis, maps)
    assert np.abs((found.means - field.means) / np.sqrt(field.variances / 4000)).max() < 4
    np.testing.assert_allclose(found.variances, field.variances, rtol=0.1)
    np.testing.assert_allclose(maps.var(axis=1), field.variance_map, rtol=0.1)


def test_under_the_null_five_per_cent_are_rejected(field):
    draws = (field.sample(26, seed) + noise(117, 26, seed=10**6 + seed) for seed in range(4000))
    p = np.array([hotelling_t2(field.basis, maps[:, :11], maps[:, 11:], 8).p_value for maps in draws])
    assert measured(np.mean(p < 0.05)) == pytest.approx(0.05, abs=3 * (0.05 * 0.95 / 4000) ** 0.5)
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_one_coefficient_gives_students_test_and_an_effect_is_found(field):
    first, second = field.sample(12, 0), field.sample(9, 1)
    student = stats.ttest_ind(field.basis.project(first)[0], field.basis.project(second)[0])
    ours = hotelling_t2(field.basis, first, second, 1)
    assert (ours.t2, ours.p_value) == pytest.approx((student.statistic**2, student.pvalue))
    assert hotelling_t2(field.basis, first + 10 * field.basis.modes[:, [3]], second, 5).p_value < 0.001


def test_too_few_subjects_are_a_plain_error(field):
    with pytest.raises(pg.InputError, match="at most 8 coefficients, not 20"):
        hotelling_t2(field.basis, field.sample(5, 0), field.sample(5, 1))
    with pytest.raises(pg.InputError, match="do not vary"):
        hotelling_t2(field.basis, np.ones((117, 9)), np.ones((117, 9)), 3)

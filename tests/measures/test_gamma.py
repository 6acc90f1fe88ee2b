import numpy as np
import pytest
from scipy import stats

from micromove import fit_gamma
from micromove.errors import InputError
from micromove.measures.gamma import GammaSums


@pytest.mark.parametrize("shape", [0.05, 1, 7, 29, 31, 400, 1e5])
def test_agrees_with_scipy(shape):
    values = np.random.default_rng(0).gamma(shape, 0.6 / shape, 2000)
    fit = fit_gamma(values)
    expected_shape, _, expected_scale = stats.gamma.fit(values, floc=0)
    assert (fit.shape, fit.scale) == pytest.approx((expected_shape, expected_scale), rel=1e-6)
    moments = stats.gamma.stats(fit.shape, scale=fit.scale, moments="mvsk")
    assert (fit.mean, fit.variance, fit.skewness, fit.kurtosis - 3) == pytest.approx(moments)


def test_a_huge_shape_reaches_the_normal_limit():
    values = 0.5 + 1e-7 * np.tile([-1, 1], 500)
    fit = fit_gamma(values)
    assert fit.shape == pytest.approx(values.mean() ** 2 / values.var(), rel=1e-6)
    assert fit.shape_ci[0] <= fit.shape <= fit.shape_ci[1]


@pytest.mark.parametrize("shape", [0.5, 300])
def test_intervals_hold_the_truth_95_times_in_100(shape):
    fits = [fit_gamma(values) for values in np.random.default_rng(1).gamma(shape, 2, (1500, 300))]
    assert np.mean([f.shape_ci[0] < shape < f.shape_ci[1] for f in fits]) == pytest.approx(0.95, abs=0.02)
    assert np.mean([f.scale_ci[0] < 2 < f.scale_ci[1] for f in fits]) == pytest.approx(0.95, abs=0.02)


def test_intervals_allow_for_values_that_come_in_like_bursts():
    rng = np.random.default_rng(0)
    bursts = np.repeat(rng.gamma(5, 2, (500, 120)), 10, axis=1)
    fits = [fit_gamma(values, times_s=np.arange(1200) / 20) for values in bursts]
    assert np.mean([f.shape_ci[0] < 5 < f.shape_ci[1] for f in fits]) == pytest.approx(0.95, abs=0.025)


def test_missing_values_are_left_out():
    values = np.random.default_rng(2).gamma(3, 1, 20)
    assert fit_gamma([np.nan, *values]) == fit_gamma(values)


@pytest.mark.parametrize(
    ("values", "cause"), [(range(1, 20), "at least 20"), ([0.6] * 30, "constant"), (range(30), "above 0")]
)
def test_no_fit_gives_its_reason(values, cause):
    with pytest.raises(InputError, match=cause):
        fit_gamma(values)


@pytest.mark.parametrize("count", [200, 150_000])
def test_the_quick_parameters_are_those_of_the_fit(count):
    values, sums = np.random.default_rng(0).gamma(300, 0.002, count), GammaSums()
    for rows in np.array_split(np.arange(count), 4):
        sums.add(values[rows], rows / 20)
    shape, _, scale = stats.gamma.fit(values, floc=0)
    assert sums.parameters() == pytest.approx((shape, scale), rel=1e-6)

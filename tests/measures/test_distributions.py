import itertools

import numpy as np
import pytest
from diptest import diptest
from scipy import stats
from sklearn.metrics import mutual_info_score

from micromove.errors import InputError
from micromove.measures import distributions as measures
from micromove.measures.dependence import dependence_test, joint_histogram, versions_of
from micromove.measures.dip import dip_p, dip_statistic


@pytest.fixture
def draw():
    return np.random.default_rng(0)


def with_gaps(values):
    return np.insert(values, [300] * 40 + [900] * 7, np.nan)


def test_the_trajectory_is_scipys_fit_of_each_hundred(draw):
    amplitudes = draw.gamma(200, 0.003, 1050)
    found = measures.gamma_trajectory(np.array_split(with_gaps(amplitudes), 7))

    shape, _, scale = np.transpose(
        [stats.gamma.fit(own, floc=0) for own in amplitudes[:1000].reshape(10, 100)]
    )
    np.testing.assert_allclose([found.shape, found.scale], [shape, scale], rtol=1e-6)
    assert found.steps[0] == pytest.approx(
        np.linalg.norm(np.log([shape[1] / shape[0], scale[1] / scale[0]])), 1e-4
    )


def test_planted_modes_are_found(draw):
    amplitudes = np.concatenate([0.5 + draw.exponential(0.02, 1500), draw.normal(0.68, 0.03, 3500)])
    found = measures.amplitude_modes(with_gaps(amplitudes))

    assert (found.exponential_share, found.gaussian_mean) == pytest.approx((0.3, 0.68), abs=0.01)
    assert (found.exponential_scale, found.gaussian_sd) == pytest.approx((0.02, 0.03), rel=0.08)
    assert found.dip_p < 0.001 < 0.1 < measures.amplitude_modes(amplitudes[1500:]).dip_p
    with pytest.raises(InputError, match="needs 50 spikes"):
        measures.amplitude_modes(amplitudes[:49])


def test_an_exponential_that_holds_no_spike_has_no_scale():
    found = measures.amplitude_modes(stats.norm.ppf(np.linspace(0.002, 0.998, 300), 0.68, 0.03))

    assert found.exponential_share < 1 / 300
    assert np.isnan(found.exponential_scale)
    assert found.gaussian_mean == pytest.approx(0.68)


@pytest.mark.parametrize("decimals", [2, 12])
def test_the_dip_and_its_p_are_diptests(draw, decimals):
    for count, apart in itertools.product((50, 173, 2500), (0, 2.5, 5)):
        values = np.round(draw.normal(size=count) + apart * (np.arange(count) % 3 == 0), decimals)
        expected, p = diptest(values)
        assert dip_statistic(values) == pytest.approx(expected, rel=1e-9)
        assert dip_p(expected, count) == pytest.approx(p, abs=0.015)


def test_the_joint_histogram_holds_scikit_learns_information(draw):
    intervals = draw.integers(2, 20, 1000).astype(float)
    joint = joint_histogram(0.55 + intervals / 500 + draw.normal(0, 0.02, 1000), intervals)

    assert joint.histogram.sum() == 1000
    assert joint.information_bits == pytest.approx(
        mutual_info_score(None, None, contingency=joint.histogram) / np.log(2)
    )


@pytest.mark.parametrize("method", ["peak", "deviation"])
def test_white_noise_has_no_dependence(draw, method):
    noises = draw.normal(size=(60, 2000, 3))
    p = [
        dependence_test([versions_of(np.linalg.norm(axes, axis=1), axes, method=method)])[1]
        for axes in noises
    ]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_entropies_agree_with_scipy_and_with_plain_counting(draw):
    amplitudes = draw.gamma(200, 0.003, 2000)
    found = measures.spike_entropies(with_gaps(amplitudes), 10_000)

    shape, _, scale = stats.gamma.fit(amplitudes, floc=0)
    train = np.append(amplitudes // 0.01, np.zeros(8000))
    assert found.binary_bits == pytest.approx(stats.bernoulli.entropy(0.2) / np.log(2))
    assert found.gamma_differential_bits == pytest.approx(stats.gamma.entropy(shape, scale=scale) / np.log(2))
    assert found.gamma_binned_bits == pytest.approx(found.gamma_differential_bits - np.log2(0.01), abs=0.03)
    assert found.product_bits == pytest.approx(stats.entropy(np.unique(train, return_counts=True)[1], base=2))


def test_the_departure_is_the_angle_between_two_planted_lines(draw):
    gamma = np.linspace(3, 4, 8)
    binary = 0.5 * gamma + np.array([1, -1, -1, 1, 1, -1, -1, 1]) / 10
    windows = [
        measures.Entropies(b, 0, g, 0, 1 - 2 * b + 0.4 * g) for b, g in zip(binary, gamma, strict=True)
    ]

    assert measures.independence_departure(windows) == pytest.approx(
        (np.arctan(1.5) - np.arctan(1.2)) / (np.pi / 2)
    )


def test_histogram_distances_are_scipys(draw):
    counts = draw.integers(0, 9, (3, 20)) * np.array([[1], [1], [0]])
    found = measures.histogram_distances(counts, 0.5)

    assert found[0, 1] == pytest.approx(stats.wasserstein_distance(*[np.arange(20) / 2] * 2, *counts[:2]))
    assert np.isnan(found[2]).all()

import networkx as nx
import numpy as np
import pytest
from scipy import signal, stats

from micromove import granger_lags
from micromove.measures.causal_tests import asymmetry, granger_surrogate_p, sign_flip_p
from micromove.measures.spectra import coherence, mean_frequency
from micromove.measures.synchrony import frame_phases, link_p, linked_pairs, locking, locking_networks

TIME_S = np.arange(6000) / 100


@pytest.fixture
def draw():
    return np.random.default_rng(0)


def trains(draw, count, samples=6000):
    return (draw.random((count, samples)) < 0.15) * draw.uniform(0.5, 0.8, (count, samples))


def masked(values):
    values = values.copy()
    values[..., 1030:1700] = values[..., 4000:4003] = np.nan
    return values


def test_coherence_is_scipys(draw):
    values = trains(draw, 3)
    values[1] += np.roll(values[0], 3)
    found = coherence(values, rate_hz=100)

    frequencies_hz, expected = signal.coherence(values[0], values[1], 100, nperseg=200)
    np.testing.assert_allclose(found.spectrum[:, 0, 1], expected, atol=1e-12)
    best = 1 + expected[1:-1].argmax()
    assert (found.maximum[0, 1], found.frequency_hz[0, 1]) == pytest.approx(
        (expected[best], frequencies_hz[best])
    )
    assert found.phase_rad[0, 1] == pytest.approx(
        np.angle(signal.csd(values[0], values[1], 100, nperseg=200)[1][best])
    )


@pytest.mark.parametrize("gaps", [np.copy, masked])
def test_unrelated_trains_pass_the_chance_level_once_in_a_hundred(draw, gaps):
    found = coherence(gaps(trains(draw, 60)), rate_hz=100)

    assert 0.003 < np.mean((found.maximum > found.chance)[np.triu_indices(60, 1)]) < 0.025


def test_mean_frequency_is_welchs_and_gaps_do_not_move_it(draw):
    speed = 50 + 2 * np.sin(2 * np.pi * 2 * TIME_S) + np.sin(2 * np.pi * 7 * TIME_S)
    noisy = speed + draw.normal(0, 1, 6000)
    frequencies_hz, power = signal.welch(noisy, 100, nperseg=200)

    assert mean_frequency(noisy, rate_hz=100) == pytest.approx(frequencies_hz @ power / power.sum())
    assert mean_frequency(masked(speed), rate_hz=100) == pytest.approx((4 * 2 + 7) / 5)


@pytest.mark.parametrize("gaps", [np.copy, masked])
def test_two_planted_groups_become_synergies(draw, gaps):
    speeds = np.array(
        [10 + np.sin(2 * np.pi * hertz * TIME_S + draw.uniform(0, 6)) for hertz in (2, 2, 2, 5, 5, 9)]
    )
    speeds = gaps(speeds + draw.normal(0, 0.05, speeds.shape))
    differences = locking(frame_phases(speeds, rate_hz=100))
    plv = np.abs(differences)
    networks = locking_networks(plv, linked_pairs(differences, link_p(speeds, rate_hz=100, max_lag=50)))

    assert networks.synergies == [[0, 1, 2], [3, 4]]
    assert networks.degree.mean(axis=0).tolist() == [2, 2, 2, 1, 1, 0]
    assert set(networks.modules) == {3}
    assert np.nanmean(plv[:, 0, 3]) < 0.05


def test_a_network_with_two_equally_good_splits_is_split_at_all():
    edges = np.transpose([[0, 5], [0, 6], [1, 4], [1, 5], [1, 6], [2, 4], [4, 6], [5, 6], [5, 7], [6, 7]])
    plv = np.zeros((1, 8, 8))
    plv[0, edges[0], edges[1]] = plv[0, edges[1], edges[0]] = 1

    assert 1 < locking_networks(plv, np.ones((8, 8), bool)).modules[0] < 8


def test_clustering_is_networkxs(draw):
    plv = draw.uniform(0.7, 1, (1, 9, 9))
    plv = (plv + plv.transpose(0, 2, 1)) / 2
    graph = nx.from_numpy_array((plv[0] >= 0.85) & ~np.eye(9, dtype=bool))

    assert locking_networks(plv, np.ones((9, 9), bool)).clustering[0] == pytest.approx(
        list(nx.clustering(graph).values())
    )


@pytest.mark.parametrize("gaps", [np.copy, masked])
def test_surrogates_confirm_a_planted_edge_alone(draw, gaps):
    values = trains(draw, 4)
    values[1] += 0.3 * np.roll(values[0], 4)
    p = granger_surrogate_p(gaps(values), max_lag=8, min_shift=100)

    assert np.argwhere(p < 0.01).tolist() == [[0, 1]]


def test_a_lag_in_peaks_counts_peaks_and_starts_again_after_a_gap(draw):
    values = np.zeros((2, 6000))
    amplitudes = draw.uniform(0.5, 0.8, 600)
    values[0, ::10], values[1, 3::10] = amplitudes, np.roll(amplitudes, 2) + draw.normal(0, 0.01, 600)
    values[0, 3000:3100] = np.nan

    found = granger_lags(values, max_lag=5, lag_unit="peaks")
    assert (found.lag[0, 1], found.edge.tolist()) == (2, [[False, True], [False, False]])
    assert found.gc[0, 1] > 4


def test_asymmetry():
    assert asymmetry([[np.nan, 3, 1], [1, np.nan, 5], [1, np.nan, np.nan]]) == pytest.approx(2 / 6)


@pytest.mark.parametrize("count", [9, 17])
def test_sign_flips_agree_with_scipy(draw, count):
    values = draw.normal(0.4, 1, count)
    expected = stats.permutation_test(
        [values], np.mean, permutation_type="samples", n_resamples=np.inf
    ).pvalue

    assert sign_flip_p(values) == pytest.approx(expected, abs=1e-12 if count < 15 else 0.015)


@pytest.mark.parametrize("samples", [600, 601])
def test_phases_are_those_of_scipys_hilbert_transform(draw, samples):
    speed = draw.gamma(2, size=samples)
    level = np.array([speed[max(at - 100, 0) : at + 101].mean() for at in range(samples)])
    expected = np.exp(1j * np.angle(signal.hilbert(speed - level)))[:600]
    np.testing.assert_allclose(frame_phases([speed], rate_hz=100).ravel(), expected, atol=1e-9)

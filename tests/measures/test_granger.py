import itertools

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

from micromove import granger_lags
from micromove.errors import InputError
from micromove.measures.arrays import lagged_products


def planted_trains(samples=900):
    rng = np.random.default_rng(0)
    trains = (rng.random((3, samples)) < 0.25) * rng.uniform(0.5, 0.8, (3, samples))
    trains[1, 4:] = np.where(rng.random(samples - 4) < 0.4, trains[0, :-4], trains[1, 4:])
    return trains


def by_least_squares(source, target, lag):
    rows = np.column_stack([target[lag:], np.ones(len(target) - lag), target[:-lag], source[:-lag]])
    rows = rows[~np.isnan(rows).any(axis=1)]
    return np.log(OLS(rows[:, 0], rows[:, 1:3]).fit().ssr / OLS(rows[:, 0], rows[:, 1:]).fit().ssr), len(rows)


@pytest.mark.parametrize("with_gaps", [False, True])
def test_agrees_with_statsmodels(with_gaps):
    trains = planted_trains()
    if with_gaps:
        trains[0, 100:230] = trains[1, 200:300] = trains[2, ::17] = np.nan
    result = granger_lags(trains, max_lag=6)
    for pair in itertools.permutations(range(3), 2):
        fits = [by_least_squares(*trains[list(pair)], lag) for lag in range(1, 7)]
        gc, rows = max(fits)
        assert result.gc[pair] == pytest.approx(gc, rel=1e-9)
        assert (result.lag[pair], result.rows[pair]) == (fits.index((gc, rows)) + 1, rows)
    assert np.argwhere(result.edge).tolist() == [[0, 1]]
    assert result.lag[0, 1] == 4


def test_independent_trains_get_an_edge_once_in_100():
    trains = (np.random.default_rng(1).random((60, 3000)) < 0.25) * 0.6
    trains[:, 500:1500] = np.nan
    assert 0.003 < granger_lags(trains, max_lag=10).edge.sum() / (60 * 59) < 0.02


def test_trains_that_only_change_their_rate_together_get_no_edge():
    rate = np.where(np.arange(4000) // 1000 % 2, 0.33, 0.08)
    trains = (np.random.default_rng(2).random((30, 4000)) < rate) * 0.6
    result = granger_lags(trains, max_lag=50)
    assert np.nanmin(result.gc * result.rows) > 20  # chi-square would make an edge of every pair
    assert result.edge.sum() / (30 * 29) < 0.02


def test_trains_that_only_have_a_like_rhythm_get_no_edge():
    rng = np.random.default_rng(3)
    phases = np.cumsum(rng.normal(2 * np.pi / rng.uniform(50, 60, (30, 1)), 0.05, (30, 3000)), axis=1)
    trains = (rng.random((30, 3000)) < 0.05 + 0.8 * (np.cos(phases) > 0.95)) * 0.6
    assert granger_lags(trains, max_lag=50).edge.sum() / (30 * 29) < 0.02


@pytest.mark.parametrize(("lag", "has_edge"), [(0, False), (2, False), (3, True)])
def test_a_lag_within_the_timing_error_has_no_direction(lag, has_edge):
    live = planted_trains(3000)[0]
    result = granger_lags([live, np.roll(live, lag)], max_lag=20, unsure_lag=2)
    assert result.edge.tolist() == [[False, has_edge], [False, False]]
    assert has_edge or result.simultaneous_p[0, 1] < 1e-9


@pytest.mark.parametrize("max_lag", [1, 7, 40])
@pytest.mark.parametrize("samples", [333, 250_001])
def test_lagged_products_are_the_plain_sums(max_lag, samples):
    values = np.random.default_rng(0).normal(size=(3, samples))
    expected = [values[:, : samples - lag] @ values[:, lag:].T for lag in range(max_lag + 1)]
    np.testing.assert_allclose(lagged_products(values, max_lag), expected, atol=1e-10)


def test_degenerate_trains_give_no_false_edge():
    live = planted_trains()[0]
    result = granger_lags([live, live, np.full(900, 0.3), np.full(900, np.nan)], max_lag=5)
    assert not result.edge.any()
    assert result.gc[0, 1] == result.gc[2, 0] == 0
    assert np.isnan([result.gc[0, 0], result.gc[0, 2], result.gc[0, 3], result.p[3, 0]]).all()


def test_an_exact_copy_gives_a_finite_gc():
    live = planted_trains()[0]
    result = granger_lags([live, np.roll(live, 3)], max_lag=5)
    assert result.lag[0, 1] == 3 and result.p[0, 1] < 1e-20
    assert 20 < result.gc[0, 1] < 40


@pytest.mark.parametrize(
    ("shape", "max_lag"), [((50,), 2), ((1, 50), 2), ((500, 9), 2), ((2, 9), 8), ((2, 50), 0), ((2, 50), 2.5)]
)
def test_bad_input_is_refused(shape, max_lag):
    with pytest.raises(InputError, match="pass"):
        granger_lags(np.ones(shape), max_lag=max_lag)

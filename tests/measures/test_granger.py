import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS

from micromove import granger_lags
from micromove.errors import InputError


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
        assert result.p[pair] == pytest.approx(1 - stats.chi2.cdf(rows * gc, 1) ** 6, abs=1e-9)
    assert np.argwhere(result.edge).tolist() == [[0, 1]]
    assert result.lag[0, 1] == 4


def test_independent_trains_get_an_edge_once_in_100():
    trains = (np.random.default_rng(1).random((60, 3000)) < 0.25) * 0.6
    trains[:, 500:1500] = np.nan
    assert 0.003 < granger_lags(trains, max_lag=10).edge.sum() / (60 * 59) < 0.02


def test_degenerate_trains_give_no_false_edge():
    live = planted_trains()[0]
    result = granger_lags([live, live, np.full(900, 0.3), np.full(900, np.nan)], max_lag=5)
    assert not result.edge.any()
    assert result.gc[0, 1] == result.gc[2, 0] == 0
    assert np.isnan([result.gc[0, 0], result.gc[0, 2], result.gc[0, 3], result.p[3, 0]]).all()


def test_an_exact_copy_gives_a_finite_gc():
    live = planted_trains()[0]
    result = granger_lags([live, np.roll(live, 3)], max_lag=5)
    assert (result.lag[0, 1], result.p[0, 1]) == (3, 0)
    assert 20 < result.gc[0, 1] < 40


@pytest.mark.parametrize(
    ("shape", "max_lag"), [((50,), 2), ((1, 50), 2), ((500, 9), 2), ((2, 9), 8), ((2, 50), 0), ((2, 50), 2.5)]
)
def test_bad_input_is_refused(shape, max_lag):
    with pytest.raises(InputError, match="pass"):
        granger_lags(np.ones(shape), max_lag=max_lag)

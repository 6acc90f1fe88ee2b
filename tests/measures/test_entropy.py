import neurokit2
import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

from micromove import approximate_entropy
from micromove.errors import InputError
from micromove.measures.entropy import embedding_delays
from micromove.measures.windows import measure_windows


def series(kind, samples=600):
    rng = np.random.default_rng(0)
    spikes = (rng.random(samples) < 0.25).astype(float)
    if kind == "binary":
        return spikes
    return spikes * rng.uniform(0.5, 0.9, samples) if kind == "amplitude" else rng.normal(size=samples)


@pytest.mark.parametrize("kind", ["binary", "amplitude", "noise"])
@pytest.mark.parametrize(("m", "delay", "r"), [(2, 1, None), (4, 3, None), (3, 2, 0.3), (2, 1, 1.0)])
def test_agrees_with_neurokit(kind, m, delay, r):
    x = series(kind)
    expected, _ = neurokit2.entropy_approximate(x, dimension=m, delay=delay, tolerance=r or "sd")
    assert approximate_entropy(x, m=m, delay=delay, r=r) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("kind", "samples"), [("binary", 400), ("amplitude", 400), ("amplitude", 3100)])
@pytest.mark.parametrize("m", [1, 3])
def test_templates_with_a_gap_are_left_out(kind, samples, m):
    x = series(kind, samples)
    x[50:80] = x[200] = np.nan

    def phi(length):
        templates = np.array([x[at : at + 2 * length - 1 : 2] for at in range(samples - 2 * length + 2)])
        whole = templates[~np.isnan(templates).any(axis=1)].T.copy()
        return np.mean([np.log((abs(whole - one[:, None]).max(axis=0) <= 0.1).mean()) for one in whole.T])

    assert approximate_entropy(x, m=m, delay=2, r=0.1) == pytest.approx(phi(m) - phi(m + 1), abs=1e-9)


def test_a_constant_series_has_no_entropy():
    assert approximate_entropy([3.0] * 50, m=2) == 0


@pytest.mark.parametrize(
    ("x", "options"),
    [
        ([0, 1, 0], {"m": 2}),
        ([np.nan] * 9, {"m": 2}),
        ([1, 2, np.nan, 3, 4, np.nan], {"m": 2}),
        ([0, 1] * 9, {"m": 0}),
        ([0, 1] * 9, {"m": 2, "delay": 1.5}),
        ([0, 1] * 9, {"m": 2, "r": -1}),
    ],
)
def test_bad_input_is_refused(x, options):
    with pytest.raises(InputError, match="pass"):
        approximate_entropy(x, **options)


def test_delay_is_the_first_minimum_of_mutual_information():
    trains = (np.cumsum(np.random.default_rng(3).random((6, 501)) < 0.15, axis=1) % 2).astype(float)
    trains[0, 40:70] = np.nan
    for train, delay in zip(trains, embedding_delays(trains), strict=True):
        pairs = [np.stack([train[: 501 - lag], train[lag:]]) for lag in range(22)]
        curve = [mutual_info_score(*pair[:, ~np.isnan(pair).any(axis=0)].astype(int)) for pair in pairs]
        assert delay == next(lag for lag in range(1, 21) if curve[lag - 1] > curve[lag] <= curve[lag + 1])
    assert embedding_delays(np.repeat([[0.0, 1.0]], 300, axis=1)).tolist() == [20]


def test_only_usable_windows_are_measured():
    train = series("amplitude", 4500)
    train[:100] = train[1000:1101] = np.nan  # the first keeps exactly 90%
    train[2000:2980] = 0
    by_row = measure_windows(train[:4000].reshape(4, 1000), np.arange(4) * 1000)
    windows = list(by_row.values())
    assert {row: window.start for row, window in by_row.items()} == {0: 0, 3: 3000}
    assert [w.spikes for w in windows] == [(train[:1000] > 0).sum(), (train[3000:4000] > 0).sum()]
    bits = (train[3000:4000] > 0).astype(float)
    expected, _ = neurokit2.entropy_approximate(bits, dimension=4, delay=windows[1].delay)
    assert windows[1].autonomy == pytest.approx(expected, abs=1e-9)

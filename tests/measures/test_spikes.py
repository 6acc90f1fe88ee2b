import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from micromove import extract_mms
from micromove.errors import InputError
from micromove.measures.spikes import still_samples


def spikes_by_hand(signal):
    found = []
    for missing, group in itertools.groupby(enumerate(signal), lambda item: np.isnan(item[1])):
        if missing:
            continue
        levels = [next(flat) for _, flat in itertools.groupby(group, lambda item: item[1])]
        turns = [
            (at, value > before)
            for (_, before), (at, value), (_, after) in zip(levels, levels[1:], levels[2:], strict=False)
            if (value > before) == (value > after)
        ]
        for (left, _), (at, is_peak), (right, _) in zip(turns, turns[1:], turns[2:], strict=False):
            if is_peak:
                found.append((at, signal[at] / (signal[at] + np.mean(signal[left : right + 1]))))
    return found


def test_worked_example_with_flat_stretches():
    spikes = extract_mms([5, 1, 1, 4, 4, 2, 2, 9, 3])
    assert spikes.index.tolist() == [3]  # the 9 has no minimum on its right
    assert spikes.peak.tolist() == [4]
    assert spikes.amplitude == pytest.approx([4 / (4 + 12 / 5)])


@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, 3.0, 4.0, 7.0, 9.0, np.nan]), min_size=0, max_size=120))
def test_agrees_with_a_plain_loop(signal):
    spikes, expected = extract_mms(signal), spikes_by_hand(signal)
    assert spikes.index.tolist() == [at for at, _ in expected]
    assert spikes.amplitude == pytest.approx([amplitude for _, amplitude in expected])


def test_a_gap_costs_only_the_peaks_that_touch_it():
    signal = np.random.default_rng(0).integers(0, 9, 3000).astype(float)
    signal[1000:1003] = np.nan
    spikes, expected = extract_mms(signal), spikes_by_hand(signal)
    assert len(expected) > 800
    assert spikes.index.tolist() == [at for at, _ in expected]
    assert spikes.amplitude == pytest.approx([amplitude for _, amplitude in expected])
    assert ((spikes.amplitude > 0.5) & (spikes.amplitude < 1)).all()


def test_deviation_is_taken_from_the_mean_peak():
    signal = np.random.default_rng(1).gamma(2, 10, 500)
    mu = np.mean([signal[at] for at, _ in spikes_by_hand(signal)])
    expected = spikes_by_hand(np.abs(signal - mu))
    assert extract_mms(signal, method="deviation").amplitude == pytest.approx([a for _, a in expected])


@pytest.mark.parametrize("signal", [[], [1], [2] * 9, [np.nan] * 9])
def test_no_peaks_give_empty_arrays(signal):
    assert extract_mms(signal, method="deviation").index.shape == (0,)


def test_masked_entries_are_missing():
    assert extract_mms(np.ma.array([5, 1, 4, 2, 9], mask=[0, 0, 1, 0, 0])).index.size == 0


@pytest.mark.parametrize(
    ("signal", "cause"),
    [([1, -1], "negative"), ([[1, 2]], "shape"), ([np.inf], "infinite"), (["a"], "real"), ([1j], "real")],
)
def test_bad_signals_are_refused(signal, cause):
    with pytest.raises(InputError, match=cause):
        extract_mms(signal)


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="'peak' or 'deviation'"):
        extract_mms([1, 2], method="peaks")


def test_stillness_goes_by_whole_seconds():
    speed = np.concatenate([np.tile([3.0, 3.49], 5), np.tile([3.0, 3.5], 5), [3.5, 3.5]])
    assert still_samples(speed, rate_hz=10).tolist() == [True] * 10 + [False] * 12

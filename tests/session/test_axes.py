import numpy as np
import pytest

from micromove.session.axes import norm, resample
from tests.session.builders import run_of, session_of


def tones(time_s, *frequencies_hz):
    return np.column_stack([50 * np.sin(2 * np.pi * hz * time_s) for hz in frequencies_hz])


def test_resampling_keeps_slow_movement_drops_fast_and_leaves_gaps_open():
    runs = []
    for start_s in (0, 7.013):
        axes = tones(start_s + np.arange(500) / 100, 1, 3, 45)
        runs.append(run_of(norm(axes), start_s, axes={"gyr": axes}))
    resampled = resample(session_of({"head": runs}), 60).nodes["head"].runs
    for old, new in zip(runs, resampled, strict=True):
        time_s = new.time_s(np.arange(new.samples))
        assert old.start_s <= time_s[0] < time_s[-1] < old.end_s
        assert new.rate_hz == pytest.approx(60)
        assert new.axes["gyr"][40:-40] == pytest.approx(tones(time_s, 1, 3, 0)[40:-40], abs=0.1)
        assert np.array_equal(new.signal, norm(new.axes["gyr"]))

import numpy as np
import pytest

from micromove.formats import read_session
from tests.formats.samples import gaps, gyro_dps, read_text, samples_of, swing_dps, table_text, warned

GYRO = gyro_dps(2000)
TIME_S = np.arange(2000) / 100


def head(path, gyro=GYRO, options=None, **columns):
    path.write_text(table_text({"head": gyro}, **columns))
    return read_session([path], **(options or {}))


@pytest.mark.parametrize("kind", ["noise", "bursts", "rounded"])
@pytest.mark.parametrize("lost", [0, 5, 300])
def test_jitter_makes_no_gap_and_hides_none(path, kind, lost):
    true_s = TIME_S + lost / 100 * (TIME_S >= 10)
    stamped_s = {
        "noise": true_s + np.random.default_rng(0).normal(0, 0.004, 2000),
        "bursts": true_s[3::4].repeat(4) + np.random.default_rng(0).uniform(0, 0.003, 500).repeat(4),
        "rounded": np.floor(true_s * 64) / 64,
    }[kind]
    session = head(path, time=stamped_s)

    assert gaps(session) == [pytest.approx((10, lost / 100), abs=0.015)] * bool(lost)
    assert sum(run.samples for run in session.nodes["head"].runs) == 2000
    assert session.nominal_rate_hz == pytest.approx(100, abs=0.2)


def written(time_s, decimals):
    return [f"{time:.{decimals}f}" for time in time_s]


@pytest.mark.parametrize(
    ("rate_hz", "tick_s", "decimals"),
    [
        (75, 0.01, 2),
        (833, 0.001, 3),
        (60, 0.01, 2),
        (96, 0.01, 2),
        (416, 0.001, 3),
        (104, 0.01, 2),
        (50, 1 / 64, 4),
        (60, 1 / 64, 4),
        (200, 0.01, 2),
        (100, 1, 0),
        (51.2, 1, 0),
    ],
)
@pytest.mark.parametrize("pause_s", [0, 4])
def test_rounded_stamps_give_the_true_rate_and_only_true_gaps(path, rate_hz, tick_s, decimals, pause_s):
    time_s = 0.37 + np.arange(2000) / rate_hz + pause_s * (np.arange(2000) >= 900)
    session = head(path, time=written(np.floor(time_s / tick_s) * tick_s, decimals))

    assert session.nominal_rate_hz == pytest.approx(rate_hz, rel=0.003)
    assert gaps(session) == [pytest.approx((900 / rate_hz, pause_s), abs=0.05)] * bool(pause_s)
    np.testing.assert_array_equal(samples_of(session), GYRO)


@pytest.mark.parametrize(
    ("rate_hz", "decimals", "loss"), [(60, 6, 0.4), (100, 3, 0.7), (75, 2, 0.05), (128, 3, 0.5)]
)
def test_lost_packets_are_gaps_and_leave_the_rate_alone(path, rate_hz, decimals, loss):
    kept = np.flatnonzero(np.random.default_rng(1).random(2000) > loss)
    session = head(path, GYRO[kept], time=written(kept / rate_hz, decimals))

    assert session.nominal_rate_hz == rate_hz
    assert len(gaps(session)) == np.count_nonzero(np.diff(kept) > 1)
    assert warned(session, "often missing") or warned(session, "all gaps")


def test_a_counter_tells_the_losses_where_stamps_cannot_or_are_absent(path):
    kept = np.flatnonzero(np.random.default_rng(1).random(2000) > 0.55)
    for columns, options in (({"time": written(kept / 96, 2)}, {}), ({}, {"rate_hz": 96})):
        session = head(path, GYRO[kept], options, PacketCounter=kept % 256, **columns)
        assert (session.nominal_rate_hz, len(gaps(session))) == (96, np.count_nonzero(np.diff(kept) > 1))


def test_a_recording_that_is_all_gaps_says_why_it_has_no_spikes(path):
    kept = np.flatnonzero(np.arange(2000) % 4 < 3)
    session = read_text(
        path, "# Sample rate: 100 Hz\n" + table_text({"head": GYRO[kept]}, time=written(kept / 100, 2))
    )

    assert session.nominal_rate_hz == 100
    assert warned(
        session, "head is all gaps (499 of them): its longest run has 3 samples, so it yields no spike"
    )


def test_packets_whose_samples_arrive_a_millisecond_apart_are_spread(path):
    session = head(path, time=written(np.arange(2000) // 5 * 0.1 + np.arange(2000) % 5 / 1000, 3))
    assert (session.nominal_rate_hz, gaps(session)) == (50, [])


def test_any_clock_gives_the_truth_or_a_warning(path):
    truths = 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        rate_hz = random.choice([12.5, 25, 50, 60, 75, 96, 100, 104, 128, 148.148, 200, 416, 833])
        decimals, jitter = random.choice([2, 3, 6]), random.choice([0, 0, 0.05, 0.2, 0.4])
        loss, pause_s = random.choice([0, 0, 0.01, 0.1, 0.4]), random.choice([0, 2.5])
        kept = np.flatnonzero(random.random(1000) >= loss)
        true_s = kept / rate_hz + pause_s * (kept > 400)
        stamps = written(true_s + random.normal(0, jitter / rate_hz, len(kept)), decimals)
        session = head(path, GYRO[kept], {"gyro_unit": "deg/s"}, time=stamps)

        true_gaps = np.count_nonzero(np.diff(true_s) > 1.5 / rate_hz)
        is_true = abs(session.nominal_rate_hz / rate_hz - 1) < 0.01 and len(gaps(session)) == true_gaps
        assert is_true or warned(session, "timestamps"), seed
        assert is_true or jitter > 0.05 or rate_hz > 0.3 * 10.0**decimals, seed
        truths += is_true
    assert truths >= 90


@pytest.mark.parametrize("rate_hz", [100, 1000])
def test_short_bursts_of_recording_keep_their_rate_and_gaps(path, rate_hz):
    kept = np.flatnonzero(np.arange(2000) % 100 < 20)
    session = head(path, swing_dps(TIME_S)[kept], time=kept / rate_hz)
    assert (session.nominal_rate_hz, len(gaps(session))) == (rate_hz, 19)

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from micromove.formats import read_session
from micromove.session.axes import with_signal
from tests.formats.samples import (
    axes_columns,
    gaps,
    gravity_mps2,
    read_text,
    rows_text,
    samples_of,
    swing_dps,
    table_text,
    warned,
)

TIME_S = np.arange(2000) / 100


def test_quaternions_give_angular_speed_but_none_across_a_gap(path):
    quaternions = Rotation.from_rotvec(np.outer(TIME_S, [30, 0, 40]), degrees=True).as_quat(canonical=True)
    kept = np.abs(TIME_S - 10) > 0.5
    columns = {f"head_q{axis}": values[kept] for axis, values in zip("xyzw", quaternions.T, strict=True)}
    path.write_text(table_text({}, time=TIME_S[kept], **columns))

    runs = read_session([path]).nodes["head"].runs
    assert sum(run.samples for run in runs) == kept.sum() - 2
    np.testing.assert_allclose(np.concatenate([run.signal for run in runs]), 50)


SWING, GRAVITY = swing_dps(TIME_S), gravity_mps2(2000)


def imu(path, gyro, acc=None, gyro_in="deg/s", acc_in="m/s2", time=TIME_S, **options):
    columns = {} if time is None else {"time": time}
    columns |= axes_columns(f"gyr_{{}} ({gyro_in})", gyro)
    columns |= {} if acc is None else axes_columns(f"acc_{{}} ({acc_in})", acc)
    return read_text(path, table_text({}, **columns), **options)


@pytest.mark.parametrize("filler", [0, -999, "last"])
@pytest.mark.parametrize("with_acc", [True, False])
def test_filled_drop_outs_are_gaps(path, filler, with_acc):
    gyro, acc = SWING.copy(), GRAVITY.copy()
    for start, stop in ((300, 308), (900, 1100), (1500, 1520)):
        for axes in (gyro, acc):
            axes[start:stop] = axes[start - 1] if filler == "last" else filler
    session = imu(path, gyro, acc if with_acc else None)

    assert gaps(session) == [pytest.approx(gap) for gap in ((3, 0.08), (9, 2), (15, 0.2))]
    assert warned(session, "line 302: sensor's gyr drops out")


def test_a_sensor_that_comes_to_rest_at_zero_has_no_gap(path):
    fading = SWING * np.clip(np.abs(TIME_S - 10) / 3 - 1, 0, 1)[:, None]
    coarse = np.random.default_rng(0).normal(0, 0.05, (2000, 3))
    for gyro in (fading.round(1), (fading + coarse).round(1)):
        session = imu(path, gyro, GRAVITY)
        assert (gaps(session), session.warnings) == ([], ())


def test_a_gyro_that_stalls_now_and_then_is_kept_and_pointed_out(path):
    rows = np.maximum.accumulate(np.arange(2000) * (np.random.default_rng(0).random(2000) > 0.15))
    session = imu(path, SWING[rows], GRAVITY)
    assert (len(samples_of(session)), warned(session, "gyr repeats its last reading")) == (2000, True)


@pytest.mark.parametrize("between", ["empty", "held"])
@pytest.mark.parametrize(("sensor_hz", "timed"), [(25, True), (50, False), (40, True), (75, True)])
def test_a_sensor_slower_than_the_rows_has_its_own_rate(path, between, sensor_hz, timed):
    readings = swing_dps(np.arange(20 * sensor_hz) / sensor_hz)
    latest = np.arange(2000) * sensor_hz // 100
    gyro = readings[latest]
    if between == "empty":
        gyro[1:][np.diff(latest) == 0] = np.nan
    session = imu(path, gyro, GRAVITY, time=TIME_S if timed else None, rate_hz=None if timed else 100)

    assert (session.nominal_rate_hz, gaps(session)) == (sensor_hz, [])
    np.testing.assert_array_equal(samples_of(session), readings)
    assert read_session(path, signal="acceleration", rate_hz=100).nominal_rate_hz == 100


def test_a_held_accelerometer_has_its_own_rate_in_a_session_of_the_gyro_too(path):
    session = with_signal(imu(path, SWING, GRAVITY[::4].repeat(4, axis=0)), "acceleration")
    assert session.nominal_rate_hz == 25
    np.testing.assert_array_equal(samples_of(session, kind="acc"), GRAVITY[::4])


def test_sensors_that_take_turns_in_the_rows_are_joined(path):
    gyro, acc = SWING.copy(), GRAVITY.copy()
    gyro[1::2] = acc[::2] = np.nan
    session = imu(path, gyro, acc)

    assert (session.nominal_rate_hz, gaps(session)) == (50, [])
    assert np.isfinite(samples_of(session, kind="acc")).mean() > 0.5


@pytest.mark.parametrize(
    ("factor", "stated", "likely"),
    [
        (9.81, "m/s2", "m/s2 that was taken for g"),
        (1 / 9.81, "m/s2", "g"),
        (1, "g", "m/s2"),
        (102, "g", "mg"),
    ],
)
def test_an_accelerometers_unit_is_checked_against_gravity(path, factor, stated, likely):
    assert warned(imu(path, SWING, GRAVITY * factor, acc_in=stated), f"looks like {likely}")


def test_a_gyros_unit_is_checked_against_its_size_and_the_swings_of_gravity(path):
    angle = np.radians(60) * np.sin(np.pi * TIME_S)
    pendulum = 9.81 * np.column_stack([0 * angle, np.sin(angle), np.cos(angle)])
    turning_dps = np.outer(np.degrees(np.gradient(angle, TIME_S)), [1, 0, 0])

    assert (
        imu(path, turning_dps, pendulum).warnings
        == imu(path, np.radians(turning_dps), pendulum, "rad/s").warnings
        == ()
    )
    assert warned(imu(path, np.radians(turning_dps), pendulum), "looks like rad/s")
    assert warned(imu(path, SWING / 2, gyro_in="rad/s"), "looks like deg/s")
    assert warned(imu(path, SWING / 20, GRAVITY, "rad/s"), "looks like deg/s")


@pytest.mark.parametrize(("factor", "stated", "likely"), [(1000, "m", "mm"), (1, "mm", "m")])
def test_the_unit_of_positions_is_checked(path, factor, stated, likely):
    columns = axes_columns(f"pos_{{}} ({stated})", SWING / 200 * factor)
    assert warned(read_text(path, table_text({}, time=TIME_S, **columns)), f"look like {likely}.")


def test_an_orientation_file_beside_its_gyro_is_no_second_recording(tmp_path):
    quaternions = Rotation.from_rotvec(np.outer(TIME_S, [30, 0, 40]), degrees=True).as_quat()
    (tmp_path / "gyro.csv").write_text(table_text({"head": SWING}, time=TIME_S))
    (tmp_path / "pose.csv").write_text(
        "time,head_qx,head_qy,head_qz,head_qw\n" + rows_text(TIME_S, quaternions)
    )

    np.testing.assert_array_equal(samples_of(read_session(tmp_path)), SWING)


def test_a_counter_keeps_the_gap_of_a_slower_sensor(path):
    counter = np.arange(2000) + 100 * (np.arange(2000) >= 1000)
    session = read_text(
        path, table_text({"head": SWING[::4].repeat(4, axis=0)}, counter=counter), rate_hz=100
    )
    assert (session.nominal_rate_hz, gaps(session)) == (25, [pytest.approx((10, 1))])


def test_sensors_in_alternate_rows_keep_every_reading_in_its_own_task(path):
    time_s = np.tile(np.arange(1000) / 200, 2)  # the clock starts again with the second task
    gyro, acc = swing_dps(np.arange(2000) / 200), gravity_mps2(2000)
    gyro[::2], acc[1::2] = np.nan, np.nan
    columns = {"time": time_s, "task": np.repeat(["a", "b"], 1000), **axes_columns("head_acc_{}", acc)}
    session = read_text(path, table_text({"head": gyro}, **columns))

    np.testing.assert_array_equal(samples_of(session, kind="acc"), acc[::2])

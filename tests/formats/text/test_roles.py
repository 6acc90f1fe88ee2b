import numpy as np
import pytest

from micromove.errors import InputError
from micromove.formats import read_session
from tests.formats.samples import (
    axes_columns,
    gaps,
    gyro_dps,
    read_text,
    samples_of,
    swing_dps,
    table_text,
    warned,
)

GYRO = gyro_dps(2000)
TIME_S = np.arange(2000) / 100


def test_columns_and_sites_can_be_named(path):
    path.write_text(
        table_text(
            {},
            clock=TIME_S * 1000,
            **dict(zip(["w1 (deg/s)", "w2 (deg/s)", "w3 (deg/s)"], GYRO.T, strict=True)),
        )
    )
    with pytest.raises(InputError, match=r"column_map.* \(it has clock, w1"):
        read_session([path])

    names = {"Clock": "time_ms", "w1": "gx", "w2": "gy", "w3": "gz", "sensor": "Left Wrist"}
    np.testing.assert_array_equal(
        read_session([path], column_map=names).nodes["left_wrist"].runs[0].axes["gyr"], GYRO
    )


@pytest.mark.parametrize(
    ("name", "per_second"),
    [
        ("timestamps", 1),
        ("elapsed (s)", 1),
        ("Zeit [s]", 1),
        ("millis", 1e3),
        ("sensor timestamp [ns]", 1e9),
        ("SampleTime_us", 1e6),
        ("time (sec)", 1),
    ],
)
def test_a_time_column_by_another_name_shows_the_gap(path, name, per_second):
    time = ((TIME_S + 5 * (TIME_S >= 10)) * per_second).round(4)
    session = read_text(path, table_text({"head": GYRO}, reaction_time=[0.4] * 2000, **{name: time}))
    assert gaps(session) == [pytest.approx((10, 5))]


def test_the_rate_tells_the_unit_of_a_time_column(path):
    session = read_text(path, table_text({"head": GYRO}, timestamps=np.arange(2000) * 10), rate_hz=100)
    assert (session.duration_s, warned(session, "read in ms")) == (pytest.approx(20), True)


def test_each_site_may_have_its_own_time_column(path):
    times = {"left_wrist_time": TIME_S, "right_wrist_time": TIME_S + 0.5}
    nodes = read_text(path, table_text({"left_wrist": GYRO, "right_wrist": gyro_dps(2000, 1)}, **times)).nodes
    assert [node.runs[0].start_s for node in nodes.values()] == pytest.approx([0, 0.5])


@pytest.mark.parametrize(
    ("title", "rate_hz"),
    [
        ("# fs = 128", 128),
        ("Sampling frequency (Hz);102,4", 102.4),
        ("sampled at 1 kHz", 1000),
        ("Rate: 50 Hz, FS: 2000 dps, low-pass at 20 Hz", 50),
    ],
)
def test_a_title_gives_the_rate(path, title, rate_hz):
    assert read_text(path, f"{title}\n" + table_text({"head": GYRO})).nominal_rate_hz == rate_hz


@pytest.mark.parametrize("order", ["by time", "by sensor"])
@pytest.mark.parametrize(
    ("column", "names", "sites"),
    [
        ("sensor", ["LeftWrist", "wrist_r"], ["left_wrist", "right_wrist"]),
        ("Device ID", [7, 12], ["device_7", "device_12"]),
        ("location", ["head", "chest"], ["head", "chest"]),
    ],
)
def test_a_long_table_gives_a_node_for_each_sensor(path, order, column, names, sites):
    rows = np.arange(2000).reshape(2, -1).ravel("F" if order == "by time" else "C")
    columns = {
        "time": TIME_S[rows % 1000],
        column: np.repeat(names, 1000)[rows],
        **axes_columns("gyr_{}", GYRO[rows]),
    }
    session = read_text(path, table_text({}, **columns))

    assert (list(session.nodes), session.nominal_rate_hz, session.duration_s) == (
        sites,
        100,
        pytest.approx(10),
    )
    np.testing.assert_array_equal(samples_of(session, sites[1]), GYRO[1000:])


def test_names_that_take_turns_are_sensors_whatever_their_column_is_called(path):
    columns = {"which": ["a", "b"] * 1000, "mac": ["00:1A", "00:2B"] * 1000, **axes_columns("gyr_{}", GYRO)}
    for dropped in ("which", "mac"):
        text = table_text({}, **{name: cells for name, cells in columns.items() if name != dropped})
        assert [node.runs[0].samples for node in read_text(path, text, rate_hz=50).nodes.values()] == [
            1000,
            1000,
        ]


def test_a_posture_is_no_sensor(path):
    session = read_text(
        path, table_text({"head": GYRO}, time=TIME_S, position=np.repeat(["sit", "stand"], 1000))
    )
    assert (list(session.nodes), warned(session, "Column position")) == (["head"], True)


def test_trials_are_not_joined_up(path):
    session = read_text(path, table_text({"head": GYRO}, trial=np.repeat([1, 2], 1000)), rate_hz=100)
    assert [segment.task for segment in session.segments] == ["trial 1", "trial 2"]


@pytest.mark.parametrize("column", ["participant", "Subject ID", "user"])
def test_several_people_are_refused_unless_one_is_named(path, column):
    text = table_text({"head": GYRO}, time=TIME_S % 10, **{column: np.repeat(["007", "7"], 1000)})
    with pytest.raises(InputError, match=rf"several people in its column {column} \(007 and 7\)"):
        read_text(path, text)
    np.testing.assert_array_equal(samples_of(read_session(path, participant="7")), GYRO[1000:])


@pytest.mark.parametrize("name", ["gyr_{}.1", "gyro2_{}", "gyr_{}_left", "w{}"])
def test_axes_that_are_not_used_are_named(path, name):
    session = read_text(path, table_text({"head": GYRO}, time=TIME_S, **axes_columns(name, GYRO)))
    assert warned(session, f"not used ({name.format('x')}, {name.format('y')} and {name.format('z')})")


def test_sensors_that_take_turns_under_no_known_name_are_refused_until_it_is_named(path):
    axes = np.stack([swing_dps(TIME_S), swing_dps(TIME_S, 1)], axis=1).reshape(-1, 3)
    text = table_text(
        {}, time=TIME_S.repeat(2), k=[1, 2] * 2000, **axes_columns("gyr_{}\uff08deg/s\uff09", axes)
    )
    with pytest.raises(InputError, match="2 sensors that take turns"):
        read_text(path, text)
    assert list(read_session(path, column_map={"k": "sensor"}).nodes) == ["k_1", "k_2"]


def test_a_sensor_or_person_that_is_spelt_in_several_ways_is_one(path):
    gyro, time_s = swing_dps(np.arange(400) / 100), np.arange(400) // 2 / 100
    sensors = ["Left Wrist", "head", "left_wrist", "HEAD"] * 100
    session = read_text(path, table_text({"imu": gyro}, time=time_s, sensor=sensors), gyro_unit="deg/s")
    assert [[run.samples for run in node.runs] for node in session.nodes.values()] == [[200], [200]]

    people = ["Ann", "bob", "ann", "bob"] * 100
    session = read_text(path, table_text({"head": gyro}, time=time_s, participant=people), participant="ann")
    np.testing.assert_array_equal(samples_of(session), gyro[::2])
    assert not session.segments


def test_a_sensors_name_in_a_guessed_code_page_is_warned_of(path):
    gyro, sensors = swing_dps(np.arange(400) / 100), ["рука", "head"] * 200
    path.write_bytes(
        table_text({"imu": gyro}, time=np.arange(400) // 2 / 100, sensor=sensors).encode("cp1251")
    )
    assert warned(read_session(path), "not UTF-8")

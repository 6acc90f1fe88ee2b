import numpy as np
import pytest

from micromove.errors import InputError, MicromoveWarning
from micromove.formats import read_session
from tests.formats.samples import gyro_dps, read_text, table_text, write_walk


def write_site(folder, site, *, start_s=0, rate_hz=100, timed=True):
    columns = {"time": start_s + np.arange(200) / rate_hz} if timed else {}
    (folder / f"{site}.csv").write_text(table_text({site: gyro_dps(200)}, **columns))
    return folder / f"{site}.csv"


def test_files_with_other_sites_are_aligned_on_their_time_columns(tmp_path):
    session = read_session(
        [write_site(tmp_path, "head", start_s=5), write_site(tmp_path, "chest", start_s=5.5)]
    )
    assert [node.runs[0].start_s for node in session.nodes.values()] == pytest.approx([0, 0.5])
    assert [node.clock for node in session.nodes.values()] == [None, None]


def test_files_without_times_share_no_clock(tmp_path):
    session = read_session(
        [write_site(tmp_path, site, timed=False) for site in ("head", "chest")], rate_hz=100
    )
    assert session.nodes["head"].clock != session.nodes["chest"].clock


def test_files_with_the_same_sites_become_tasks(tmp_path):
    session = read_session([write_walk(tmp_path / "a.csv"), write_walk(tmp_path / "b.csv", seed=1)])
    assert [(s.task, round(s.start_s), round(s.end_s)) for s in session.segments] == [
        ("a", 0, 10),
        ("b", 10, 20),
    ]


def test_a_copy_of_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="repeats samples"):
        read_session([write_walk(tmp_path / "a.csv"), write_walk(tmp_path / "b.csv")])


def test_mixed_rates_need_resampling(tmp_path):
    paths = [write_site(tmp_path, "head"), write_site(tmp_path, "chest", rate_hz=50)]
    with pytest.raises(InputError, match=r"resample_hz.50"):
        read_session(paths)
    session = read_session(paths, resample_hz=50)
    assert [node.runs[0].rate_hz for node in session.nodes.values()] == pytest.approx([50, 50])


@pytest.mark.parametrize("copy", [lambda axes: axes, lambda axes: axes[:, ::-1] * -2], ids=["same", "turned"])
def test_nodes_that_copy_each_other_are_pointed_out(tmp_path, copy):
    gyros = {"head": gyro_dps(300), "chest": gyro_dps(300, 1), "lumbar": copy(gyro_dps(300))}
    session = read_text(tmp_path / "a.csv", table_text(gyros), rate_hz=100, gyro_unit="deg/s")
    assert [warning.partition(" of ")[0] for warning in session.warnings] == ["head and lumbar are copies"]


def test_a_script_names_one_path_and_is_warned(tmp_path):
    with pytest.warns(MicromoveWarning, match="gyro_unit overrides"):
        session = read_session(str(write_walk(tmp_path / "a.csv")), participant="007")
    assert repr(session) == "<Session of 007: 10.0 s at 100 Hz, angular-speed; left_wrist, right_wrist>"
    assert (
        repr(session.nodes["left_wrist"])
        == "<Node left_wrist of 007: level raw, 1000 samples, 1 run, 0 gaps>"
    )

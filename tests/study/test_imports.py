import errno
from dataclasses import replace

import numpy as np
import pytest

from micromove import Study
from micromove.errors import InputError, StudyError
from micromove.formats import read_session
from micromove.study.sessions import imports
from micromove.study.sessions.imports import add_sessions, damaged_imports
from micromove.summary import summarize
from tests.formats.samples import gyro_dps, table_text, write_walk


@pytest.fixture
def study(tmp_path):
    with Study(tmp_path / "study") as study:
        yield study


@pytest.fixture
def walk(tmp_path):
    return read_session([write_walk(tmp_path / "walk.csv")], participant="007")


def stored_files(study):
    return list((study.database.folder / "signals").iterdir())


@pytest.mark.parametrize("options", [{}, {"method": "deviation", "resample_hz": 60}])
def test_a_stored_session_gives_the_same_summary_as_its_file(study, tmp_path, options):
    head, chest = gyro_dps(2000), gyro_dps(2000, 1)
    head[300:340], chest[1200:1500] = np.nan, 0
    path = tmp_path / "walk.csv"
    path.write_text(table_text({"head": head, "chest": chest}, task=["a"] * 1000 + ["b"] * 1000))
    session = read_session([path], rate_hz=100, participant="007", **options)
    session_id = study.add_import(session)
    assert summarize(study.session(session_id)) == summarize(session) | {"session": session_id}


def test_importing_again_changes_nothing_even_under_another_name(study, walk, tmp_path):
    renamed = read_session([write_walk(tmp_path / "copy.csv")], participant="007")
    (first,), (second,) = (add_sessions(study.database, [session]) for session in (walk, renamed))
    assert (first.new, second.new, second.id) == (True, False, first.id)
    assert len(study.sessions()) == len(stored_files(study)) == 1


def test_a_bad_file_leaves_nothing_behind(study, walk, tmp_path):
    def sessions():
        yield walk
        yield read_session([tmp_path / "missing.csv"], participant="008")

    with pytest.raises(InputError, match="does not exist"):
        add_sessions(study.database, sessions(), {"007": {"age": "60"}})
    assert study.sessions().empty and study.participants().empty and not stored_files(study)


def test_a_full_disk_at_the_last_step_adds_no_row(study, walk, monkeypatch):
    def full(folder):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(StudyError, match="free some space"):
        patch.setattr(imports, "_sync", full)
        add_sessions(study.database, [walk], {"007": {"age": "60"}})
    assert study.sessions().empty and study.participants().empty
    assert study.session(study.add_import(walk)).duration_s == walk.duration_s


@pytest.mark.parametrize("damage", [lambda data: data[:500], lambda data: data[:9000] + b"bad" + data[9003:]])
def test_damaged_signals_are_found_and_mended_by_importing_again(study, walk, damage):
    session_id = study.add_import(walk)
    (path,) = stored_files(study)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(StudyError, match=r"damaged.*import its files again"):
        study.session(session_id)
    assert len([*damaged_imports(study.database)]) == 1
    study.add_import(walk)
    assert not [*damaged_imports(study.database)]


def test_attributes_are_merged_in_any_letter_case(study):
    add_sessions(study.database, [], {"007": {"Sex": "f", "age": "60"}})
    add_sessions(study.database, [], {"007": {"sex": "female"}})
    assert study.participants().to_dict("records") == [{"participant": "007", "Sex": "female", "age": "60"}]


@pytest.mark.parametrize(
    ("site_of_a", "height_of_b", "expected"),
    [("head", "0.6", "0.6"), ("head", None, None), ("lumbar", "0.6", None), ("lumbar", "1.1", "1.1")],
)
def test_a_partners_sensor_height_is_never_used(study, walk, site_of_a, height_of_b, expected):
    node = next(iter(walk.nodes.values()))
    nodes = {
        f"{person}/{site}": replace(node, participant=person, site=site)
        for person, site in (("a", site_of_a), ("b", "lumbar"))
    }
    heights = {"a": {"sensor_height_m": "1.1"}, "b": {"sensor_height_m": height_of_b} if height_of_b else {}}
    add_sessions(study.database, [replace(walk, nodes=nodes)], heights)
    assert study.session("last").provenance.get("sensor_height_m") == expected

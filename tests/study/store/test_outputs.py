"""No command destroys a study, and a damaged or unwritable one is told as it is."""

import json
import sqlite3
from contextlib import closing

import pytest

from hil.motion.synthetic import walker
from micromove import Study
from micromove.errors import InputError, MicromoveWarning, StudyError
from micromove.study.registry.units import Unit, enrol, enrolled_units
from micromove.study.store.files import check_output, write_whole
from tests.study.traces import all_bytes
from tests.summary.command import run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Study("lab").close()
    (tmp_path / "big-disk").mkdir()
    (tmp_path / "lab/signals").symlink_to(tmp_path / "big-disk")
    (tmp_path / "shortcut").symlink_to(tmp_path / "lab")
    (tmp_path / "report.html").symlink_to(tmp_path / "lab/study.sqlite")
    return tmp_path


@pytest.mark.parametrize(
    "path",
    [
        *("lab/study.sqlite", "lab/keys.json", "lab/KEYS.JSON", "lab/study.sqlite-journal", "lab/rig"),
        *("lab/protocols/walk.toml", "big-disk/../lab/keys.json", "shortcut/signals/a.npz", "report.html"),
    ],
)
def test_every_route_to_a_studys_file_is_refused(folder, path):
    with pytest.raises(InputError, match="is kept for the study in"), write_whole(folder / path):
        pass
    with pytest.raises(InputError, match="is kept for the study in"):
        check_output(path)


def test_other_names_are_allowed_but_not_an_input(folder):
    for path in ("lab/report.html", "signals/a.npz", "lab/tables/keys.csv", "lab/../a.csv"):
        assert check_output(path).name == path.rpartition("/")[2]
    (folder / "a.csv").touch()
    with pytest.raises(InputError, match="is being read"):
        check_output("lab/../a.csv", inputs=["missing.csv", "a.csv"])


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MICROMOVE_PASSPHRASE", "correct horse")
    monkeypatch.setenv("MICROMOVE_STUDY", "lab")
    with Study("lab") as study:
        for person in ("ann", "bob"):
            enrol(study.database, Unit.new(person, "head"))
            study.add_import(walker(["head"], duration_s=2, participant=person))
    return tmp_path / "lab"


@pytest.mark.parametrize(
    "command",
    [
        "report last --out lab/study.sqlite",
        "export --bundle lab/keys.json",
        "export --out lab/rig",
        "device kit lab/keys.json --participant ann",
        "cohort table --jobs 1 --out lab/signals/table.csv",
    ],
)
def test_no_command_writes_over_a_study(lab, command):
    before = [(lab / name).read_bytes() for name in ("study.sqlite", "keys.json")]
    with pytest.raises(InputError, match="is kept for the study in"):
        run(*command.split())
    assert [(lab / name).read_bytes() for name in ("study.sqlite", "keys.json")] == before


@pytest.mark.parametrize("damage", ["is empty", "is damaged", "is missing", "has lost its table of markers"])
def test_a_ruined_database_fails_the_check_and_is_left_as_it_is(lab, damage):
    path = lab / "study.sqlite"
    if "table" in damage:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("DROP TABLE markers")
    elif "missing" in damage:
        path.unlink()
    else:
        path.write_bytes(b"noise" * 999 if "damaged" in damage else b"")
    before = all_bytes(lab)

    with pytest.raises(StudyError, match=f"{damage}: restore it from a backup"):
        run("sessions")
    (problem,) = json.loads(run("study", "check", "--json", exit_code=1).stdout)["problems"]
    assert damage in problem
    assert "study check" not in problem
    assert all_bytes(lab) == before


def test_a_bundle_writes_nothing_in_the_study(lab):
    """So a read-only study, or one on a full disk, can be bundled. A folder's time shows any write to it."""

    def times():
        return {path: path.stat().st_mtime_ns for path in (lab, *lab.rglob("*"))}

    before = times()
    run("export", "--bundle", "copy.bundle")
    assert times() == before
    with Study("other") as other:
        assert other.merge("copy.bundle").sessions == 2
    with pytest.raises(InputError, match="choose a folder that exists"):
        run("export", "--bundle", "nowhere/copy.bundle")


def test_an_export_leaves_out_a_damaged_session_unless_it_was_named(lab):
    with Study(lab) as study:
        damaged = study.sessions()["id"][0]
        (lab / f"signals/{damaged}.npz").write_bytes(b"")
        with pytest.warns(MicromoveWarning, match=f"Session {damaged} is left out"):
            assert study.export("tables").sessions == 1
        with pytest.raises(StudyError, match="are damaged"):
            study.export("one", sessions=damaged)
        assert repr(study) == f"<Study {str(lab)!r}: 2 sessions of 2 participants>"


def test_a_kit_takes_over_neither_the_lab_nor_another_household(lab):
    def wearers(folder):
        with Study(folder) as study:
            return [unit.participant for unit in enrolled_units(study.database)]

    for person in ("ann", "bob"):
        assert "Not calibrated" in run("device", "kit", f"{person}.kit", "--participant", person).stderr
    with pytest.raises(InputError, match="is a lab's study"):
        run("home", "--setup", "ann.kit", "--replace")
    assert wearers("lab") == ["ann", "bob"]

    run("home", "--setup", "ann.kit", "--study", "house")
    with pytest.raises(InputError, match="another household's kit"):
        run("home", "--setup", "bob.kit", "--study", "house")
    assert wearers("house") == ["ann"]
    assert "data of ann is still" in run("home", "--setup", "bob.kit", "--replace", "--study", "house").stderr
    assert wearers("house") == ["bob"]

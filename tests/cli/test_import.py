import json

import pytest

from tests.formats.samples import write_walk
from tests.summary.command import run


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MICROMOVE_STUDY", raising=False)
    for seed, name in enumerate("ab"):
        write_walk(tmp_path / f"{name}.csv", seed=seed, samples=200)
    (tmp_path / "cohort.csv").write_text("path,participant,group\na.csv,007,x\nb.csv,008,y\n")


def stored_people():
    return [row["participants"] for row in json.loads(run("sessions", "--json").stdout)]


def test_a_manifest_can_be_imported_twice():
    first, second = (json.loads(run("import", "--manifest", "cohort.csv", "--json").stdout) for _ in range(2))
    assert [row | {"new": False} for row in first["sessions"] if row["new"]] == second["sessions"]
    assert stored_people() == [["007"], ["008"]]


def test_one_empty_file_stops_the_whole_manifest(micromove, tmp_path):
    (tmp_path / "b.csv").write_text("")
    result = micromove("import", "--manifest", "cohort.csv", exit_code=1)
    assert result.stderr == "Error: b.csv is empty: copy or export it again.\n"
    assert stored_people() == []


def test_the_suggested_next_command_works():
    last_line = run("import", "a.csv", "--participant", "007", "--study", "mine").stdout.splitlines()[-1]
    assert " of 007" in run(*last_line.removeprefix("Next: micromove ").split()).stdout


@pytest.mark.parametrize("again", [("--participant", "009"), ("--participant", "007", "--resample", 50)])
def test_a_file_that_would_count_twice_is_pointed_out(again):
    assert "same file" not in run("import", "--manifest", "cohort.csv").stderr
    assert "same file" in run("import", "a.csv", *again).stderr


def test_changed_attributes_and_unknown_ids_are_pointed_out(tmp_path):
    run("import", "--manifest", "cohort.csv")
    (tmp_path / "people.csv").write_text("participant,group\n007,y\n8,y\n")
    warnings = run("import", "--participants", "people.csv").stderr
    assert "007: attributes that were stored earlier" in warnings
    assert "8: no session yet" in warnings


@pytest.mark.parametrize("arguments", [(), ("a.csv",), ("--manifest", "cohort.csv", "--participant", "1")])
def test_wrong_use_exits_with_2(arguments):
    assert "--participant ID" in run("import", *arguments, exit_code=2).stderr

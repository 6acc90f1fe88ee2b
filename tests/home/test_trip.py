"""From the technician's bench to a home and back, between separate studies."""

import json
import os
import shlex
import shutil
import time
import zipfile

import pytest

from hil.motion.synthetic import walker
from micromove import Study
from micromove.errors import InputError, StudyError
from micromove.summary import summarize
from tests.home.serving import home
from tests.summary.command import run

PERSON = "anna-0042"
RIG = ("--rig", 2)
FAST = (*RIG, "--rig-speed", 1000)


def test_provision_kit_home_bundle_merge_summary_and_forget(micromove, bench, tmp_path):
    environment = os.environ | {"MICROMOVE_PASSPHRASE": "correct horse"}
    lab, house = tmp_path / "lab", tmp_path / "house"

    def at(study, *arguments, **options):
        return json.loads(
            micromove(*arguments, "--json", "--study", study, env=environment, **options).stdout
        )

    at(lab, "device", "flash", "--all", *RIG)
    at(lab, "device", "provision", "--participant", PERSON, "--kit", "two-wrists", "--all-day", "--all", *RIG)
    at(lab, "device", "kit", "anna.kit", "--participant", PERSON, "--protocol", "walk")
    set_up = micromove("home", "--setup", "anna.kit", "--study", house, env=environment)
    assert f"Next: micromove home --rig 2 --study {shlex.quote(str(house))}\n" in set_up.stdout
    with pytest.raises(InputError, match="only virtual units: add --rig 2"):
        run("home", "--study", house)
    shutil.move(lab / "rig", house / "rig")  # the units travel too
    with home(house, *FAST), Study(house) as study:
        deadline_s = time.monotonic() + 120
        while (study.database.rows("SELECT min(recorded_s) FROM nodes")[0][0] or 0) < 60:
            assert time.monotonic() < deadline_s
            time.sleep(0.2)
    at(house, "export", "--bundle", "early.bundle")
    (tmp_path / "short.toml").write_text(
        'title = "S"\n[[task]]\nname = "sit"\ninstruction = "Sit."\nduration_s = 20'
    )
    guided = at(house, "record", "--protocol", "short.toml", *FAST)["session"]
    at(house, "export", "--bundle", "late.bundle")

    merged = at(lab, "study", "merge", "early.bundle", "late.bundle", "early.bundle", house)["sources"]
    assert [source["blocks"] > 0 for source in merged] == [True, True, False, False]
    sessions = at(lab, "sessions")
    assert {row["id"] for row in sessions} == {row["id"] for row in at(house, "sessions")}
    with Study(lab) as ours, Study(house) as theirs:
        for row in sessions:
            assert summarize(ours.session(row["id"])) == summarize(theirs.session(row["id"]))
    assert at(lab, "summary", guided)["tasks"]["sit"]["duration_s"] == pytest.approx(20)
    assert [row["id"] for row in at(lab, "sessions", "--task", "sit", "--participant", PERSON)] == [guided]
    assert sum(day["recorded_h"] for day in at(lab, "sessions", "--days")) > 80 / 3600
    with zipfile.ZipFile(tmp_path / "late.bundle") as bundle:
        content = b"".join(map(bundle.read, bundle.namelist()))
    for key in json.loads((lab / "keys.json").read_text())["keys"].values():
        assert key.encode() not in content
        assert bytes.fromhex(key) not in content

    assert len(at(lab, "study", "forget", PERSON, "--yes")["sessions"]) == len(sessions)
    assert "withdrawn" in at(lab, "study", "merge", "late.bundle")["sources"][0]["warnings"][0]
    assert at(lab, "sessions") == []
    assert at(lab, "study", "check")["blocks"] == 0
    assert not any(PERSON.encode() in path.read_bytes() for path in lab.rglob("*") if path.is_file())
    with Study(lab) as study, pytest.raises(StudyError, match="has withdrawn"):
        study.add_import(walker(["head"], duration_s=1, participant=PERSON))

"""From a home's outbox to the lab, through the commands, with all that a synced folder does to files."""

import json
import random
import shutil
import stat
import time
from dataclasses import replace

import pyrage
import pytest

from micromove import Study
from micromove.errors import InputError, StudyError
from micromove.study.outbox import envelope
from micromove.study.outbox.sending import send
from micromove.study.outbox.trust import read_identity, read_setup
from micromove.study.registry.units import Unit, enrol
from micromove.study.sessions.diary import Entry, add_entry
from micromove.study.sessions.host_clock import HostClock
from micromove.study.sessions.recordings import Exchange, Recordings
from shared_spec.messages import ALL_DAY
from tests.shared_spec.test_codecs import block_of
from tests.study.traces import all_bytes
from tests.summary.command import run

ANN, BOB = Unit.new("anna-0042", "head"), Unit.new("bob", "head")


class Home:
    def __init__(self, study, unit):
        self.study, self.unit, self.sequence = study, unit, 0
        self.clock = HostClock(lambda: self.sequence * 2.0 + 10, time.time() - 86400, zone="UTC")
        self.recordings = Recordings(study.database, self.clock)

    def wear(self, blocks=5, unit=None):
        """Collect some more, and return the file that the outbox gets."""
        unit, draw = unit or self.unit, random.Random(self.sequence)
        origin = {"unit": bytes.fromhex(unit.id), "assignment": bytes.fromhex(unit.assignment)}
        first, self.sequence = self.sequence, self.sequence + blocks
        now_us = self.sequence * 2_000_000
        with self.study.database.transaction():
            self.recordings.add_exchanges(
                unit.id, b"abcd", [Exchange(now_us / 1e6, now_us, now_us, now_us / 1e6)]
            )
            for at in range(first, self.sequence):
                spikes = [(5 * n + 5, draw.randrange(200), draw.randrange(9000)) for n in range(30)]
                fields = {"sequence": at, "recording": ALL_DAY, "anchor_us": at * 2_000_000, **origin}
                self.recordings.add_block(block_of(spikes, **fields))
        return send(self.study.database, self.clock.utc_s())[0]


@pytest.fixture(scope="module")
def set_up(tmp_path_factory):
    folder = tmp_path_factory.mktemp("set-up")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("MICROMOVE_PASSPHRASE", "correct horse")
        with Study("lab") as lab:
            for unit in (ANN, BOB):
                enrol(lab.database, unit)
        run("device", "kit", "ann.kit", "--participant", ANN.participant, "--study", "lab")
        run("home", "--setup", "ann.kit", "--study", "house")
    return folder


@pytest.fixture
def home(set_up, tmp_path, monkeypatch):
    shutil.copytree(set_up, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MICROMOVE_STUDY", "lab")
    monkeypatch.setattr("micromove.cli.units.radio.run_near_units", lambda *_: None)
    run("home", "--outbox", "sync", "--study", "house")
    with Study("house") as study:
        yield Home(study, ANN)


def merge(source="sync", study="lab"):
    (row,) = json.loads(run("study", "merge", source, "--json", "--study", study).stdout)["sources"]
    return row["blocks"], " ".join(row["warnings"])


def contents(folder):
    with Study(folder) as study:
        return [
            sorted(map(tuple, study.database.rows(query)))
            for query in ("SELECT * FROM blocks", "SELECT * FROM exchanges", "SELECT * FROM diary")
        ]


def test_files_arrive_late_twice_half_synced_and_as_conflict_copies(home, tmp_path):
    add_entry(home.study.database, ANN.participant, Entry(1.0, "dose", 2.0))
    files = [home.wear() for _ in range(6)]
    whole = {path: path.read_bytes() for path in files}
    assert all(len(path.stem) == 24 and b"anna" not in content for path, content in whole.items())
    for path in files[:5]:
        path.write_bytes(whole[path][: random.Random(path.name).randrange(len(whole[path]))])

    blocks, warnings = merge()
    assert blocks == 10
    assert "5 files, as half-synced" in warnings
    assert "Pieces 1, 2, 3 and 4 of 6 from the home of anna-0042" in warnings
    for path in files[3::-1]:
        path.with_name(f"{path.name}.sync-conflict-1").write_bytes(whole[path])
        assert merge()[0] == (10 if path == files[3] else 0 if path == files[0] else 5)
    assert "Piece" not in merge()[1]
    assert contents("lab") == contents("house")


def test_the_next_file_makes_up_for_one_and_a_request_for_more(home):
    files = [home.wear() for _ in range(7)]
    for lost in (1, 3, 4):
        files[lost].unlink()
    assert "Piece 4 of 7" in merge()[1]
    assert "missing piece" in run("study", "status").stdout

    home.wear()
    assert merge() == (10, "")
    assert contents("lab") == contents("house")
    assert len(send(home.study.database, 0)) == 1


def test_a_file_costs_what_is_new_and_an_absent_stick_loses_nothing(home, tmp_path):
    sizes = [home.wear(100).stat().st_size for _ in range(6)]
    assert max(sizes[1:]) < 1.05 * sizes[1] < 2.3 * 100 * len(contents("house")[0][0][-1])

    (tmp_path / "sync").rename(tmp_path / "away")
    with pytest.raises(InputError, match="is not there"):
        home.wear()
    (tmp_path / "away").rename(tmp_path / "sync")
    home.wear()
    assert merge() == (610, "")


def test_nobody_speaks_for_another_household(home, tmp_path):
    permit = read_setup(tmp_path / "house").permit
    enrol(home.study.database, BOB)  # as someone with this computer could
    path = home.wear(unit=BOB)
    assert merge() == (0, "Blocks that a home's kit does not cover were left out.")

    parcel, _ = envelope.unseal(path.read_bytes(), read_identity(tmp_path / "lab"))
    path.write_bytes(envelope.seal(parcel, replace(permit, grant=[[BOB.id, BOB.assignment, "0"]])))
    (tmp_path / "sync/made-up.age").write_bytes(envelope.seal(parcel, replace(permit, secret="00" * 32)))
    assert "2 files, as not made with a kit of this study" in merge()[1]
    assert contents("lab")[0] == []


def test_a_forgotten_person_stays_forgotten(home, tmp_path):
    home.wear()
    merge()
    run("study", "forget", ANN.participant, "--yes")
    home.wear()

    blocks, warnings = merge()
    assert (blocks, "withdrawn" in warnings) == (0, True)
    assert b"anna-0042" not in all_bytes(tmp_path / "lab")
    run("study", "forget", ANN.participant, "--yes", "--study", "house")
    assert b"anna-0042" not in all_bytes(tmp_path / "house")


def test_the_private_key_alone_opens_outboxes_and_encrypted_bundles(home, tmp_path):
    home.wear()
    run("export", "--bundle", "all.bundle", "--encrypt", "--study", "house")
    key = tmp_path / "lab/private-key.txt"
    identity = pyrage.x25519.Identity.from_str(key.read_text().split()[-1])
    assert pyrage.decrypt((tmp_path / "all.bundle").read_bytes(), [identity]).startswith(b"PK")
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert merge("all.bundle") == (5, "")
    run("export", "--bundle", "plain.bundle", "--study", "house")
    assert read_setup(tmp_path / "house").permit.secret.encode() not in all_bytes(tmp_path / "plain.bundle")

    with Study("new") as new, pytest.raises(StudyError, match="restore that file"):
        new.merge("sync")
    shutil.copy(key, tmp_path / "new")
    assert merge(study="new") == (5, "")
    assert contents("new") == contents("house")


def test_merging_an_outbox_in_the_wrong_place_makes_no_study(home, tmp_path):
    home.wear()
    with pytest.raises(StudyError, match="no study"):
        run("study", "merge", "sync", "--study", "elsewhere")
    assert not (tmp_path / "elsewhere").exists()

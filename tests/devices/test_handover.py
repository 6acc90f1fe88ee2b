"""A unit passes from one wearer to the next, through the commands."""

import json
import sqlite3
from contextlib import closing

import pytest

from hil.motion.playback import Motion
from hil.motion.synthetic import walker
from micromove import Study
from micromove.devices.flash import flash_firmware
from micromove.devices.usb import BoardFault, connect
from micromove.errors import DeviceError, InputError
from micromove.link.visit import Goal
from micromove.study.registry.units import Unit, enrol, enrolled_units
from micromove.study.sessions.recordings import UnitSettings
from shared_spec.blocks import MAGIC, PREFIX_BYTES
from tests.devices.bench_steps import collect, leave_recording, visit
from tests.shared_spec.test_codecs import block_of
from tests.study.traces import all_bytes
from tests.summary.command import run

HER = "anna-0042"


@pytest.fixture
def attach(bench, tmp_path, monkeypatch):
    """Attach a flashed board with a small flash, which is quick to wipe."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MICROMOVE_PASSPHRASE", "correct horse")
    monkeypatch.delenv("MICROMOVE_STUDY", raising=False)

    def attach_one():
        serial = f"{len(bench.rig.units):02x}"
        (tmp_path / "bench").mkdir(exist_ok=True)
        walk = Motion.of_node(walker(["head"], duration_s=20).nodes["head"], repeats=True)

        def plug_in():
            board = bench.rig.add_board(serial, walk, {}, 512 << 10)
            board.plug_in()
            board.set(erase_stall_us=0)
            bench.rig.play()
            return board

        board = bench.call(plug_in)
        with connect(board.port.name) as usb:
            flash_firmware(usb)
        return board

    return attach_one


def device(command, board, *arguments):
    return run("device", command, "--port", board.port.name, "--json", *arguments)


def provision(board, database, person, *arguments):
    result = device("provision", board, "--participant", person, "--site", "head", *arguments)
    return enrolled_units(database)[-1], json.loads(result.stdout)["boards"][0], result.stderr


def attention(board, *arguments):
    return " ".join(json.loads(device("status", board, *arguments).stdout)["units"][0]["attention"])


def test_her_data_neither_goes_home_with_the_next_wearer_nor_stays_in_the_flash(bench, attach, database):
    board = attach()
    hers, *_ = provision(board, database, HER)
    leave_recording(bench, database, hers, 6, UnitSettings(level="raw"))
    his, _, warnings = provision(board, database, "bob")
    assert "holds its last wearer's data" in warnings
    assert "holds another wearer's data" in attention(board)
    with pytest.raises(InputError, match="still holds another wearer's data"):
        run("device", "kit", "bob.kit", "--participant", "bob")
    with pytest.raises(DeviceError, match="not yet collected"):
        device("wipe", board)

    # The first release would have written the kit. Its home keeps his blocks, and leaves hers on the unit.
    with closing(sqlite3.connect(database.folder / "study.sqlite", isolation_level=None)) as sql:
        sql.execute("UPDATE leftovers SET is_collected = 1")
        run("device", "kit", "bob.kit", "--participant", "bob")
        sql.execute("UPDATE leftovers SET is_collected = 0")
    run("home", "--setup", "bob.kit", "--study", "house")
    with Study("house") as house:
        leave_recording(bench, house.database, his, 10)
        assert collect(bench, house.database, his).holds_foreign_data
        assert list(house.sessions()["participants"]) == [["bob"]]
        assert bytes.fromhex(hers.assignment) not in all_bytes(house.database.folder)
        assert "holds another wearer's data" in attention(board, "--study", "house")

        collect(bench, database, his)
        assert not visit(bench, house.database, his, Goal()).holds_foreign_data
    theirs = "SELECT data FROM blocks JOIN nodes USING (session) WHERE participant = ?"
    traces = [bytes.fromhex(hers.assignment), *(row[0][-40:] for row in database.rows(theirs, HER))]
    assert len(traces) > 3
    assert "device wipe" in run("device", "kit", "bob.kit", "--participant", "bob").stderr
    assert any(trace in board.flash_path.read_bytes() for trace in traces[1:])

    run("study", "forget", HER, "--yes")
    device("wipe", board)
    run("export", "--bundle", "after.bundle")
    for place in (board.flash_path, database.folder, database.folder.with_name("after.bundle")):
        content = all_bytes(place)
        assert not any(trace in content for trace in (*traces, HER.encode())), place
    assert "wearer" not in attention(board)
    session = leave_recording(bench, database, his, 10)
    collect(bench, database, his)
    with Study(database.folder) as study:
        assert study.session(session).duration_s > 9
        assert study.check().ok


def test_a_replacement_inherits_the_settings_that_are_not_given(attach, database):
    broken, new = attach(), attach()
    provision(broken, database, "Bob", "--all-day", "--unit-rate", 52, "--method", "deviation")

    unit, row, _ = provision(new, database, "bob", "--replace", "--level", "speed")
    assert UnitSettings.provisioned(unit) == UnitSettings("speed", 52, "deviation")
    assert (row["participant"], row["records"]) == ("Bob", "all day, speed, 52 Hz, deviation")
    assert row["records"] in run("device", "kit", "bob.kit", "--participant", "BOB").stdout
    assert row["records"] in run("device", "status", "--port", new.port.name).stdout
    assert provision(new, database, "bob", "--no-all-day")[1]["records"] == "sessions only, deviation"


def test_a_wipe_reaches_the_page_that_littlefs_abandons_after_long_wear(attach, database):
    board = attach()
    hers, *_ = provision(board, database, HER)
    draft = block_of(spikes=(), unit=bytes.fromhex(hers.id), assignment=bytes.fromhex(hers.assignment))
    with connect(board.port.name) as usb:  # as ten hours of lying still would
        for _ in range(45):
            usb.run(f"for _ in range(100):\n with open('stillness.bin', 'wb') as file: file.write({draft!r})")
    assert draft in board.flash_path.read_bytes()[: 2 * 4096]

    provision(board, database, "bob", "--wipe")
    content = board.flash_path.read_bytes()
    assert bytes.fromhex(hers.assignment) not in content
    assert hers.key.hex().encode() not in content
    assert "wearer" not in attention(board)


def test_boards_take_a_sheets_places_in_order(attach, database, tmp_path):
    (tmp_path / "people.csv").write_text("participant,kit,zone\n007,,asia/tokyo\n008,feet-lumbar,\n")
    enrol(database, Unit.new("007", "left_wrist"))
    options = ("--sheet", "people.csv", "--kit", "two-wrists", "--all-day")
    rows = [json.loads(device("provision", attach(), *options).stdout)["boards"][0] for _ in range(2)]

    assert [(row["participant"], row["site"], row["zone"]) for row in rows] == [
        ("007", "right_wrist", "Asia/Tokyo"),
        ("008", "left_foot", None),
    ]


def test_a_wipe_reaches_the_unwritten_page_of_each_new_folder(attach, database):
    """littlefs gives a folder two pages and writes one, so the other keeps what it held before."""
    board = attach()
    unit, *_ = provision(board, database, HER)
    trace = MAGIC + bytes(PREFIX_BYTES - len(MAGIC)) + bytes.fromhex(unit.id)
    with connect(board.port.name) as usb:
        usb.run(f"page = {trace!r} * 400\nfile = open('filler', 'wb')")
        with pytest.raises(BoardFault):  # until the flash is full
            usb.run("while True:\n    _watchdog.feed()\n    file.write(page)")
        usb.run("try:\n    file.close()\nexcept OSError:\n    pass\nos.remove('filler')")
    with connect(board.port.name) as usb:
        usb.run("os.mkdir('firmware-b')\nos.mkdir('firmware-b/firmware')")
    assert trace in board.flash_path.read_bytes()

    device("wipe", board)
    assert trace not in board.flash_path.read_bytes()

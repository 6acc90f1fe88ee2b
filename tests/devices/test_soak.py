import json

import pytest
from typer.testing import CliRunner

from hil.motion.hand import lying_still
from micromove.cli import app
from micromove.devices import identity, soak
from micromove.devices.flash import flash_firmware
from micromove.devices.usb import connect
from tests.devices.bench_steps import collect, leave_recording, provisioned


def run_soak(board, database, tmp_path):
    arguments = [
        "--quick",
        "--port",
        board.port.name,
        "--out",
        str(tmp_path),
        "--study",
        str(database.folder),
    ]
    exit_code = CliRunner().invoke(app, ["device", "soak", *arguments], catch_exceptions=False).exit_code
    (path,) = tmp_path.glob("soak-*.json")
    return exit_code, path.read_text()


def test_a_sound_board_passes_and_keeps_its_data(bench, database, tmp_path):
    board = bench.attach("01", lying_still(), flash_bytes=256 * 4096, sleep_clock_error=(0.004, 0, 0))
    with connect(board.port.name) as console:
        flash_firmware(console)
    unit = provisioned(board, database)
    leave_recording(bench, database, unit, 10)
    with connect(board.port.name) as console:
        console.load_firmware()
        pages = console.evaluate("bench.Log().free_bytes") // 4096 - 18
        console.run(
            f"with open('ballast', 'wb') as file:\n  for _ in range({pages}): file.write(bytes(4096))"
        )

    exit_code, text = run_soak(board, database, tmp_path)
    result = json.loads(text)
    tests = {test["name"]: test for test in result["tests"]}
    assert [test["detail"] for test in tests.values() if not test["passed"]] == []
    assert (exit_code, result["format"], result["finished"], len(tests)) == (0, 1, True, 6)
    assert tests["raw at 208 Hz"]["measured"]["filled_flash"]
    assert tests["light sleep"]["measured"]["drift_ppm"] == pytest.approx([3900] * 2, abs=200)
    assert unit.key.hex() not in text
    with connect(board.port.name) as console:
        assert not console.evaluate("_exists('soak')")
        assert identity.uncollected_bytes(console) > 0
    assert collect(bench, database, unit).lost_blocks == 0


def test_planted_faults_are_named(bench, flashed, database, tmp_path, monkeypatch):
    tests = soak._tests(quick=True)
    monkeypatch.setattr(soak, "_tests", lambda quick: tests[3:])
    board = flashed(radio_leak_bytes=200, sleep_clock_error=(0.02, 0, 0))

    bench.call(lambda: board.set(bus_error_share=0.002))
    exit_code, text = run_soak(board, database, tmp_path)
    recording, radio, sleep = json.loads(text)["tests"]
    assert (exit_code, recording["passed"], radio["passed"], sleep["passed"]) == (1, False, False, False)
    assert f"with {recording['measured']['gaps']} gap" in recording["detail"]
    assert radio["measured"]["leaked_bytes"] == pytest.approx(48 * 200, abs=500)


def test_a_soak_that_was_cut_short_leaves_no_log_behind(flashed, database):
    board = flashed()
    provisioned(board, database)
    with connect(board.port.name) as console:
        console.run("os.mkdir('soak')\nos.mkdir('soak/log')")
        console.write("soak/log/00000000", bytes(5000))
    with connect(board.port.name) as console:
        assert not console.evaluate("_exists('soak')")

"""The first-board checklist's long tests. The unit measures, and this module judges and saves the results."""

import json
import logging
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypedDict

from micromove.devices import build, identity
from micromove.devices.usb import UsbBoard, connect
from micromove.errors import DeviceError
from micromove.names import counted
from micromove.study.rebuild.sleeping_clock import MAX_SLEEP_DRIFT
from micromove.study.store.files import write_whole
from shared_spec import codes

_log = logging.getLogger(__name__)

_FORMAT_VERSION = 1
_HALF_WATCHDOG_MS = 4000
_RATE_TOLERANCE = 0.05
_MOST_LEAK_BYTES = 4096
_LEAST_FREE_BYTES = 60_000
_RADIO_CYCLES_A_DAY = 2880

Progress = Callable[[str, float], None]  # a test's name, and the share of it that is done
Measured = dict[str, Any]  # what a test of firmware/soak.py returned


class Outcome(TypedDict):
    """One test's result. `measured` is None if the test broke off."""

    name: str
    passed: bool
    detail: str
    measured: Measured | None


class SoakResult(TypedDict):
    """The result file. It holds no key and nothing about a wearer."""

    format: int
    micromove: str
    computer: str
    firmware: str
    micropython: str
    board: str
    serial: str
    virtual: bool
    quick: bool
    started_utc_s: float
    finished: bool
    tests: list[Outcome]


@dataclass(frozen=True)
class _Test:
    name: str
    measure: Callable[[str, Callable[[float], None]], Measured]  # takes the port, and reports progress
    judge: Callable[[Measured], tuple[bool, str]]


def soak(
    port: str, folder: Path, progress: Progress, *, quick: bool, virtual: bool
) -> tuple[Path, SoakResult]:
    """Run every test, and return the result and its file in `folder`, which is rewritten after each test."""
    with connect(port) as board:
        result = _describe(board, quick=quick, virtual=virtual)
    path = folder / f"soak-{result['serial']}-{time.strftime('%Y%m%d-%H%M%S')}.json"
    _save(path, result)
    tests = _tests(quick=quick)
    for test in tests:
        progress(test.name, 0)
        measured = None
        try:
            measured = test.measure(port, partial(progress, test.name))
            passed, detail = test.judge(measured)
        except DeviceError as error:  # the next test connects anew, so a reset costs only this one
            passed, detail = False, f"it broke off: {error}"
        _log.info("Soak test '%s' on %s: %s", test.name, port, detail)
        result["tests"].append(Outcome(name=test.name, passed=passed, detail=detail, measured=measured))
        result["finished"] = test is tests[-1]
        _save(path, result)
    return path, result


def _tests(*, quick: bool) -> list[_Test]:
    rate_s, fill_s, cycles, sleep = (
        (10, 20, 48, (2, 5)) if quick else (300, 2 * 3600, _RADIO_CYCLES_A_DAY, (10, 60))
    )
    return [
        _Test("FIFO overrun", partial(_follow, "record(208, 12, 3000)"), _judge_overrun),
        *(
            _Test(
                f"raw at {rate_hz} Hz",
                partial(_follow, f"record({rate_hz}, {duration_s})"),
                partial(_judge_recording, rate_hz),
            )
            for rate_hz, duration_s in ((52, rate_s), (104, rate_s), (208, fill_s))
        ),
        _Test("radio on and off", partial(_follow, f"cycle_radio({cycles})"), _judge_radio),
        _Test("light sleep", partial(_compare_sleep, *sleep), _judge_sleep),
    ]


def _describe(board: UsbBoard, *, quick: bool, virtual: bool) -> SoakResult:
    board.require_firmware()
    firmware = identity.read_firmware_version(board)
    if firmware != build.firmware_version():
        raise DeviceError(
            f"The board on {board.port} has firmware {firmware}: run `micromove device flash` first."
        )
    profile = identity.open_bench(board)
    if board.evaluate("unit.log_bytes()")[1] < _LEAST_FREE_BYTES:
        raise DeviceError(f"The unit on {board.port} has no room to test in: run `micromove collect` first.")
    return SoakResult(
        format=_FORMAT_VERSION,
        micromove=version("micromove"),
        computer=f"{platform.system()} {platform.release()}",
        firmware=firmware,
        micropython=board.evaluate(
            "__import__('sys').version + ' on ' + __import__('sys').implementation._machine"
        ),
        board=profile,
        serial=identity.read_serial(board),
        virtual=virtual,
        quick=quick,
        started_utc_s=time.time(),
        finished=False,
        tests=[],
    )


def _save(path: Path, result: SoakResult) -> None:
    with write_whole(path) as file:
        file.write(json.dumps(result, indent=2).encode())


def _prepare(board: UsbBoard) -> None:
    board.require_firmware()
    profile = identity.open_bench(board)
    board.run("from firmware import power, soak\nmachine.freq(power.CPU_HZ)")
    board.run(f"_soak = soak.Soak({profile!r}, _watchdog.feed)")


def _follow(call: str, port: str, progress: Callable[[float], None]) -> Measured:
    def on_line(line: str) -> None:
        try:
            progress(float(line))
        except ValueError:  # the chip's own software may print too
            _log.info("The board on %s printed: %s", port, line)

    with connect(port) as board:
        _prepare(board)
        board.follow(f"_measured = _soak.{call}", on_line)
        return dict(board.evaluate("_measured"))


def _compare_sleep(rounds: int, round_s: int, port: str, progress: Callable[[float], None]) -> Measured:
    with connect(port) as board:
        _prepare(board)
        result_file = board.evaluate("soak.SLEEP_RESULT_FILE")
        board.remove(result_file)
        board.run_then_restart(f"_soak.compare_sleep({rounds}, {round_s})", (rounds + 1) * round_s)
    with connect(port) as board:
        content = board.read(result_file)
        board.remove(result_file)
    if not content:
        raise DeviceError("The board restarted before the test's end.")
    return dict(json.loads(content))


def _judge_overrun(measured: Measured) -> tuple[bool, str]:
    if measured["gap_causes"] == [codes.CAUSE_OVERRUN]:
        return True, "a stall of 3 s left one gap, named as an overrun"
    return False, f"a stall of 3 s left {counted(measured['gaps'], 'gap')}, where one overrun is expected"


def _judge_recording(nominal_hz: int, measured: Measured) -> tuple[bool, str]:
    seconds, rate_hz = measured["seconds"], 1e9 / measured["period_ns"] if measured["period_ns"] else 0
    stall_ms, opens_ms = measured["longest_turn_ms"], measured["log_opens_ms"]
    faults = {
        counted(measured["gaps"], "gap"): measured["gaps"] > 0,
        "too few samples": measured["samples"] < max(1, 0.98 * rate_hz * (seconds - 5)),
        f"a rate too far from {nominal_hz} Hz": abs(rate_hz / nominal_hz - 1) > _RATE_TOLERANCE,
        "a stall of over half the watchdog's time": max(stall_ms, opens_ms) > _HALF_WATCHDOG_MS,
    }
    problems = [fault for fault, is_there in faults.items() if is_there]
    until = " until the flash was full" if measured["filled_flash"] else ""
    return not problems, (
        f"{seconds} s at {rate_hz:.2f} Hz{until}, with {' and '.join(problems) or 'no gap'}; "
        f"longest stall {stall_ms} ms; the log opens in {opens_ms} ms"
    )


def _judge_radio(measured: Measured) -> tuple[bool, str]:
    leaked = max(0, measured["leaked_bytes"])
    return leaked <= _MOST_LEAK_BYTES, f"{leaked} bytes of memory were lost in {measured['cycles']} cycles"


def _judge_sleep(measured: Measured) -> tuple[bool, str]:
    drift = max(map(abs, measured["drift_ppm"])) / 1e6
    detail = f"the clock is off by up to {drift:.2%} asleep, where {MAX_SLEEP_DRIFT:.0%} is allowed"
    if measured["lost_samples"]:
        return False, f"samples were lost; {detail}"
    return drift <= MAX_SLEEP_DRIFT, detail

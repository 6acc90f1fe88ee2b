"""Run the compiled firmware on an emulated Cortex-M3, and hold it to the desktop's bytes and to its budgets.

    python -m tools.mcu [--micropython CHECKOUT] [--recordings FOLDER] [--quick]

Exits 1 unless every block equals the desktop's, the sample path allocates nothing, and the budgets hold.
"""

import argparse
import itertools
import os
import re
import struct
import sys
import tempfile
from binascii import crc32
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from firmware.known_answers import vector_calibration
from hil.process import has_micropython
from micromove.names import counted
from micromove.study.sessions.recordings import UnitSettings
from shared_spec import blocks, codes
from tools.benchmark.firmware import desktop_mpy, prepare, values_of, walking_counts, wear
from tools.mcu.emulator import ARMV7M_MPY, EmulatorError, run_on_board
from tools.mcu.inputs import Counts, extreme_counts, real_counts
from tools.mcu.toolchain import ToolchainError, build_interpreter

# ARM instructions a sample for the main loop at 104 Hz, less those inside the bus and flash stand-ins.
BUDGETS = {"spikes": 3000, "daily": 5000, "raw": 8000}
_ROOT = Path(__file__).resolve().parents[2]
_DURATION_S = 105  # the warm-up, and then a whole number of blocks at every level
_DESKTOP_HEAP_KIB = 512


@dataclass(frozen=True, eq=False)
class Case:
    """One run of all-day wear."""

    input_name: str
    counts: Counts
    settings: UnitSettings
    is_calibrated: bool = False

    def __str__(self) -> str:
        settings = self.settings
        words = [self.input_name, settings.level, settings.method, f"{settings.rate_hz} Hz"]
        words += [settings.signal] * (settings.signal != codes.SIGNALS[0]) + [
            "calibrated"
        ] * self.is_calibrated
        return ", ".join(words)


def cases(inputs: dict[str, Counts]) -> Iterator[Case]:
    """Every input at every level and method, then the other rates, signal and calibration on the extremes."""
    for (name, counts), level, method in itertools.product(inputs.items(), codes.LEVEL_NAMES, codes.METHODS):
        yield Case(name, counts, UnitSettings(level, method=method))
    for level, rate_hz, method, signal in [
        ("spikes", 52, "peak", "angular-speed"),
        ("spikes", 104, "deviation", "acceleration"),
        ("spikes", 208, "deviation", "angular-speed"),
        ("daily", 52, "peak", "angular-speed"),
        ("daily", 208, "peak", "angular-speed"),
        ("raw", 104, "deviation", "acceleration"),
        ("raw", 208, "peak", "angular-speed"),
    ]:
        yield Case("extreme", inputs["extreme"], UnitSettings(level, rate_hz, method, signal), True)


def check(case: Case, interpreter: Path, scratch: Path) -> tuple[str, list[str]]:
    """Return the case's figures as a line of text, and what is wrong with them."""
    desktop, board = scratch / "desktop", scratch / "board"
    for folder, mpy in ((desktop, desktop_mpy()), (board, ARMV7M_MPY)):
        prepare(folder, _DURATION_S, case.counts, case.settings, mpy)
        if case.is_calibrated:
            content = b"\x01" + vector_calibration().pack()
            (folder / "calibration.bin").write_bytes(content + struct.pack("<I", crc32(content)))
    expected = _blocks_in(wear(desktop, _DURATION_S, shows_log=True, heap_kib=_DESKTOP_HEAP_KIB))
    output = run_on_board(interpreter, board, f"count_instructions({_DURATION_S})")
    output += run_on_board(interpreter, board, f"count_allocations({_DURATION_S})")
    logged = _blocks_in(output)
    instructions, stand_ins, counted, allocated, watched_ms = (
        values_of(name, output)[0]
        for name in ("instructions", "stand_ins", "counted", "allocated", "watched_ms")
    )
    per_sample = (instructions - stand_ins) / counted
    # Spikes of acceleration need a second norm, since stillness is still judged by angular speed.
    has_budget = case.settings.rate_hz == 104 and case.settings.signal == "angular-speed"
    budget = BUDGETS.get(case.settings.level) if has_budget else None
    headers = [blocks.decode_block(block)[0] for block in logged]
    faults = {
        "its blocks differ from the desktop's": logged != expected,
        "samples are missing from its log": any(header.began for header in headers[1:])
        or sum(header.samples for header in headers) < (_DURATION_S - 9) * case.settings.rate_hz,
        f"the sample path allocated {allocated} bytes": allocated > 0,
        "too little of it was watched for allocations": watched_ms < 600 * _DURATION_S,
        f"it is over the budget of {budget}": budget is not None and per_sample > budget,
    }
    line = f"{case}: {per_sample:,.0f} instructions a sample, and {stand_ins / counted:,.0f} in stand-ins"
    line += f" (budget {budget:,})" if budget else " (no budget)"
    return line, [fault for fault, is_there in faults.items() if is_there]


def _blocks_in(output: str) -> list[bytes]:
    log = bytes.fromhex("".join(re.findall(r"^log (\w+)", output, re.MULTILINE)))
    pieces = []
    while log:
        length = blocks.block_length(log)
        pieces.append(log[:length])
        log = log[length:]
    return pieces


def _inputs(recordings: Path, *, quick: bool) -> dict[str, Counts]:
    if quick:
        return {"extreme": extreme_counts()}
    if recordings.is_dir():
        return {**real_counts(recordings), "extreme": extreme_counts()}
    print("No real input is tried, since the public recordings are missing: set MICROMOVE_TEST_DATA.")
    return {"synthetic foot": walking_counts(), "extreme": extreme_counts()}


def _known_answers_hold(interpreter: Path) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "board")
        prepare(folder, 1, extreme_counts(), UnitSettings(), ARMV7M_MPY)
        (wrong,) = values_of("wrong", run_on_board(interpreter, folder, "check_known_answers()"))
    print(
        f"FAILED: {wrong} of the self-test's vectors" if wrong else "The self-test's vectors hold.",
        flush=True,
    )
    return not wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--micropython", type=Path, metavar="CHECKOUT", help="build this, not Debian's source"
    )
    recordings = os.environ.get("MICROMOVE_TEST_DATA", _ROOT.parent / "shared" / "data")
    parser.add_argument("--recordings", type=Path, default=recordings, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="try only the extreme input")
    options = parser.parse_args()
    if not has_micropython():
        sys.exit(
            "The desktop's MicroPython, with which the emulator is compared, has no wheel for this computer."
        )
    try:
        interpreter = build_interpreter(_ROOT / "build" / "mcu", options.micropython)
        failures = int(not _known_answers_hold(interpreter))
        for case in cases(_inputs(options.recordings, quick=options.quick)):
            with tempfile.TemporaryDirectory() as scratch:
                line, faults = check(case, interpreter, Path(scratch))
            print(f"{line}  FAILED: {'; '.join(faults)}" if faults else line, flush=True)
            failures += bool(faults)
    except (ToolchainError, EmulatorError) as error:
        sys.exit(str(error))
    print(
        f"{counted(failures, 'check')} failed."
        if failures
        else "Every block equals the desktop's, the sample path allocates nothing, and the budgets hold."
    )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())

"""The self-test. The unit takes the measurements, and this module judges them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from micromove.devices.identity import FIRST_FIRMWARE, open_bench, read_firmware_version
from micromove.devices.usb import BoardFault, UsbBoard
from shared_spec.messages import BATTERY_UNKNOWN

# ST's limits.
_GYRO_DPS = (150, 700)
_ACCEL_MG = (50, 1700)
_FIELD_GAUSS = ((1, 3), (1, 3), (0.1, 1))

_NOMINAL_HZ = 104.17
_RATE_TOLERANCE = 0.05
_RATE_MS = 1500
_CELL_MV = (3000, 4350)
_SAMPLE_HEX_DIGITS = 24
_CABLE = "check the sensor's cable"


@dataclass(frozen=True)
class Check:
    """One line of the self-test."""

    name: str
    passed: bool | None  # None: it could not be tried
    detail: str


def self_test(board: UsbBoard) -> list[Check]:
    """Test a board's sensors, sample path, flash, battery and radio. The radio's check comes last."""
    board.require_firmware()
    profile = open_bench(board)
    checks = [
        _tried("IMU", lambda: _chip(board, "unit.imu.stop()", "LSM6DSOX"), f"no LSM6DSOX answers: {_CABLE}"),
        _tried("magnetometer", lambda: _magnetometer(board), f"no LIS3MDL answers: {_CABLE}"),
    ]
    if checks[0].passed:
        checks[1:1] = _imu(board)
    return [
        *checks,
        _sample_path(board),
        _tried(
            "flash", lambda: _flash(board), "it cannot be written: collect its data, then replace the board"
        ),
        _tried("battery", lambda: _battery(board, profile), "it cannot be read"),
        _tried("radio", lambda: _radio(board), "it does not start: flash MicroPython again with --image"),
    ]


def _tried(name: str, measure: Callable[[], tuple[bool, str]], on_fault: str) -> Check:
    try:
        return Check(name, *measure())
    except BoardFault as fault:
        return Check(name, False, f"{on_fault} ({fault.reason})")


def _chip(board: UsbBoard, code: str, chip: str) -> tuple[bool, str]:
    board.run(code)  # the driver checks the chip's id
    return True, f"{chip} found"


def _imu(board: UsbBoard) -> Iterator[Check]:
    try:
        changes = board.evaluate("unit.imu.self_test()")
    except BoardFault as fault:
        yield Check("gyroscope", False, f"the self-test broke off ({fault.reason}): {_CABLE}")
        return
    yield Check("gyroscope", *_axes(changes[:3], [_GYRO_DPS] * 3, "deg/s"))
    yield Check("accelerometer", *_axes(changes[3:], [_ACCEL_MG] * 3, "mg"))
    yield _tried("sample rate", lambda: _rate(board), f"sampling broke off: {_CABLE}")


def _magnetometer(board: UsbBoard) -> tuple[bool, str]:
    return _axes(board.evaluate("unit.magnetometer.self_test()"), _FIELD_GAUSS, "gauss")


def _axes(changes: Sequence[float], limits: Sequence[tuple[float, float]], unit: str) -> tuple[bool, str]:
    failed = [
        f"axis {axis} moved {change:.3g} {unit}, not {low}-{high}"
        for axis, change, (low, high) in zip("xyz", changes, limits, strict=True)
        if not low <= change <= high
    ]
    if failed:
        return False, f"{'; '.join(failed)}: keep it still and try again, then replace the sensor"
    return True, f"self-test {', '.join(f'{change:.3g}' for change in changes)} {unit}"


def _rate(board: UsbBoard) -> tuple[bool, str]:
    board.run("unit.start_sampling()")
    period_ns, _, axes, _ = board.evaluate(f"unit.sample({_RATE_MS})")
    rate_hz, samples = 1e9 / period_ns, len(axes) // _SAMPLE_HEX_DIGITS
    if samples < 0.85 * rate_hz * _RATE_MS / 1000:
        return False, f"only {samples} samples came in {_RATE_MS / 1000} s: {_CABLE}"
    near = abs(rate_hz / _NOMINAL_HZ - 1) < _RATE_TOLERANCE
    return near, f"{rate_hz:.2f} Hz" + ("" if near else f", too far from {_NOMINAL_HZ}: replace the sensor")


def _sample_path(board: UsbBoard) -> Check:
    """Known vectors through the code as it was compiled for this board, and as its processor runs it."""
    name = "sample path"
    if read_firmware_version(board) == FIRST_FIRMWARE:
        return Check(name, None, "this firmware has no known vectors: run `micromove device flash`")
    cure = "do not use the unit; run `micromove device flash`, and report it if it fails again"
    try:
        board.run("from firmware import known_answers")
        wrong, count = board.evaluate("(known_answers.wrong_answers(), len(known_answers.ANSWERS))")
    except BoardFault as fault:
        return Check(name, False, f"the known vectors broke off ({fault.reason}): {cure}")
    if wrong:
        return Check(name, False, f"{len(wrong)} of {count} known vectors come out wrong: {cure}")
    return Check(name, True, f"{count} known vectors come out right")


def _flash(board: UsbBoard) -> tuple[bool, str]:
    if not board.evaluate("unit.flash_holds_data()"):
        return False, "it reads back wrongly: collect its data, then replace the board"
    return True, f"writes and reads back; {board.evaluate('unit.log_bytes()')[1] / 1e6:.1f} MB free"


def _battery(board: UsbBoard, profile: str) -> tuple[bool, str]:
    percent, cell_mv = board.evaluate("unit.board.battery()")
    if percent == BATTERY_UNKNOWN:
        return False, f"no reading: check the cell, its gauge or divider, and that this is a {profile}"
    sound = _CELL_MV[0] <= cell_mv <= _CELL_MV[1]
    return sound, f"{percent}%, {cell_mv} mV" + ("" if sound else ": replace the cell")


def _radio(board: UsbBoard) -> tuple[bool, str]:
    started = board.evaluate("unit.radio_starts()")
    return started, "starts" if started else "it does not start: flash MicroPython again with --image"

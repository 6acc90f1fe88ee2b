"""Shimmer's exports: Consensys' with one row of names, and ShimmerCapture's with four."""

import re

from micromove.errors import InputError
from micromove.formats.columns import axis_column
from micromove.formats.text.dialect import Dialect
from micromove.formats.text.sheets import Sheet
from micromove.formats.text.titles import title_cells
from micromove.names import name_key

_STAMP = re.compile(r"timestamp\w*_(un)?cal$")
_AXIS = re.compile(
    r"(?P<device>.*?)_?(?P<sensor>accel_ln|accel_wr|accel|gyro|mag)_(?P<axis>[xyz])_(?P<state>(?:un)?cal)"
)
_CAPTURE_NAMES = {
    "low_noise_accelerometer": "accel_ln",
    "wide_range_accelerometer": "accel_wr",
    "accelerometer": "accel",
    "gyroscope": "gyro",
    "magnetometer": "mag",
}


def is_header(cells: list[str]) -> bool:
    """Whether a cell names Consensys' timestamp."""
    return any(_STAMP.search(name_key(cell)) for cell in cells)


def recognise(sheet: Sheet, first_rows: list[list[str]]) -> Dialect | None:
    """The dialect, if the sheet is such an export."""
    states = [name_key(cell) for cell in first_rows[0]] if first_rows else []
    states += [""] * (len(sheet.header) - len(states))
    is_capture = sum(state in ("raw", "cal", "uncal") for state in states) >= 4
    keys = _capture_keys(sheet, states) if is_capture else sheet.keys
    stamps = [at for at, key in enumerate(keys) if _STAMP.search(key)]
    if not stamps:
        return None
    matches = {at: match for at, key in enumerate(keys) if (match := _AXIS.fullmatch(key))}
    calibrated = {at: match for at, match in matches.items() if match["state"] == "cal"}
    if matches and not calibrated:
        raise InputError(f"{sheet.path} holds uncalibrated counts: export it from Consensys as calibrated.")
    # The low-noise accelerometer ends at 2 g, which movement passes.
    wide = {match["device"] for match in calibrated.values() if match["sensor"] == "accel_wr"}
    header = [cell if axis_column(cell) and at not in matches else "" for at, cell in enumerate(sheet.header)]
    for at, match in calibrated.items():
        if match["sensor"] != "accel_ln" or match["device"] not in wide:
            header[at] = f"{match['device'] or 'sensor'}_{match['sensor'][:3]}_{match['axis']}"
    for at, key in enumerate(keys):
        if lead := re.search(r"_ecg_(?!emg_status)(\w+?)(_\d\dbit)?_cal$", key):
            header[at] = f"ecg_{lead[1]}"
    stamps.sort(key=lambda at: (not keys[at].endswith("_cal"), "unix" not in keys[at]))
    # Devices that were not synchronised each bring their own time.
    stamp_of = {keys[at].partition("timestamp")[0].removesuffix("system_"): at for at in reversed(stamps)}
    time_of = {
        at: stamp_of.get(f"{calibrated[at]['device']}_", stamps[0]) if at in calibrated else stamps[0]
        for at, name in enumerate(header)
        if name
    }
    for at in time_of.values():
        header[at] = "time"
    return Dialect("Shimmer", "its CAL columns", header, extra_header_rows=int(is_capture), time_of=time_of)


def _capture_keys(sheet: Sheet, states: list[str]) -> list[str]:
    """Consensys' names for ShimmerCapture's columns."""
    devices = title_cells(sheet.title_lines[-1]) if sheet.title_lines else []
    names = [
        re.sub("|".join(_CAPTURE_NAMES), lambda match: _CAPTURE_NAMES[match[0]], key) for key in sheet.keys
    ]
    return [
        name_key(f"{device} {name} {'cal' if state == 'cal' else 'uncal'}")
        for device, name, state in zip(
            devices if len(devices) >= len(names) else [""] * len(names), names, states, strict=False
        )
    ]

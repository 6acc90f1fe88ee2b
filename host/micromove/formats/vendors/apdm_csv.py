"""APDM Opal's CSV exports: names such as `Lumbar/Acceleration/X`, or sensors named above the header."""

import re

from micromove.formats.columns import site_name
from micromove.formats.text.dialect import Dialect
from micromove.formats.text.sheets import Sheet
from micromove.formats.text.titles import title_cells
from micromove.names import clean, name_key

_SENSORS = {
    **dict.fromkeys(["acceleration", "accelerometer"], "acc"),
    **dict.fromkeys(["angular_velocity", "gyroscope"], "gyr"),
    **dict.fromkeys(["magnetic_field", "magnetometer"], "mag"),
}


def is_header(cells: list[str]) -> bool:
    """Whether the cells are the header of either layout."""
    return {"time", "accelerometer", "gyroscope"} <= {*map(name_key, cells)} or any(
        re.search(r"/ ?(acceleration|angular velocity) ?/ ?x$", cell.casefold()) for cell in cells
    )


def recognise(sheet: Sheet, first_rows: list[list[str]]) -> Dialect | None:
    """The dialect, if the sheet is such an export."""
    if sheet.title.casefold().lstrip('"').startswith("format=") and "gyroscope" in sheet.keys:
        return _grouped(sheet, sheet.keys)
    header = ["time" if key == "time" else "" for key in sheet.keys]
    for at, cell in enumerate(sheet.header):
        parts = cell.rsplit("/", 2)
        if len(parts) == 3 and (sensor := _SENSORS.get(name_key(parts[1]))):
            header[at] = f"{site_name(parts[0])}_{sensor}_{parts[2].strip()}"
    return Dialect("APDM Opal", "its column names", header) if sum(map(bool, header)) > 3 else None


def _grouped(sheet: Sheet, keys: list[str]) -> Dialect:
    """Sensors are named above the header, and axes below it, where they do not line up with the data."""
    title = next(line for line in sheet.title_lines if "format=" in line.casefold())
    labels = title_cells(title)
    starts = [at for at, key in enumerate(keys) if key == "accelerometer"]
    header = ["time (us)", *[""] * max(len(labels), len(keys) + 3)]
    for start, stop in zip(starts, [*starts[1:], len(header)], strict=True):
        names = [clean(label) for label in labels[start:stop] if clean(label)]
        site = site_name(names[-1]) if names else f"sensor_{start}"
        for at in range(start, min(stop, len(keys))):
            if sensor := _SENSORS.get(keys[at]):
                unit = {"gyr": " (rad/s)", "acc": " (m/s2)"}.get(sensor, "")
                header[at : at + 3] = [f"{site}_{sensor}_{axis}{unit}" for axis in "xyz"]
    used = max(at for at, name in enumerate(header) if name) + 1
    return Dialect("APDM Opal", "its Format line", header[: max(used, len(labels))], extra_header_rows=1)

"""The Sensor Logger app's export: a file for each of a phone's sensors, and one for a watch or headphones."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import axis_column
from micromove.formats.table import SampleTable
from micromove.formats.text.dialect import Dialect
from micromove.formats.text.sheets import NoHeaderError, Sheet, read_records
from micromove.formats.times.zones import iana_zone
from micromove.names import name_key
from micromove.session.axes import norm
from micromove.session.held import EVIDENCE_ROWS
from micromove.session.samples import computed

_KINDS = (("gyro", "gyr"), ("accel", "acc"), ("magnet", "mag"), ("gravity", "acc"))
# The plain accelerometer file has gravity taken out. The other two plain files are calibrated.
_RANKS = {"gravity": 3, "total": 0, "accelerometeruncalibrated": 1, "accel": 2, "uncalibrated": 1}
_GRAVITY = "gravity"  # stands as a site until `_add_gravity`


def is_header(cells: list[str]) -> bool:
    """Whether the cells are the header of a phone's sensor, which says nothing of its kind."""
    return {"time", "seconds_elapsed", "x", "y", "z"} <= {*map(name_key, cells)}


def recognise(sheet: Sheet, first_rows: list[list[str]]) -> Dialect | None:
    """The dialect, if the sheet is such an export. Only the file's name tells a phone's sensors apart."""
    keys, name = sheet.keys, name_key(sheet.path.name).replace("_", "")
    if not {"time", "seconds_elapsed"} <= {*keys}:
        return None
    site = "watch" if "watch" in name or "wrist" in name else "headphones" if "headphone" in name else "phone"
    rank = 0
    if is_header(sheet.header):
        kind = next((kind for word, kind in _KINDS if word in name), None)
        if kind is None:
            raise InputError(
                f"{sheet.path} does not say which sensor it is of: keep the app's file names, such as "
                "Gyroscope.csv."
            )
        names = {axis: f"{site}_{kind}_{axis}{' (rad/s)' * (kind == 'gyr')}" for axis in "xyz"}
        rank = next((rank for word, rank in _RANKS.items() if word in name), 0)
    elif "rotationratex" in keys:
        site = "watch" if site == "phone" else site
        kinds = {
            "rotationrate": f"{site}_gyr_{{}} (rad/s)",
            "acceleration": f"{site}_acc_{{}}",
            "gravity": f"{_GRAVITY}_acc_{{}}",
        }
        names = {f"{word}{axis}": form.format(axis) for word, form in kinds.items() for axis in "xyz"}
    elif {"qw", "qx", "qy", "qz"} <= {*keys} and all(
        column.sensor == "quat" for column in map(axis_column, keys) if column
    ):
        names = {f"q{axis}": f"{site}_quat_{axis}" for axis in "wxyz"}
    elif "orientation" in name and not any(map(axis_column, keys)):
        raise NoHeaderError(sheet.path, "a quaternion; name the gyroscope's file instead", keys)
    else:
        return None

    def finish(table: SampleTable) -> None:
        table.rank, table.evidence.site = rank, "the file's name"
        table.epoch = replace(table.epoch, zone=_zone(sheet.path))
        _add_gravity(table, site)

    header = [(names | {"time": "time (ns)"}).get(key, "") for key in keys]
    return Dialect("Sensor Logger", "its time and seconds_elapsed columns", header, finish)


def _add_gravity(table: SampleTable, site: str) -> None:
    """A watch gives gravity apart from the rest. Their sum is what its accelerometer measured."""
    gravity = table.axes.pop((_GRAVITY, "acc"), None)
    if gravity is not None and (site, "acc") in table.axes:
        rest = table.axes[site, "acc"]
        table.axes[site, "acc"] = computed(
            rest, rest.shape, lambda *span: rest[slice(*span)] + gravity[slice(*span)]
        )
        table.units[site, "acc"] = "g" if np.nanmedian(norm(gravity[:EVIDENCE_ROWS])) < 3 else "m/s2"
        table.evidence.units[site, "acc"] = "the size of its gravity columns"


def _zone(path: Path) -> str | None:
    try:
        rows = read_records(path.with_name("Metadata.csv"), ("recording_timezone",))
    except InputError:
        return None
    return iana_zone(rows[0]["recording_timezone"]) if rows else None

"""Time zones, and the step from a local clock's readings to UTC."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import LOCAL_DATE, ZONED_DATE, SampleTable
from micromove.formats.times.column import with_steps
from micromove.names import clean
from micromove.session.samples import Values, rows_in, spans_where
from micromove.session.start import Start

# Only abbreviations with one meaning. BST, CST and IST have several.
_HOURS = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EDT": -4,
    "EST": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_LEAST_JUMP_S = 1500
_FAR_S = 1e10


def iana_zone(text: str) -> str | None:
    """The IANA name that `text` spells in any letter case, or None if there is none."""
    name = clean(text)
    try:
        return ZoneInfo(name).key
    except (LookupError, ValueError, OSError):
        return next((zone for zone in available_timezones() if zone.casefold() == name.casefold()), None)


def checked_zone(text: str, what: str) -> str:
    """The IANA name of a zone that the user gave."""
    if zone := iana_zone(str(text)):
        return zone
    raise InputError(f"{what} is {str(text)[:40]!r}: give an IANA name such as Europe/Berlin, or UTC.")


def offset_named_s(text: str) -> float | None:
    """The offset from UTC that `+01:00`, `GMT+8` or `CET` names. None for a name with several meanings."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", text):
        return (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)
    return _HOURS[text] * 3600 if text in _HOURS else None


def utc_of(local_s: float, zone: str, *, second_time: bool = False) -> float:
    """The Unix time of a clock's reading in `zone`. When summer time ends, an hour comes a `second_time`."""
    reading = datetime(1970, 1, 1) + timedelta(seconds=min(max(local_s, -_FAR_S), _FAR_S))
    return (
        local_s - (ZoneInfo(zone).utcoffset(reading.replace(fold=second_time)) or timedelta()).total_seconds()
    )


def settle_zone(table: SampleTable, stated_zone: str | None) -> None:
    """Make a local start UTC if the user or the file names a zone, and undo the steps of summer time."""
    epoch, time_s = table.epoch, table.time_s
    zone = stated_zone or epoch.zone
    first_s = 0.0 if time_s is None else float(np.median(time_s[:5]))
    if epoch.utc_s is not None or epoch.local_s is None:
        table.epoch = replace(epoch, zone=zone)
        told, chosen = epoch.later(first_s).local, table.epoch.later(first_s).local
        if told and chosen and told.utcoffset() != chosen.utcoffset():
            table.warnings.append(
                f"{table.path.name} gives its time as UTC{told:%z}, but its day follows {zone}, as told."
            )
        return
    has_dates = time_s is not None and table.clock == LOCAL_DATE
    jumps = _jumps(time_s) if time_s is not None and has_dates and not table.is_device_log else []
    if zone is None:
        for row in jumps:
            _point_out_summer_time(table, row)
        return
    local_s = epoch.local_s + first_s
    to_utc_s = utc_of(local_s, zone) - local_s
    table.evidence.start += f", in {zone}"
    if time_s is None or not has_dates:
        table.epoch = Start(epoch.local_s + to_utc_s, epoch.local_s, zone)
        changes_s = []
    else:
        changes_s = [_change_s(float(time_s[row - 1]), float(time_s[row]), zone) for row in jumps]
        if any(changes_s):
            table.time_s = with_steps(time_s, np.array(jumps), np.cumsum([0, *changes_s]))
        table.shift_time(to_utc_s)
        table.markers = [replace(marker, time_s=marker.time_s + to_utc_s) for marker in table.markers]
        table.epoch, table.clock = Start(0.0, -to_utc_s, zone), ZONED_DATE
    if utc_of(local_s, zone, second_time=True) != local_s + to_utc_s and not any(changes_s):
        table.warnings.append(
            f"{table.path.name} starts in the hour in which summer time begins or ends in {zone}, so its "
            "start may be an hour out."
        )


def _jumps(time_s: Values) -> list[int]:
    """The rows after a step that is long enough to be a change of the clocks."""
    spans = spans_where(time_s, lambda some: np.abs(np.diff(some)) > _LEAST_JUMP_S, pairs=True)
    return [int(row) for row in rows_in(spans[:1000])[:1000]]


def _change_s(before_s: float, after_s: float, zone: str) -> float:
    """What to add from here on. It is 0 unless the zone's offset changed between the two readings."""
    is_back = bool(after_s < before_s)
    return round((utc_of(after_s, zone, second_time=is_back) - after_s) - (utc_of(before_s, zone) - before_s))


def _point_out_summer_time(table: SampleTable, row: int) -> None:
    assert table.time_s is not None
    before_s, after_s = table.time_s[row - 1 : row + 1]
    is_at_night = not 4.1 * 3600 < before_s % 86400 < 21.9 * 3600
    if not is_at_night or min(abs(abs(after_s - before_s) - jump_s) for jump_s in (1800, 3600)) > 60:
        return
    cure = "name the place's zone, as in --zone Europe/Berlin (zone in a manifest)"
    if after_s < before_s:
        raise InputError(
            f"{table.where(row)}: the clock goes back, as it does when summer time ends; {cure}."
        )
    table.warnings.append(
        f"{table.where(row)}: the clock jumps ahead, which was read as a gap; if summer time began there, "
        f"{cure}."
    )

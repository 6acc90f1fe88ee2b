"""Dates and times in text: a column of them, or one in a file's title."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError
from micromove.formats.table import LOCAL_DATE, TIME_OF_DAY, UNIX_TIME
from micromove.formats.times.zones import iana_zone, offset_named_s, utc_of
from micromove.measures.arrays import Floats, Ints, overlapping
from micromove.names import clean
from micromove.session.start import Start

_MANY_CELLS = 200
_MOST_WIDTHS = 16
_SECONDS = re.compile(r"\d:\d\d:(\d\d)(?:[.,:](\d{1,9}))?(?!\d)")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d)(?:[.,](\d+))?")
_ISO = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?")
_MOMENT = re.compile(
    r"(?P<date>\d{4}(?P<mark>[-/.])\d\d?(?P=mark)\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})[T _,]+"
    r"(?P<hour>\d\d?)[:.-](?P<minute>\d\d)(?:[:.-](?P<second>\d\d)(?:[.,:_](?P<fraction>\d+))?)?"
    r" ?(?P<half>[AP]M\b)? ?(?P<offset>(?:(?:UTC|GMT) ?)?[+-]\d\d?(?::?\d\d)?|[A-Z]{1,5}\b(?!/))?"
    r" ?\[?(?P<zone>[A-Za-z]+/[\w/+-]+|(?<=\[)UTC)?\]?"
)


def looks_like_date(cell: str) -> bool:
    """Whether a cell holds a date or a time of day rather than a number."""
    return bool(re.search(r"\d:\d|^\s*\d{1,4}([-/.])\d{1,2}\1\d", cell))


def start_in(text: str, day_first: bool | None = None) -> Start:
    """The first date with a time in `text`. Nothing is known if there is none, or it reads two ways."""
    match = _MOMENT.search(clean(text))
    local_s = _local_s(match, day_first) if match else None
    if match is None or local_s is None:
        return Start()
    zone, offset_s = (
        iana_zone(match["zone"]) if match["zone"] else None,
        offset_named_s(match["offset"] or ""),
    )
    if offset_s is None:
        return Start(utc_of(local_s, zone) if zone else None, local_s, zone)
    # A time that is given in UTC does not tell what the wearer's clock showed.
    return Start(local_s - offset_s, None if match["offset"] in ("Z", "UTC") else local_s, zone)


def _is_day_first(date: str, stated: bool | None) -> bool | None:
    first, second, _ = map(int, re.split(r"[-/.]", date))
    if stated is None and ("." in date or max(first, second) > 12):
        return second <= 12
    return stated


def _local_s(match: re.Match[str], day_first: bool | None) -> float | None:
    year, month, day = map(int, re.split(r"[-/.]", match["date"]))
    if day > 31:
        day_first = _is_day_first(match["date"], day_first)
        if day_first is None and year != month:
            return None
        year, month, day = (day, month, year) if day_first else (day, year, month)
    hour = int(match["hour"]) % 12 + 12 * (match["half"] == "PM") if match["half"] else int(match["hour"])
    try:
        moment = datetime(year, month, day, hour, int(match["minute"]), int(match["second"] or 0), tzinfo=UTC)
    except ValueError:
        return None
    return moment.timestamp() + float(f"0.{match['fraction'] or 0}")


class DateReader:
    """Reads a column of dates, or of times of day, as seconds. Only a date with a zone is UTC."""

    def __init__(self, path: Path, first_cell: str, day_first: bool | None = None) -> None:
        self._path = path
        text = clean(first_cell)
        match = _MOMENT.fullmatch(text)
        self._day_first = (
            _is_day_first(match["date"], day_first) if match and not match["mark"] else day_first
        )
        first = start_in(text, self._day_first)
        self._is_iso = bool(_ISO.fullmatch(text.replace(",", ".")))
        self.clock = TIME_OF_DAY if _TIME_OF_DAY.fullmatch(text) else UNIX_TIME if first.utc else LOCAL_DATE
        if first.zone and match and not match["offset"]:
            self.clock, first = LOCAL_DATE, Start(None, first.local_s, first.zone)
        # What is known of the moment at which the column would read 0.
        self.epoch = first.later(-(first.local_s or 0.0) if first.utc_s is None else -first.utc_s)

    def read(self, cells: Sequence[str], lines: Ints) -> Floats:
        """The seconds that each cell gives. `lines` are for the message about one that is unclear."""
        seconds = self._by_minute_s(cells) if len(cells) >= _MANY_CELLS else None
        seconds = self._singly_s(cells) if seconds is None else seconds
        if np.isnan(seconds).any():
            at = int(np.isnan(seconds).argmax())
            raise InputError(
                f"{self._path}, line {lines[at]}: the time {cells[at][:40]!r} is unclear; write every one "
                "like 2026-01-31T14:05:09.250, or in seconds."
            )
        return seconds

    def _singly_s(self, cells: Sequence[str]) -> Floats:
        texts = [clean(cell) for cell in cells]
        return np.array(
            [(_time_of_day_s if self.clock == TIME_OF_DAY else self._date_s)(text) for text in texts]
        )

    def _by_minute_s(self, cells: Sequence[str]) -> Floats | None:
        """The same, with each minute read only once. None if any cell needs a look of its own."""
        text = "\n".join(cells) + "\n"
        letters = np.frombuffer(text.encode(), np.uint8)
        ends = np.flatnonzero(letters == ord("\n")) + 1
        widths = np.diff(ends, prepend=0)
        kinds = np.flatnonzero(np.bincount(widths)).tolist()
        if not text.isascii() or len(ends) != len(cells) or len(kinds) > _MOST_WIDTHS:
            return None
        seconds = np.empty(len(cells))
        for width in kinds:
            rows = np.flatnonzero(widths == width)
            alike = overlapping(letters, width, 1)[ends[rows] - width]
            if (alike_s := self._alike_s(alike)) is None:
                return None
            seconds[rows] = alike_s
        return seconds

    def _alike_s(self, letters: NDArray[np.uint8]) -> Floats | None:
        """The seconds of cells of one width, [cell, letter]. Their digits of the second are zeroed."""
        places = _second_places(letters[0].tobytes().decode())
        ticks = np.zeros(len(letters), np.int64)
        for place in places:
            digits = letters[:, place] - np.uint8(ord("0"))
            if digits.max() > (5 if place == places[0] else 9):
                return None
            ticks, letters[:, place] = ticks * 10 + digits, ord("0")
        changes = np.flatnonzero(letters[1:] != letters[:-1]) // letters.shape[1] + 1
        firsts = np.unique(np.append(0, changes))
        minutes = [letters[row].tobytes().decode() for row in firsts]
        if not places or any(_second_places(minute) != places for minute in minutes):
            return None
        per_second = 10 ** (len(places) - 2)
        minutes_s = np.repeat(self._singly_s(minutes), np.diff(firsts, append=len(letters)))
        return np.asarray((minutes_s * per_second + ticks) / per_second)

    def _date_s(self, text: str) -> float:
        is_like_the_first = not self._is_iso or _ISO.fullmatch(text.replace(",", "."))
        match = _MOMENT.fullmatch(text) if is_like_the_first else None
        local_s = _local_s(match, self._day_first) if match else None
        if match is None or local_s is None:
            return np.nan
        offset_s = offset_named_s(match["offset"] or "")
        return local_s - (offset_s or 0) if (offset_s is not None) == (self.clock == UNIX_TIME) else np.nan


def _time_of_day_s(text: str) -> float:
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None or int(match[1]) > 23 or max(int(match[2]), int(match[3])) > 59:
        return np.nan
    return float(f"{int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3])}.{match[4] or 0}")


def _second_places(text: str) -> list[int]:
    """Where the digits of the second and of its fraction stand in a time."""
    match = _SECONDS.search(text)
    return [*range(*match.span(1)), *range(*match.span(2))] if match else []

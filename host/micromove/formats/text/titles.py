"""What the lines above a header say: the rate, the start, the zone, and whether the data is synthetic."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace

from micromove.formats.times.dates import start_in
from micromove.formats.times.zones import iana_zone, offset_named_s
from micromove.names import clean
from micromove.session.start import Start

_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?(?:e\+?\d+)?)"
_RATE_NAME = (
    r"(?:(?:update|sampl\w*?|output|acquisition|data|frame|measurement|recording)[ _]?(?:rate|freq(?:uency)?)"
    r"|(?<![a-z])(?:fs|odr|s_?rate|abtastrate)|^\W*(?:rate|freq(?:uency)?))"
)
_RATES = (
    re.compile(rf"{_RATE_NAME}(?P<before>[\W_]*(?:in )?k?hz)?[\W_]*{_NUMBER}\W*(?P<after>[a-z]*)", re.I),
    re.compile(rf"(?:sampled|recorded|logged|acquired|date format \S+) at {_NUMBER} ?(?P<after>k?hz)", re.I),
)
_SYNTHETIC = re.compile(r'"?#\s*synthetic\b', re.I)
_START = r"^\W*(?:(?:recording|measurement|session)[ _])?(?:start(?:ed)?|begin|recorded)?[ _]?"


def title_rate_hz(lines: Sequence[str]) -> float | None:
    """The rate that the titles state, unless they state several."""
    rates_hz = set()
    for match in (match for line in lines for pattern in _RATES for match in pattern.finditer(clean(line))):
        unit = (match["after"] or match.groupdict().get("before") or "").casefold()
        if unit not in ("g", "dps", "deg", "ms", "s", "bit", "kb"):  # FS is also a sensor's full scale
            rates_hz.add(float(match["number"].replace(",", ".")) * (1000 if "khz" in unit else 1))
    return (rates_hz.pop() or None) if len(rates_hz) == 1 else None


def title_start(lines: Sequence[str], day_first: bool | None) -> Start:
    """The start that the titles state, on one line or as a date and a time on two, with their zone."""
    date, time = (_field(lines, _START + word) for word in ("date", "time"))
    texts = [
        _field(lines, _START + r"(?:date[ _/]?time|time(?:stamp)?|date|at|on)?(?=\W*\d)"),
        time,
        f"{date} {time}",
    ]
    start = next((start for text in texts if (start := start_in(text, day_first)) != Start()), Start())
    return with_title_zone(start, lines)


def with_title_zone(start: Start, lines: Sequence[str]) -> Start:
    """`start` with the zone or offset that the titles name, if it has none itself."""
    text = _field(lines, r"^\W*(?:time[ _]?)?zone")
    if not text or start.zone:
        return start
    if "/" in text and (zone := iana_zone(text)):
        return replace(start, zone=zone)
    if (offset_s := offset_named_s(text)) is not None and start.utc_s is None and start.local_s is not None:
        return replace(start, utc_s=start.local_s - offset_s)
    return start


def title_cells(line: str) -> list[str]:
    """The cells of a title line, which may name sensors above their columns."""
    return next(csv.reader([line], delimiter=max(",;\t|", key=line.count)), [])


def is_synthetic(lines: Sequence[str]) -> bool:
    """Whether a title line labels the data as made up."""
    return any(_SYNTHETIC.match(clean(line)) for line in lines)


def _field(lines: Sequence[str], name: str) -> str:
    matches = (re.match(rf"{name}[\s:=,;\"]+(.*)", clean(line), re.I) for line in lines)
    return next((match[1].strip(',;" \0') for match in matches if match), "")

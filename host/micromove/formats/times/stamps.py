"""What a time column means: its unit, its wraps, and the date at which it starts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.formats.table import UNIX_TIME, SampleTable
from micromove.formats.times.column import with_steps
from micromove.formats.times.dates import DateReader
from micromove.measures.arrays import Ints
from micromove.session.samples import Values, mapped, part_of, pieces_of, spans_where
from micromove.session.start import Start

PER_SECOND = {"s": 1, "ms": 1e3, "100us": 1e4, "us": 1e6, "ns": 1e9}
TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "msecs", "millisecs", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "\u03bcs", "usec", "micros", "microseconds"], "us"),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], "ns"),
    "100us": "100us",
}
_UNIX_TIMES_S = (1e9, 4e9)  # 2001 to 2096
_WRAP_BITS = (8, 16, 24, 32)
_DAY_S = 86400


def set_time(table: SampleTable, stamps: Values, unit: str, dates: DateReader | None = None) -> None:
    """Give the table its times. Without a `unit` they are seconds, or Unix time in any unit that fits."""
    missing = spans_where(stamps, np.isnan)
    if len(missing):
        raise InputError(
            f"{table.where(int(missing[0, 0]))}: the time is missing; fill it in or remove that line."
        )
    if unit and unit not in TIME_UNITS:
        raise InputError(f"{table.path}: time is in {unit!r}; give it in s, ms, us or ns.")
    unit = TIME_UNITS.get(unit, "")
    typical, span = (
        float(np.median(stamps[:1001])),
        float(np.median(np.diff(stamps[:1001]))) if len(stamps) > 1 else 0,
    )
    fitting = [
        name
        for name in ("s", "ms", "us", "ns")
        if _is_unix(typical / PER_SECOND[name]) and span / PER_SECOND[name] <= 1
    ]
    if not unit and fitting and fitting[0] != "s":
        unit = fitting[0]
        table.warnings.append(f"Time was read as Unix time in {unit}, because of its size.")
    per_second = PER_SECOND[unit or "s"]
    periods = [_DAY_S] if dates else [1 << bits for bits in _WRAP_BITS[1:]] if per_second > 1 else []
    stamps, wrap = _unwrapped(stamps, periods, table) if periods else (stamps, None)
    table.wrap = wrap / per_second if wrap else table.wrap
    stamps = stamps if per_second == 1 else mapped(stamps, lambda some: some / per_second)
    table.has_time_unit = bool(unit or fitting)
    table.stamp_resolution_s = table.stamp_resolution_s and table.stamp_resolution_s / per_second
    table.time_s = stamps
    if dates:
        table.clock, table.epoch = dates.clock, dates.epoch
    elif _is_unix(typical / per_second) and table.clock in ("time", UNIX_TIME):
        table.clock, table.epoch = UNIX_TIME, Start(0.0)


def unwrap_counter(table: SampleTable) -> None:
    """Let the table's counter run on where it starts again from zero."""
    assert table.counter is not None
    table.counter, wrap = _unwrapped(table.counter, [1 << bits for bits in _WRAP_BITS], table)
    if wrap and table.time_s is None:
        table.wrap = wrap


def _unwrapped(values: Values, periods: Sequence[float], table: SampleTable) -> tuple[Values, float | None]:
    """The values with one of `periods` added from each lasting fall of almost that size, and that period."""
    wrap, rows_after_wraps = None, []
    added: list[ArrayLike] = [[0.0]]
    for _, rows in table.tasks:
        wraps, period = _wraps(part_of(values, rows.start, rows.stop), periods)
        if len(wraps):
            wrap = period
            rows_after_wraps += [rows.start + wraps, np.array([rows.stop])]
            added += [period * np.arange(1, len(wraps) + 1), [0.0]]
    if wrap is None:
        return values, None
    return with_steps(values, np.concatenate(rows_after_wraps), np.concatenate(added)), wrap


def _wraps(values: Values, periods: Sequence[float]) -> tuple[Ints, float]:
    """The rows at which the values start again, and the shortest of `periods` that can explain it."""
    highest, large_falls = 0.0, [np.empty((0, 3))]
    for rows in pieces_of(1, len(values)):
        first = max(rows.start - 2, 0)
        some = values[first : rows.stop + 1]
        at = (
            rows.start - first + np.flatnonzero(np.diff(some[rows.start - 1 - first : rows.stop - first]) < 0)
        )
        highest = max(highest, some[at - 1].max(initial=0))
        at = at[some[at - 1] - some[at] > 0.9 * periods[0]]
        lasting = some[np.maximum(at - 2, 0)] - some[np.minimum(at + 1, len(some) - 1)]
        large_falls.append(np.column_stack([first + at, some[at - 1] - some[at], lasting]))
    period = next((period for period in periods if highest < period), np.inf)
    after, fall, lasting = np.concatenate(large_falls).T
    return after[(fall > 0.9 * period) & (lasting > 0.85 * period)].astype(np.int64), period


def unix_seconds(stamp: float) -> float | None:
    """The Unix time that a number is in s, ms, us or ns, or None if it is too small or large for one."""
    return next((stamp / scale for scale in (1, 1e3, 1e6, 1e9) if _is_unix(stamp / scale)), None)


def _is_unix(seconds: float) -> bool:
    return _UNIX_TIMES_S[0] < seconds < _UNIX_TIMES_S[1]

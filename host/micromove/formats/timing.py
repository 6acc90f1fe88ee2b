"""From a time column or a stated rate to the clock of each stretch of rows without a gap."""

import itertools
from dataclasses import dataclass

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import Table
from micromove.measures.arrays import Flags, Floats, Ints
from micromove.session.axes import rates_differ

MIN_RATE_HZ, MAX_RATE_HZ = 5, 5000
_GAP_PERIODS = 1.5
_KNOT_SAMPLES = 512


@dataclass(frozen=True, eq=False)
class RowClock:
    """Times of consecutive rows, on the file's clock. The last knot is one past the last row."""

    knot_row: Ints
    knot_s: Floats


def checked_rate(rate_hz: float, what: str) -> float:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(f"{what} is {rate_hz:g}: give a rate from {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz.")
    return float(rate_hz)


def table_rate_hz(table: Table, stated_hz: float | None) -> float:
    """The rate that the time column shows, else the stated one."""
    if table.time_s is None:
        if stated_hz is None:
            raise InputError(
                f"{table.path} has no column named time: give its rate with --rate HZ "
                "(rate_hz in a manifest)."
            )
        return stated_hz
    steps = np.concatenate([_steps(table, table.time_s, rows) for _, rows in table.tasks])
    if not steps.size:
        raise InputError(f"{table.path} has too few samples to tell its rate by: export a longer recording.")
    rate_hz = 1 / float(steps[~_is_gap(steps, float(np.median(steps)))].mean())
    if not MIN_RATE_HZ <= round(rate_hz, 3) <= MAX_RATE_HZ:
        raise InputError(
            f"The time column of {table.path} gives {rate_hz:.3g} Hz, outside {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ}: if it is not in seconds, name it time_ms, time_us or time_ns."
        )
    if stated_hz is not None and rates_differ(rate_hz, stated_hz):
        raise InputError(
            f"The time column of {table.path} gives {rate_hz:.4g} Hz, not {stated_hz:g}: leave the rate out, "
            "or use --resample to change it."
        )
    return rate_hz


def row_clocks(table: Table, rows: slice, rate_hz: float) -> list[RowClock]:
    time_s = table.time_s
    if time_s is None:
        return [RowClock(np.array([rows.start, rows.stop]), np.array([0, rows.stop - rows.start]) / rate_hz)]
    after_gaps = rows.start + 1 + np.flatnonzero(_is_gap(np.diff(time_s[rows]), 1 / rate_hz))
    borders = [rows.start, *after_gaps.tolist(), rows.stop]
    return [_fit(time_s[start:stop], start, rate_hz) for start, stop in itertools.pairwise(borders)]


def _steps(table: Table, time_s: Floats, rows: slice) -> Floats:
    steps = np.diff(time_s[rows])
    if (steps <= 0).any():
        line = table.lines[rows.start + 1 + (steps <= 0).argmax()]
        raise InputError(
            f"{table.path}, line {line}: time repeats or goes back; correct it, or remove the time column "
            "and give --rate."
        )
    return steps


def _is_gap(steps: Floats, period_s: float) -> Flags:
    """A long step is a gap, unless a short one beside it makes up for it: that is one late timestamp."""
    beside = np.pad(steps, 1, constant_values=period_s)
    shortest = np.minimum(beside[:-2], beside[2:])
    return (steps > _GAP_PERIODS * period_s) & (steps + shortest > (_GAP_PERIODS + 1) * period_s)


def _fit(time_s: Floats, first_row: int, rate_hz: float) -> RowClock:
    """A steady clock where that is within half a sample of every timestamp, else one that follows them."""
    count = len(time_s)
    period_s = (time_s[-1] - time_s[0]) / (count - 1) if count > _KNOT_SAMPLES else 1 / rate_hz
    steady = np.abs(time_s - np.linspace(time_s[0], time_s[-1], count)).max() < period_s / 2
    knots = np.arange(0, count, count if steady else _KNOT_SAMPLES)
    return RowClock(first_row + np.append(knots, count), np.append(time_s[knots], time_s[-1] + period_s))

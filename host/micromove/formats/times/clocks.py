"""From a time column, a counter or a stated rate to the clock of each run of rows."""

import itertools
from dataclasses import dataclass

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import SampleTable
from micromove.formats.times.column import rows_after
from micromove.formats.times.period import EVIDENCE_ROWS
from micromove.measures.arrays import Floats, Ints
from micromove.names import listed
from micromove.session.axes import RATE_TOLERANCE, rates_differ
from micromove.session.samples import Samples, Values, map_pieces, mapped, part_of, rows_in, spans_where

MIN_RATE_HZ, MAX_RATE_HZ = 5, 5000
MAX_RUNS = 100_000
_GAP_PERIODS = 1.5
_KNOT_SAMPLES = 512


@dataclass(frozen=True, eq=False)
class RowClock:
    """Times of consecutive rows, on the file's clock. The last knot is one past the last row."""

    knot_row: Ints
    knot_s: Floats


def checked_rate(rate_hz: float, what: str) -> float:
    """The rate, unless it is out of range. `what` names it in the message."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(f"{what} is {rate_hz:g}: give a rate from {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz.")
    return float(rate_hz)


def stated_rate_hz(table: SampleTable, stated_hz: float | None) -> float:
    """The rate of a table without timestamps: the user's, else the file's."""
    if stated_hz and table.rate_hz and rates_differ(stated_hz, table.rate_hz):
        raise _not_that_rate(f"The header of {table.path}", table.rate_hz, stated_hz)
    if not (rate_hz := stated_hz or table.rate_hz):
        unused = (
            f" If one of its other columns ({listed(table.unused_columns)}) is the time, name it instead, "
            f'as in --map "{table.unused_columns[0]}=time".'
            if table.unused_columns
            else ""
        )
        raise InputError(
            f"{table.path} gives no time and no rate: give it with --rate HZ (rate_hz in a manifest).{unused}"
        )
    table.evidence.rate = "the rate that was given" if stated_hz else "the file's header"
    return checked_rate(rate_hz, f"The rate of {table.path}")


def table_rate_hz(table: SampleTable, stated_hz: float | None) -> float:
    """The rate that the timestamps show, else the user's, else the file's."""
    if table.time_s is None:
        return stated_rate_hz(table, stated_hz)
    spans_s, counts = 0.0, 0
    usual_s = [
        np.median(np.diff(table.time_s[rows.start : min(rows.stop, rows.start + EVIDENCE_ROWS + 1)]))
        for _, rows in table.tasks
        if rows.stop - rows.start > 1
    ]
    for _, rows in table.tasks if usual_s else ():
        time_s = part_of(table.time_s, rows.start, rows.stop)
        gaps = _after_gaps(table, rows, table.period_s or float(np.median(usual_s)))
        whole_s = float(time_s[-1] - time_s[0]) if isinstance(time_s, Samples) else np.diff(time_s).sum()
        spans_s = spans_s + whole_s - (time_s[gaps] - time_s[gaps - 1]).sum()
        counts += len(time_s) - 1 - len(gaps)
    if spans_s <= 0:
        raise InputError(f"{table.path} has too few samples to tell its rate by: export a longer recording.")
    rate_hz = counts / float(spans_s)
    is_companion = table.rank is not None and not any(kind == "gyr" for _, kind in table.axes)
    slowest_hz = 0 if is_companion and table.has_time_unit else MIN_RATE_HZ / (1 + RATE_TOLERANCE)
    if not slowest_hz <= rate_hz <= MAX_RATE_HZ * (1 + RATE_TOLERANCE):
        cure = (
            "record it at such a rate"
            if table.has_time_unit
            else f'unless it is in seconds, add --map "{table.time_column}=time_ms", time_us or time_ns'
        )
        raise InputError(
            f"The time column of {table.path} gives {rate_hz:.3g} Hz, outside {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ}: {cure}."
        )
    if stated_hz is not None and rates_differ(rate_hz, stated_hz):
        raise _not_that_rate(f"The time column of {table.path}", rate_hz, stated_hz)
    return rate_hz


def row_clocks(table: SampleTable, rows: slice, rate_hz: float) -> list[RowClock]:
    """A clock for each run among these rows."""
    if table.time_s is not None:
        time_s = part_of(table.time_s, rows.start, rows.stop)
        after_gaps = _after_gaps(table, rows, 1 / rate_hz)
    elif table.counter is not None:
        counter = part_of(table.counter, rows.start, rows.stop)
        time_s = mapped(counter, lambda counts: counts / rate_hz)
        after_gaps = rows_after(counter, lambda steps: steps > _GAP_PERIODS, MAX_RUNS)
    else:
        return [RowClock(np.array([rows.start, rows.stop]), np.array([0, rows.stop - rows.start]) / rate_hz)]
    if len(after_gaps) > MAX_RUNS:
        raise too_many_gaps(table)
    borders = itertools.pairwise([0, *after_gaps.tolist(), len(time_s)])
    return [_fit(part_of(time_s, start, stop), rows.start + start, rate_hz) for start, stop in borders]


def too_many_gaps(table: SampleTable) -> InputError:
    """The error for a table that is past the limit on gaps."""
    return InputError(f"{table.path} has over {MAX_RUNS} gaps: export it with one whole sample a row.")


def _not_that_rate(what: str, file_hz: float, stated_hz: float) -> InputError:
    return InputError(
        f"{what} gives {file_hz:.4g} Hz, not {stated_hz:g}: leave the rate out, "
        "or use --resample to change it."
    )


def _after_gaps(table: SampleTable, rows: slice, period_s: float) -> Ints:
    """The rows after a gap, counted from the first of `rows`.

    A long step is a gap, unless a short one beside it makes up for it: that is one late timestamp.
    """
    assert table.time_s is not None
    time_s, long_s = part_of(table.time_s, rows.start, rows.stop), _GAP_PERIODS * period_s
    if table.break_rows is None:
        after = rows_in(spans_where(time_s, lambda some: np.diff(some) > long_s, pairs=True))
    else:
        after = (
            table.break_rows[(table.break_rows > rows.start) & (table.break_rows < rows.stop)] - rows.start
        )
    around = after[:, None] + np.arange(-2, 2)
    before, step, following = np.diff(time_s[around.clip(0, len(time_s) - 1).ravel()].reshape(-1, 4)).T
    beside = np.minimum(
        np.where(after > 1, before, period_s), np.where(after + 1 < len(time_s), following, period_s)
    )
    return np.asarray(after[(step > long_s) & (step + beside > long_s + period_s)])


def _fit(time_s: Values, first_row: int, rate_hz: float) -> RowClock:
    """A steady clock where that is within half a sample of every timestamp, else one that follows them."""
    count = len(time_s)
    knots = np.append(np.arange(0, count, _KNOT_SAMPLES), count - 1)
    knot_s = time_s[knots]
    slope_s = (knot_s[-1] - knot_s[0]) / max(count - 1, 1)
    period_s = slope_s if count > _KNOT_SAMPLES else 1 / rate_hz

    def is_steady(rows: Ints, times_s: Floats) -> bool:
        return bool(np.abs(rows * slope_s + knot_s[0] - times_s).max() < period_s / 2)

    # The knots alone show most unsteady clocks.
    steady = is_steady(knots, knot_s) and all(
        map_pieces(lambda rows: is_steady(np.arange(rows.start, rows.stop), time_s[rows]), 0, count)
    )
    kept = slice(1 if steady else -1)
    return RowClock(first_row + np.append(knots[kept], count), np.append(knot_s[kept], knot_s[-1] + period_s))

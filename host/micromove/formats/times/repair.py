"""Make a table's timestamps or counter rise, and find the period of its samples. No sample is made up."""

import itertools

import numpy as np

from micromove.errors import InputError
from micromove.formats.row_numbers import NumberList, rows_except
from micromove.formats.table import SampleTable
from micromove.formats.times.column import (
    Column,
    editable,
    least_step,
    rows_after,
    steps_of,
    view_of,
)
from micromove.formats.times.counters import check_counter, follow_counter
from micromove.formats.times.period import (
    EVIDENCE_ROWS,
    PAUSE_STEPS,
    Period,
    Stamps,
    could_be_tick,
    find_period,
    on_beat,
)
from micromove.formats.times.smoothing import (
    LONGEST_BURST,
    DisorderError,
    smooth_between,
    smooth_jitter,
    spread_over_ticks,
)
from micromove.formats.times.stamps import PER_SECOND
from micromove.formats.times.wild import MOST_ODD_SHARE, mend_wild
from micromove.measures.arrays import Flags, Floats, Ints
from micromove.session.samples import Samples, Values, mapped

_POOLED_ROWS = 5000
_ARRIVAL_STEP_S = 0.0025  # the samples of one packet are stamped at most this far apart
_COARSE_TICK_ROWS = 12  # from this many rows a stamp, they are spread over the tick


def repair_time(table: SampleTable, stated_hz: float | None) -> SampleTable:
    """The table with a time or counter that rises within each task. It may have lost rows.

    `stated_hz` is the user's rate. It and the file's own settle what the stamps leave open.
    """
    expected_hz = stated_hz or table.rate_hz
    expected_s = 1 / expected_hz if expected_hz else None
    check_counter(table)
    if table.time_s is not None and expected_s and not table.has_time_unit:
        _find_time_unit(table, table.time_s, expected_s)
    if table.time_s is not None and table.counter is not None:
        expected_s = follow_counter(table, table.time_s, table.counter) or expected_s
        table.counter = None
    if isinstance(table.time_s, Samples) and _needs_no_repair(table, table.time_s, expected_s):
        return table
    return _repaired(table, expected_s)


def _repaired(table: SampleTable, expected_s: float | None) -> SampleTable:
    if (stamps := _times(table)) is None:
        return table
    table = _without_copies(table, stamps)
    times = _editable_times(table)
    _refuse_pooled(table, times)
    dropped: list[int] = []
    unsettled = False
    for rows in _continuous_rows(table, times):
        try:
            if table.time_s is None or not _respace(table, view_of(times, rows), expected_s):
                dropped += [rows.start + row for row in _odd_rows(table, view_of(times, rows), rows.start)]
                unsettled = table.time_s is not None and not table.is_device_log
        except DisorderError as error:
            what = "time" if table.counter is None else "the counter"
            raise InputError(
                f"{table.where(rows.start + error.row)}: {what} repeats or goes back; "
                "correct it, or split the file there."
            ) from None
    if dropped:
        table = table.part(rows=rows_except(table.rows, np.unique(dropped)))
    if unsettled and table.time_s is not None:
        _settle_period(table, _editable_times(table) if dropped else times, expected_s)
    return table


def _times(table: SampleTable) -> Values | None:
    return table.counter if table.time_s is None else table.time_s


def _editable_times(table: SampleTable) -> Column:
    """The table's timestamps, or else its counter, which can be changed in place from now on."""
    if table.time_s is not None:
        table.time_s, table.break_rows = editable(table.time_s), None
        return table.time_s
    assert table.counter is not None
    table.counter = editable(table.counter)
    return table.counter


def _needs_no_repair(table: SampleTable, time_s: Samples[np.float64], expected_s: float | None) -> bool:
    """Whether a long file's stamps can stay as they are: they always rise, and the first need no change.

    If so, the table gets the period and the warnings of its first rows, which is how any file is judged.
    """
    if table.break_rows is None:
        has_falls = len(rows_after(time_s, lambda steps: steps <= 0, 0)) > 0
    else:
        has_falls = bool((time_s[table.break_rows] <= time_s[table.break_rows - 1]).any())
    first_s = time_s[:EVIDENCE_ROWS]
    if has_falls or np.ptp(time_s[-3:]) > len(time_s) * mean_period(first_s):
        return False
    first = table.part(rows=np.arange(len(first_s)))
    first.time_s = first_s.copy()
    first = _repaired(first, expected_s)
    if first.time_s is None or not np.array_equal(first.time_s, first_s):
        return False
    table.period_s, table.warnings, table.evidence = first.period_s, first.warnings, first.evidence
    return True


def mean_period(times: Values) -> float:
    """The time that a row takes, over spans long enough to even out bursts and rounding."""
    some = times[:EVIDENCE_ROWS]
    reach = min(LONGEST_BURST, max(len(some) // 8, 1))
    return float(np.median(some[reach:] - some[:-reach])) / reach


def _without_copies(table: SampleTable, times: Values) -> SampleTable:
    """Read a row once if it is repeated with its stamp, unless stamps also repeat for other reasons."""
    repeats, copies = 0, NumberList()
    for first, steps in steps_of(times):
        rows = first + np.flatnonzero(steps == 0)
        repeats += len(rows)
        copies.add(rows[~_differ_from_before(table, rows)])
    if copies.count <= max(3, 0.9 * repeats) or copies.count > 0.9 * table.rows:
        return table
    table.warnings.append(
        f"{table.where(int(copies.numbers()[0]))}: a row repeats ({copies.count} in all), and is read once."
    )
    return table.part(rows=rows_except(table.rows, copies.numbers()))


def _refuse_pooled(table: SampleTable, times: Values) -> None:
    """Refuse rows that share stamps in equal groups and continue the group before, not the row before."""
    sizes = np.diff(np.flatnonzero(np.diff(times[:_POOLED_ROWS])))
    size = int(np.median(sizes)) if len(sizes) >= 10 else 1
    if not 1 < size <= 32 or np.mean(sizes == size) < 0.9:
        return
    values = np.nan_to_num(next(iter(table.axes.values()))[:_POOLED_ROWS])
    to_group, to_row = (np.median(np.abs(values[lag:] - values[:-lag]).sum(axis=1)) for lag in (size, 1))
    if to_group < to_row / 3:
        raise InputError(
            f"{table.path} seems to hold {size} sensors that take turns in its rows: add a column sensor "
            "that names each row's, or name the one that does, as in --map NAME=sensor."
        )


def _differ_from_before(table: SampleTable, rows: Ints) -> Flags:
    differs = np.zeros(len(rows), dtype=bool)
    for values in table.axes.values():
        repeated, before = values[rows], values[rows - 1]
        differs |= ((repeated != before) & ~(np.isnan(repeated) & np.isnan(before))).any(axis=1)
    return differs


def _find_time_unit(table: SampleTable, time_s: Values, expected_s: float) -> None:
    ratio = mean_period(time_s) / expected_s
    if unit := next((unit for unit in ("ms", "us", "ns") if 0.5 < ratio / PER_SECOND[unit] < 4), None):
        per_second = PER_SECOND[unit]
        table.time_s = mapped(time_s, lambda stamps: stamps / per_second)
        table.stamp_resolution_s = table.stamp_resolution_s and table.stamp_resolution_s / per_second
        table.warnings.append(f"{table.time_column} was read in {unit}, because that fits the rate.")


def _continuous_rows(table: SampleTable, times: Values) -> list[slice]:
    """The clock may start again with a new task. Tasks through which it runs on are judged together."""
    restarts = [
        rows.start
        for _, rows in table.tasks[1:]
        if times[rows.start] < times[rows.start - 1]
        or np.flatnonzero(np.diff(times[rows.start - 1 : rows.start + 64]) == 0).tolist() == [0]
    ]
    return [slice(*span) for span in itertools.pairwise([0, *restarts, len(times)]) if span[1] - span[0] > 2]


def _respace(table: SampleTable, time_s: Column, expected_s: float | None) -> bool:
    """Deal with stamps that often repeat or bunch. Returns whether these are such stamps."""
    steps = np.diff(time_s[:EVIDENCE_ROWS])
    if np.count_nonzero(steps) * _COARSE_TICK_ROWS <= len(steps) and _are_ticks(steps[steps != 0]):
        _spread(table, time_s, expected_s)
        return True
    period_s, usual_s = mean_period(time_s), float(np.median(steps))
    if period_s <= 0:
        raise DisorderError(1 + int((steps <= 0).argmax()))
    # A few wild stamps in a row, such as zeros, repeat too, and are mended by themselves.
    is_tame = (
        np.abs(time_s[1:EVIDENCE_ROWS] - np.median(time_s[:EVIDENCE_ROWS])) < 1e3 * len(steps) * period_s
    )
    is_jittery = (
        np.count_nonzero(is_tame & (steps < period_s / 2)) > max(MOST_ODD_SHARE * len(steps), 3)
        and np.mean(is_tame & (steps <= max(0.4 * usual_s, 0))) > MOST_ODD_SHARE
    )
    zeros = np.flatnonzero(steps[1:-1] == 0) + 1
    # A stamp that was rounded into the next tick repeats it, and leaves a long step on its other side.
    is_made_up = np.abs(np.maximum(steps[zeros - 1], steps[zeros + 1]) - 2 * period_s) < period_s / 2
    is_jittery |= len(zeros) > 3 and is_made_up.mean() > 0.7
    repeats = np.diff(zeros)
    outruns_ticks = len(repeats) >= 3 and repeats.min() > 1 and np.ptp(repeats) <= 2
    are_packets = (
        0 < usual_s < min(period_s / 3, _ARRIVAL_STEP_S)
        and np.mean(steps > 2 * period_s) > 1 / 33
        and not (expected_s and abs(usual_s / expected_s - 1) < 0.1)
        and _runs_on(table, steps > 2 * period_s)
    )
    if not (is_jittery or outruns_ticks or are_packets):
        return False
    can_keep_beat = not outruns_ticks and not are_packets and np.mean(steps <= 0) < 0.02
    period = find_period(time_s, expected_s, table.stamp_resolution_s) if can_keep_beat else None
    if period and period.stamps is not Stamps.EVEN and least_step(time_s)[0] > -2 * period_s:
        _use(table, time_s, period)
        if least_step(time_s)[0] > 0:
            return True
    uneven_s, least_s = smooth_jitter(time_s, period_s)
    table.evidence.rate = "the span of uneven timestamps"
    table.warnings.append(
        f"The timestamps of {table.path.name} are uneven by up to {uneven_s * 1000:.0f} ms, so samples were "
        f"read as evenly spaced between gaps; a loss of under {least_s * 1000:.0f} ms cannot be seen."
    )
    return True


def _runs_on(table: SampleTable, is_long: Flags) -> bool:
    """Whether the movement changes no more over the long steps than over the others, so they are no gaps."""
    changes = np.nan_to_num(np.abs(np.diff(next(iter(table.axes.values()))[: len(is_long) + 1], axis=0))).sum(
        axis=1
    )
    return bool(np.median(changes[is_long]) <= 2 * np.median(changes[~is_long]))


def _are_ticks(steps_s: Floats) -> bool:
    """A clock's ticks are equal steps, and packets' arrivals are not."""
    return (
        not steps_s.size
        or bool(np.mean(np.abs(steps_s / np.median(steps_s) - 1) < 0.01) > 0.6)
        or steps_s.size < 4
    )


def _spread(table: SampleTable, time_s: Column, expected_s: float | None) -> None:
    spread = spread_over_ticks(time_s, expected_s)
    if spread is None:
        raise InputError(
            f"The timestamps of {table.path} change too seldom to tell its rate by: give it with --rate HZ."
        )
    tick_s, has_loss = spread
    table.evidence.rate = "the rows between the ticks of a coarse clock"
    ticks = f"change only every {tick_s:.3g} s" if tick_s else "never change"
    loss = (
        "some ticks lack samples, whose gap was put at their end"
        if has_loss
        else "a short loss cannot be seen"
    )
    table.warnings.append(
        f"The timestamps of {table.path.name} {ticks}, so samples were read as evenly spaced; {loss}."
    )


def _odd_rows(table: SampleTable, times: Column, first_row: int) -> list[int]:
    """Mend wild stamps, and return the rows that have no place in time."""
    steps = np.diff(times[:EVIDENCE_ROWS])
    if np.median(steps) <= 0:
        raise DisorderError(1 + int((steps <= 0).argmax()))
    wild, lost = mend_wild(times, float(np.median(steps)))
    if wild:
        table.warnings.append(
            f"{table.where(first_row + min(wild))}: the time is out of line with its neighbours "
            f"({len(wild)} in all), and was not believed."
        )
    most = max(MOST_ODD_SHARE * len(times), 3)
    backwards = rows_after(times, lambda steps: steps < 0, 0)
    repeats = rows_after(times, lambda steps: steps == 0, most)
    if backwards.size or repeats.size > most:
        raise DisorderError(int((backwards if backwards.size else repeats)[0]))
    if repeats.size:
        table.warnings.append(
            f"{table.where(first_row + int(repeats[0]))}: time repeats ({repeats.size} in all); "
            "a true copy is read once, and rows that differ are left out."
        )
    differs = _differ_from_before(table, first_row + repeats)
    return [*lost, *repeats.tolist(), *(repeats[differs] - 1).tolist()]


def _settle_period(table: SampleTable, time_s: Column, expected_s: float | None) -> None:
    spans = _continuous_rows(table, time_s)
    if not spans:
        return
    longest = max(spans, key=lambda rows: rows.stop - rows.start)
    period = find_period(view_of(time_s, longest), expected_s, table.stamp_resolution_s)
    if period is None:
        table.evidence.rate = "the usual step of irregular timestamps"
        table.warnings.append(
            f"The timestamps of {table.path.name} keep no steady beat, so its rate is that of the usual "
            "step, and each step half as long again is read as a gap."
        )
    elif period.stamps is not Stamps.EVEN:
        for rows in spans:
            _use(table, view_of(time_s, rows), period)
    if period and period.stamps in (Stamps.EVEN, Stamps.ON_BEAT) and not expected_s and not table.row_rate_hz:
        doubles = np.count_nonzero(np.rint(np.diff(time_s[:EVIDENCE_ROWS]) / period.seconds) == 2)
        if doubles > 1 and could_be_tick(period.seconds, table.stamp_resolution_s):
            table.warnings.append(
                f"The timestamps of {table.path.name} tick only once a sample, so a longer step was read as "
                f"a lost sample at {1 / period.seconds:.4g} Hz. If it runs slower, give its rate with "
                "--rate HZ."
            )


def _use(table: SampleTable, time_s: Column, period: Period) -> None:
    table.period_s = period.seconds
    if period.stamps is Stamps.ON_BEAT:
        return
    if period.stamps is Stamps.SLIPPING:
        smooth_between(
            time_s, period.seconds, rows_after(time_s, lambda steps: steps > 2.3 * period.seconds).tolist()
        )
    else:
        on_beat(
            time_s,
            period.seconds,
            PAUSE_STEPS * max(period.seconds, float(np.median(np.diff(time_s[:EVIDENCE_ROWS])))),
        )
    table.evidence.rate = "the beat of rounded or uneven timestamps"
    doubt = (
        f" If it runs at {1 / period.tick_s:.4g} Hz and loses samples regularly, give --rate "
        f"{1 / period.tick_s:.4g}."
        if period.tick_s and not table.row_rate_hz
        else ""
    )
    table.warnings.append(
        f"The timestamps of {table.path.name} are rounded or uneven, so samples were read as evenly spaced "
        f"at {1 / period.seconds:.3g} Hz between gaps.{doubt}"
    )

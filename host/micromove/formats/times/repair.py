"""Make a table's timestamps or counter rise, and find the period of its samples. No sample is made up."""

import itertools

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import SampleTable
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
from micromove.formats.times.stamps import unwrap_counter
from micromove.formats.times.wild import MOST_ODD_SHARE, mend_wild
from micromove.measures.arrays import Flags, Floats, Ints
from micromove.session.samples import Samples, Values, spans_where

_POOLED_ROWS = 5000
_ARRIVAL_STEP_S = 0.0025  # the samples of one packet are stamped at most this far apart
_COARSE_TICK_ROWS = 12  # from this many rows a stamp, they are spread over the tick


def repair_time(table: SampleTable, stated_hz: float | None) -> SampleTable:
    """The table with a time or counter that rises within each task. It may have lost rows.

    `stated_hz` is the user's rate. It and the file's own settle what the stamps leave open.
    """
    if isinstance(table.time_s, Samples) and _needs_no_repair(table, table.time_s, stated_hz):
        return table
    expected_hz = stated_hz or table.rate_hz
    expected_s = 1 / expected_hz if expected_hz else None
    check_counter(table)
    if table.time_s is not None and expected_s and not table.has_time_unit:
        _find_time_unit(table, table.loaded_time_s(), expected_s)
    if table.time_s is not None and table.counter is not None:
        expected_s = _follow_counter(table, table.loaded_time_s(), table.counter) or expected_s
        table.counter = None
    table = _without_copies(table)
    times = _times(table)
    if times is None:
        return table
    _refuse_pooled(table, times)
    dropped: list[int] = []
    unsettled = False
    for rows in _continuous_rows(table, times):
        try:
            if table.time_s is None or not _respace(table, times[rows], expected_s):
                dropped += [rows.start + row for row in _odd_rows(table, times[rows], rows.start)]
                unsettled = table.time_s is not None and not table.is_device_log
        except DisorderError as error:
            what = "time" if table.counter is None else "the counter"
            raise InputError(
                f"{table.where(rows.start + error.row)}: {what} repeats or goes back; "
                "correct it, or split the file there."
            ) from None
    if dropped:
        table = table.part(rows=np.delete(np.arange(table.rows), dropped))
    if unsettled and table.time_s is not None:
        _settle_period(table, table.loaded_time_s(), expected_s)
    return table


def _times(table: SampleTable) -> Floats | None:
    return table.counter if table.time_s is None else table.loaded_time_s()


def _needs_no_repair(table: SampleTable, time_s: Samples[np.float64], stated_hz: float | None) -> bool:
    """Whether a long file's stamps can stay out of memory: they always rise, and the first need no change.

    If so, the table gets the period and the warnings of its first rows, which is how any file is judged.
    """
    if table.counter is not None:
        return False
    if table.break_rows is None:
        has_falls = len(spans_where(time_s, lambda some: some[1:] <= some[:-1], pairs=True)) > 0
    else:
        has_falls = bool((time_s[table.break_rows] <= time_s[table.break_rows - 1]).any())
    first_s = time_s[:EVIDENCE_ROWS]
    if has_falls or np.ptp(time_s[-3:]) > len(time_s) * mean_period(first_s):
        return False
    first = repair_time(table.part(rows=np.arange(len(first_s))), stated_hz)
    if not np.array_equal(first.loaded_time_s(), first_s):
        return False
    table.period_s, table.warnings, table.evidence = first.period_s, first.warnings, first.evidence
    return True


def mean_period(times: Values) -> float:
    """The time that a row takes, over spans long enough to even out bursts and rounding."""
    some = times[:EVIDENCE_ROWS]
    reach = min(LONGEST_BURST, max(len(some) // 8, 1))
    return float(np.median(some[reach:] - some[:-reach])) / reach


def _without_copies(table: SampleTable) -> SampleTable:
    """Read a row once if it is repeated with its stamp, unless stamps also repeat for other reasons."""
    times = _times(table)
    repeats = np.empty(0, np.int64) if times is None else np.flatnonzero(times[1:] == times[:-1]) + 1
    copies = repeats[~_differ_from_before(table, repeats)]
    if len(copies) <= max(3, 0.9 * len(repeats)) or len(copies) > 0.9 * table.rows:
        return table
    table.warnings.append(
        f"{table.where(int(copies[0]))}: a row repeats ({len(copies)} in all), and is read once."
    )
    return table.part(rows=np.delete(np.arange(table.rows), copies))


def _refuse_pooled(table: SampleTable, times: Floats) -> None:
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


def check_counter(table: SampleTable) -> None:
    """Let a counter of samples run on through its wraps, and drop one that counts something else."""
    if table.counter is None:
        return
    steps = np.diff(table.counter[:EVIDENCE_ROWS])
    if not np.isnan(table.counter).any() and np.median(steps) >= 1 and np.mean(steps == 1) > 0.05:
        unwrap_counter(table)
        return
    table.counter = None
    if table.time_s is None:
        table.warnings.append(
            f"The counter in {table.path.name} does not count samples, so rows were read as evenly spaced."
        )


def _find_time_unit(table: SampleTable, time_s: Floats, expected_s: float) -> None:
    ratio = mean_period(time_s) / expected_s
    for unit, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if 0.5 < ratio / per_second < 4:
            time_s /= per_second
            table.stamp_resolution_s = table.stamp_resolution_s and table.stamp_resolution_s / per_second
            table.warnings.append(f"{table.time_column} was read in {unit}, because that fits the rate.")


def _follow_counter(table: SampleTable, time_s: Floats, counter: Floats) -> float | None:
    """A counter that skips shows which samples were lost. Returns the period if the stamps agree with it."""
    counts = np.diff(counter)
    if counts.min() < 1 or counts.max() < 2:
        return None
    reach = min(LONGEST_BURST, max(len(counter) // 4, 1))
    period_s = float(np.median((time_s[reach:] - time_s[:-reach]) / (counter[reach:] - counter[:-reach])))
    surplus_s = np.diff(time_s) - counts * period_s
    at_skips_s = surplus_s[counts > 1]
    if period_s <= 0 or abs(at_skips_s.mean()) > period_s / 2 + 3 * surplus_s.std() / np.sqrt(
        len(at_skips_s)
    ):
        return None
    table.evidence.rate = "the counter and the timestamps"
    slope, offset = np.polyfit(counter - counter[0], time_s - time_s[0], 1)
    steady_s = time_s[0] + offset + slope * (counter - counter[0])
    uneven_s = np.percentile(np.abs(surplus_s), 99.9)
    # Uneven stamps give way to the counter, unless they show a pause that it does not.
    if (
        uneven_s > period_s / 4
        and np.abs(time_s - steady_s).max() <= 1.5 * uneven_s
        and np.sum(np.abs(surplus_s) > uneven_s / 2) > 3
    ):
        time_s[:] = steady_s
        return float(slope)
    return period_s


def _continuous_rows(table: SampleTable, times: Floats) -> list[slice]:
    """The clock may start again with a new task. Tasks through which it runs on are judged together."""
    restarts = [
        rows.start
        for _, rows in table.tasks[1:]
        if times[rows.start] < times[rows.start - 1]
        or np.flatnonzero(np.diff(times[rows.start - 1 : rows.start + 64]) == 0).tolist() == [0]
    ]
    return [slice(*span) for span in itertools.pairwise([0, *restarts, len(times)]) if span[1] - span[0] > 2]


def _respace(table: SampleTable, time_s: Floats, expected_s: float | None) -> bool:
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
    if period and period.stamps is not Stamps.EVEN and np.diff(time_s).min() > -2 * period_s:
        _use(table, time_s, period)
        if np.diff(time_s).min() > 0:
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


def _spread(table: SampleTable, time_s: Floats, expected_s: float | None) -> None:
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


def _odd_rows(table: SampleTable, times: Floats, first_row: int) -> list[int]:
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
    repeats = np.flatnonzero(times[1:] <= times[:-1]) + 1
    backwards = repeats[times[repeats] < times[repeats - 1]]
    if backwards.size or repeats.size > max(MOST_ODD_SHARE * len(times), 3):
        raise DisorderError(int((backwards if backwards.size else repeats)[0]))
    if repeats.size:
        table.warnings.append(
            f"{table.where(first_row + int(repeats[0]))}: time repeats ({repeats.size} in all); "
            "a true copy is read once, and rows that differ are left out."
        )
    differs = _differ_from_before(table, first_row + repeats)
    return [*lost, *repeats.tolist(), *(repeats[differs] - 1).tolist()]


def _settle_period(table: SampleTable, time_s: Floats, expected_s: float | None) -> None:
    spans = _continuous_rows(table, time_s)
    if not spans:
        return
    longest = max(spans, key=lambda rows: rows.stop - rows.start)
    period = find_period(time_s[longest], expected_s, table.stamp_resolution_s)
    if period is None:
        table.evidence.rate = "the usual step of irregular timestamps"
        table.warnings.append(
            f"The timestamps of {table.path.name} keep no steady beat, so its rate is that of the usual "
            "step, and each step half as long again is read as a gap."
        )
    elif period.stamps is not Stamps.EVEN:
        for rows in spans:
            _use(table, time_s[rows], period)
    if period and period.stamps in (Stamps.EVEN, Stamps.ON_BEAT) and not expected_s and not table.row_rate_hz:
        doubles = np.count_nonzero(np.rint(np.diff(time_s[:EVIDENCE_ROWS]) / period.seconds) == 2)
        if doubles > 1 and could_be_tick(period.seconds, table.stamp_resolution_s):
            table.warnings.append(
                f"The timestamps of {table.path.name} tick only once a sample, so a longer step was read as "
                f"a lost sample at {1 / period.seconds:.4g} Hz. If it runs slower, give its rate with "
                "--rate HZ."
            )


def _use(table: SampleTable, time_s: Floats, period: Period) -> None:
    table.period_s = period.seconds
    if period.stamps is Stamps.ON_BEAT:
        return
    if period.stamps is Stamps.SLIPPING:
        smooth_between(
            time_s, period.seconds, (np.flatnonzero(np.diff(time_s) > 2.3 * period.seconds) + 1).tolist()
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

"""A counter of samples: whether it is one, and what it says about the timestamps beside it."""

import numpy as np

from micromove.formats.table import SampleTable
from micromove.formats.times.column import rows_after, steps_of
from micromove.formats.times.period import EVIDENCE_ROWS
from micromove.formats.times.smoothing import LONGEST_BURST
from micromove.formats.times.stamps import unwrap_counter
from micromove.measures.arrays import Floats
from micromove.session.samples import Values, computed, mapped, pieces_of, spans_where

_MOST_JUDGED_ROWS = 1 << 22
_BLOCKS, _BLOCK_ROWS = 256, 4096


def check_counter(table: SampleTable) -> None:
    """Let a counter of samples run on through its wraps, and drop one that counts something else."""
    if table.counter is None:
        return
    steps = np.diff(table.counter[:EVIDENCE_ROWS])
    if np.median(steps) >= 1 and np.mean(steps == 1) > 0.05 and not len(spans_where(table.counter, np.isnan)):
        unwrap_counter(table)
        return
    table.counter = None
    if table.time_s is None:
        table.warnings.append(
            f"The counter in {table.path.name} does not count samples, so rows were read as evenly spaced."
        )


def follow_counter(table: SampleTable, time_s: Values, counter: Values) -> float | None:
    """A counter that skips shows which samples were lost. Returns the period if the stamps agree with it."""
    if len(rows_after(counter, lambda counts: counts < 1, 0)):
        return None
    if not len(rows_after(counter, lambda counts: counts >= 2, 0)):
        return None
    reach = min(LONGEST_BURST, max(len(counter) // 4, 1))

    def periods_s(start: int, stop: int) -> Floats:
        some_s, counts = time_s[start : stop + reach], counter[start : stop + reach]
        return np.asarray((some_s[reach:] - some_s[:-reach]) / (counts[reach:] - counts[:-reach]))

    period_s = float(np.median(_judged(computed(time_s, (len(time_s) - reach,), periods_s))))
    if period_s <= 0:
        return None
    surplus_s = computed(
        time_s,
        (len(time_s) - 1,),
        lambda start, stop: np.diff(time_s[start : stop + 1]) - np.diff(counter[start : stop + 1]) * period_s,
    )
    uneven_s = float(np.percentile(np.abs(_judged(surplus_s)), 99.9))
    totals = np.zeros(5)
    for first, counts in steps_of(counter):
        some_s = surplus_s[first - 1 : first - 1 + len(counts)]
        is_skip, is_far = counts > 1, np.abs(some_s) > uneven_s / 2
        totals += is_skip.sum(), some_s[is_skip].sum(), some_s.sum(), some_s @ some_s, is_far.sum()
    skips, at_skips_s, sum_s, squares, far_steps = totals.tolist()
    variance = max(squares / len(surplus_s) - (sum_s / len(surplus_s)) ** 2, 0)
    if abs(at_skips_s / skips) > period_s / 2 + 3 * np.sqrt(variance / skips):
        return None
    table.evidence.rate = "the counter and the timestamps"
    if uneven_s <= period_s / 4 or far_steps <= 3:
        return period_s
    # Uneven stamps give way to the counter, unless they show a pause that it does not.
    slope_s, steady_s = _steady_clock(time_s, counter)
    if any(
        np.abs(time_s[rows] - steady_s[rows]).max() > 1.5 * uneven_s for rows in pieces_of(0, len(time_s))
    ):
        return period_s
    table.time_s = steady_s
    return slope_s


def _judged(values: Values) -> Floats:
    """All of the values, or of very many, blocks that are spread evenly over them."""
    if len(values) <= _MOST_JUDGED_ROWS:
        return values[:]
    starts = np.linspace(0, len(values) - _BLOCK_ROWS, _BLOCKS).astype(np.int64)
    return np.concatenate([values[start : start + _BLOCK_ROWS] for start in starts.tolist()])


def _steady_clock(time_s: Values, counter: Values) -> tuple[float, Values]:
    """The time of one count, and each row's time, by the straight line that fits the stamps best."""
    middle, middle_s = (float(column[len(column) // 2]) for column in (counter, time_s))
    totals = np.zeros(4)
    for rows in pieces_of(0, len(counter)):
        counts, some_s = counter[rows] - middle, time_s[rows] - middle_s
        totals += counts.sum(), some_s.sum(), counts @ counts, counts @ some_s
    mean, mean_s, square, product = (totals / len(counter)).tolist()
    slope_s = (product - mean * mean_s) / (square - mean * mean)
    return slope_s, mapped(counter, lambda counts: middle_s + (mean_s + slope_s * (counts - middle - mean)))

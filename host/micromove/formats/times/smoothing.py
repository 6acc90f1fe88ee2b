"""Even times for samples whose stamps say little: those of a packet's arrival, or of a very coarse clock."""

import itertools
from collections.abc import Iterable

import numpy as np

from micromove.formats.times.column import (
    Column,
    editable,
    even_borders,
    least_step,
    rows_after,
    with_steps,
)
from micromove.formats.times.period import EVIDENCE_ROWS
from micromove.measures.arrays import Floats, Ints
from micromove.session.samples import Samples, Values, computed, pieces_of

LONGEST_BURST = 256
_LEAST_WINDOW = 64
_PIECE_ROWS = 4096
_TIE = 1e-6  # in periods; so that rounding does not choose between two equal shifts


class DisorderError(Exception):
    """Time goes back, or stands still, at this row."""

    def __init__(self, row: int) -> None:
        self.row = row


def smooth_jitter(times: Column, period: float) -> tuple[float, float]:
    """Space the samples evenly between gaps, in place. A gap shows as a lasting shift of the stamps.

    Returns how uneven the stamps were and the shortest loss that can be seen, in the unit of `times`.
    """
    from scipy.ndimage import median_filter

    count = len(times)
    burst = float(np.percentile(np.diff(times[:EVIDENCE_ROWS]), 99)) / period
    window = int(np.clip(8 * burst, _LEAST_WINDOW, 8 * LONGEST_BURST))
    window = min(window, max(count // 3, _LEAST_WINDOW, int(2 * burst)))
    if count < 2 * window:
        raise DisorderError(least_step(times)[1])
    origin, wild = float(times[count // 2]), 4 * burst + 4
    as_stamped = _lateness(times, origin, period)

    def tamed(start: int, stop: int) -> Floats:
        first = max(start - 2, 0)
        some = as_stamped[first : stop + 2]
        typical = median_filter(some, 5, mode="mirror")
        return np.where(np.abs(some - typical) > wild, typical, some)[start - first : stop - first]

    late = editable(computed(times, times.shape, tamed))
    peaks, least = _lasting_shifts(late, window, burst)
    near = window // 8
    cuts = {peak - near + int(np.diff(late[peak - near - 1 : peak + near + 1]).argmax()) for peak in peaks}
    cuts.update(rows_after(late, lambda steps: steps > wild).tolist())
    _space_evenly(times, origin, period, late, cuts, 16 * window)
    return burst * period, least * period


def _lateness(times: Values, origin: float, period: float) -> Values:
    """By how many periods each stamp lags a steady clock."""
    return computed(
        times, times.shape, lambda start, stop: (times[start:stop] - origin) / period - np.arange(start, stop)
    )


def _lasting_shifts(late: Values, window: int, burst: float) -> tuple[list[int], float]:
    """The rows from which the stamps stay later than before, and the least such shift that counts."""
    from scipy.ndimage import maximum_filter1d

    def read(start: int, stop: int) -> Floats:
        some = late[start : stop + 2 * window - 1]
        sums = np.concatenate([[0], np.cumsum(some - some[0])])
        return np.asarray((sums[2 * window :] - 2 * sums[window:-window] + sums[: -2 * window]) / window)

    shifts = Samples((len(late) - 2 * window + 1,), np.float64, read)  # from the row `window` on
    usual = np.median(evidence := shifts[:EVIDENCE_ROWS])
    least = max(0.6, 8 * float(np.median(np.abs(evidence - usual))))
    peaks, lowest = [], (0.0, 0)
    for rows in pieces_of(0, len(shifts)):
        first = max(rows.start - window, 0)
        shift = shifts[first : rows.stop + window] - usual
        lowest = min(lowest, (float(shift.min()), window + first + int(shift.argmin())))
        if shift.max() > least:
            tops = first + np.flatnonzero((shift > least) & (shift > maximum_filter1d(shift, window) - _TIE))
            peaks += (window + tops[(tops >= rows.start) & (tops < rows.stop)]).tolist()
    if lowest[0] < -4 * max(least, burst):
        raise DisorderError(lowest[1])
    return peaks, least


def smooth_between(times: Column, period: float, cuts: Iterable[int]) -> None:
    """Space the samples evenly, in place, with a gap before each row in `cuts`."""
    origin = float(times[0])
    _space_evenly(times, origin, period, _lateness(times, origin, period), cuts, _PIECE_ROWS)


def spread_over_ticks(times: Column, expected_period: float | None) -> tuple[float, bool] | None:
    """Space samples evenly that share stamps, such as whole seconds, in place.

    Returns the clock's tick and whether some ticks lack samples, or None if the rate cannot be told.
    """
    if (fall := least_step(times))[0] < 0:
        raise DisorderError(fall[1])
    firsts = np.append(0, rows_after(times, lambda steps: steps != 0))
    counts, stamps = np.diff(firsts, append=len(times)), times[firsts]
    origin, zeros = float(stamps[0]), computed(times, times.shape, lambda start, stop: np.zeros(stop - start))
    tick = float(np.median(np.diff(stamps))) if len(firsts) > 1 else 0.0
    follows = np.append(False, np.diff(stamps) < 1.5 * tick)
    is_inner = follows & np.append(follows[1:], False)  # the ticks at a run's ends are only partly filled
    if not is_inner.any():
        if not expected_period:
            return None
        starts = firsts[~follows]
        late = with_steps(zeros, starts[1:], (stamps[~follows] - origin) / expected_period - starts)
        _space_evenly(times, origin, expected_period, late, starts.tolist(), len(times), refit=False)
        return tick, False
    full = float(np.percentile(counts[is_inner], 60, method="nearest"))
    # Uneven arrival moves samples between ticks, so the surplus of some shows what shortfall is ordinary.
    slack = max(1.0, float(np.percentile(counts[is_inner], 99)) - full) * 1.5
    is_short = is_inner & (counts < full - slack)
    period = tick / float(counts[is_inner & ~is_short].mean())
    is_cut = ~follows | np.append(False, is_short[:-1])
    # A tick's first sample lies at its stamp, but the samples of a run's first tick lie at its end.
    begins = np.where(~follows & np.append(follows[1:], False), stamps + tick - counts * period, stamps)
    late = with_steps(zeros, firsts[1:], (begins - origin) / period - firsts)
    _space_evenly(times, origin, period, late, firsts[is_cut].tolist(), int(40 * full), refit=False)
    return tick, bool(is_short.any())


def _space_evenly(
    times: Column,
    origin: float,
    period: float,
    late: Values,
    cuts: Iterable[int],
    piece_rows: int,
    *,
    refit: bool = True,
) -> None:
    """`late` is by how many periods each stamp lags a steady clock. Only its slow course is kept."""
    runs = list(itertools.pairwise(sorted({0, *cuts, len(times)})))
    counts = [max((stop - start) // piece_rows, 1) for start, stop in runs]
    firsts = np.concatenate([even_borders(*run, count)[:-1] for run, count in zip(runs, counts, strict=True)])
    sizes = np.diff(firsts, append=len(times))
    middles = firsts + (sizes - 1) / 2
    sums, moments = _piece_sums(late, firsts, middles)
    # The period may be only a first guess: one slope, fitted within the runs, corrects it.
    spread = sum((stop - start) * ((stop - start) ** 2 - 1) / 12 for start, stop in runs)
    from_run_middle = middles - np.repeat([(start + stop - 1) / 2 for start, stop in runs], counts)
    drift = float(moments.sum() + from_run_middle @ sums) / spread if refit and spread else 0.0
    course, end = sums / sizes - drift * middles, -np.inf
    for (start, stop), own in zip(runs, itertools.pairwise([0, *itertools.accumulate(counts)]), strict=True):
        delay = None
        for piece in pieces_of(start, stop):
            rows = np.arange(piece.start, piece.stop)
            fitted = rows * (1 + drift) + np.interp(rows, middles[slice(*own)], course[slice(*own)])
            delay = max(0, end + 2 - fitted[0]) if delay is None else delay
            times[piece], end = origin + (fitted + delay) * period, fitted[-1] + delay


def _piece_sums(late: Values, firsts: Ints, middles: Floats) -> tuple[Floats, Floats]:
    """For the rows from each of `firsts` on: the sum of `late`, and its moment about their middle."""
    sums, moments = np.zeros((2, len(firsts)))
    for rows in pieces_of(0, len(late)):
        inside = slice(firsts.searchsorted(rows.start, side="right") - 1, firsts.searchsorted(rows.stop))
        some, starts = late[rows], np.maximum(firsts[inside] - rows.start, 0)
        distances = np.arange(rows.start, rows.stop) - np.repeat(
            middles[inside], np.diff(starts, append=len(some))
        )
        sums[inside] += np.add.reduceat(some, starts)
        moments[inside] += np.add.reduceat(some * distances, starts)
    return sums, moments

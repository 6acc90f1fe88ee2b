"""The true period of samples whose timestamps are rounded, uneven, or full of holes.

The usual step between stamps is not the period when most packets are lost, or when a clock ticks too coarsely
to show it. But the stamps still cluster around a steady beat, which shows as a peak in their spectrum.
"""

import itertools
from dataclasses import dataclass
from enum import Enum

import numpy as np

from micromove.formats.times.column import Column, even_borders, rows_after
from micromove.measures.arrays import Floats
from micromove.session.samples import Values

EVIDENCE_ROWS = 200_000
PAUSE_STEPS = 8  # after a gap of this many usual steps, the beat may have a new phase
_SPECTRUM_ROWS = 4096
_LEAST_SPECTRUM_ROWS = 24
_PHASE_REACH = 128  # samples to each side that give the beat's phase
_PIECE_ROWS = 1 << 16
_ON_BEAT = 0.12  # of a period
_RARE_DOUBLES = 0.12


class Stamps(Enum):
    """How timestamps relate to the times of their samples."""

    EVEN = "even"  # one period apart, but for a few gaps
    ON_BEAT = "on the beat"  # whole periods apart
    NEAR_BEAT = "near the beat"  # rounded or uneven; `on_beat` corrects them
    SLIPPING = "slipping"  # ticks of almost one period, of which one is skipped at regular intervals


@dataclass(frozen=True)
class Period:
    """The time from one sample to the next."""

    seconds: float
    stamps: Stamps
    tick_s: float | None = None  # set if the samples could also be this far apart, with regular losses


def find_period(stamps: Values, expected_s: float | None, resolution_s: float | None) -> Period | None:
    """The period of `stamps`, or None if they keep no beat.

    `expected_s` is the period by a header or the user, and `resolution_s` the finest step that the stamps
    could show. They decide where the stamps can be read in two ways.
    """
    times = stamps[:EVIDENCE_ROWS]
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual <= 0:
        return None
    is_ordinary = steps < PAUSE_STEPS * usual
    if np.count_nonzero(is_ordinary & (np.abs(steps / usual - 1) > 0.45)) <= 3:
        return Period(usual, Stamps.EVEN)
    ordinary = steps[is_ordinary]
    if expected_s and _are_whole_periods(ordinary, expected_s) and _fits(ordinary, expected_s):
        return Period(expected_s, Stamps.ON_BEAT)
    shortest = float(np.percentile(ordinary[ordinary > 0], 5))
    span = max(np.split(times, np.flatnonzero(~is_ordinary | (steps < -usual)) + 1), key=len)[:_SPECTRUM_ROWS]
    beats = _beats(span, max(shortest, usual / PAUSE_STEPS)) if len(span) >= _LEAST_SPECTRUM_ROWS else []
    if not beats:
        return Period(shortest, Stamps.ON_BEAT) if _are_whole_periods(ordinary, shortest) else None
    strongest = max(strength for _, strength in beats)
    beat_s = max(period_s for period_s, strength in beats if strength > 0.9 * strongest)
    if strongest > 0.9 and (slower := _behind_ticks(span, beat_s, beats, expected_s, resolution_s)):
        return slower
    if _are_whole_periods(ordinary, beat_s):
        return Period(beat_s, Stamps.ON_BEAT)
    return Period(beat_s, Stamps.NEAR_BEAT) if _keeps_beat(span, beat_s) else None


def could_be_tick(step_s: float, resolution_s: float | None) -> bool:
    """Whether the stamps may be unable to show a finer step, by their last digit or by Windows' clock."""
    return (resolution_s is not None and resolution_s > step_s / 1.5) or abs(step_s * 64 - 1) < 0.03


def on_beat(times: Column, period_s: float, pause_s: float) -> None:
    """Move each stamp to its beat, in place. A step of over `pause_s` lets the beat start anew."""
    pauses = rows_after(times, lambda steps: np.abs(steps) > pause_s)
    for start, stop in itertools.pairwise([0, *pauses.tolist(), len(times)]):
        for first, end in itertools.pairwise(even_borders(start, stop, (stop - start) // _PIECE_ROWS + 1)):
            times[first:end] = _in_order(_nearest_beats(times[first:end], period_s), period_s)


def _are_whole_periods(steps: Floats, period_s: float) -> bool:
    counts = np.rint(steps / period_s)
    is_whole = (np.abs(steps / period_s - counts) < 2 * _ON_BEAT) & (counts > 0)
    return bool(is_whole.mean() > 0.998 and np.mean(counts == 1) > 0.01)


def _fits(steps: Floats, period_s: float) -> bool:
    return abs(float(steps[np.rint(steps / period_s) == 1].mean()) / period_s - 1) < 0.005


def _beats(span: Floats, shortest_s: float) -> list[tuple[float, float]]:
    """Each period at which the stamps cluster, longest first, with a strength from 0 to 1."""
    cell_s, duration_s = shortest_s / 16, float(np.ptp(span))
    if duration_s <= 0:
        return []
    elapsed_s = span - span.min()
    taper = np.sin(np.pi * elapsed_s / duration_s) ** 2
    train = np.bincount(np.rint(elapsed_s / cell_s).astype(np.int64), taper)
    size = 1 << (3 * len(train)).bit_length()
    strengths, rates_hz = np.abs(np.fft.rfft(train, size)) / taper.sum(), np.fft.rfftfreq(size, cell_s)
    inner = strengths[1:-1]
    peaks = 1 + np.flatnonzero((inner > strengths[:-2]) & (inner >= strengths[2:]))
    # A beat cannot be slower than the rows, nor much faster than their shortest step.
    is_possible = (rates_hz[peaks] > 0.97 * (len(span) - 1) / duration_s) & (
        rates_hz[peaks] < 1.3 / shortest_s
    )
    # Stamps that lie exactly on ticks have only the noise of their holes, so a fainter beat shows.
    strongest = peaks[is_possible][strengths[peaks][is_possible].argmax()] if is_possible.any() else 0
    holes = (
        1 - (len(span) - 1) / (duration_s * rates_hz[strongest])
        if strongest and strengths[strongest] > 0.9
        else 1.0
    )
    is_clear = strengths[peaks] > np.clip(4 * np.sqrt(np.clip(1.5 * holes, 0, 1) / len(span)), 0.015, 0.25)
    return [(float(1 / rates_hz[peak]), float(strengths[peak])) for peak in peaks[is_possible & is_clear]]


def _behind_ticks(
    span: Floats,
    tick_s: float,
    beats: list[tuple[float, float]],
    expected_s: float | None,
    resolution_s: float | None,
) -> Period | None:
    """The slower period of samples that a clock with this tick stamped, if that explains the holes.

    Lost samples leave holes at random, and a coarse clock leaves them in a regular pattern.
    """
    steps = np.diff(span)
    doubles = np.flatnonzero(np.rint(steps / tick_s) == 2)
    are_rare = len(doubles) < _RARE_DOUBLES * len(steps)
    if len(doubles) < 5 or (are_rare and not expected_s and not could_be_tick(tick_s, resolution_s)):
        return None
    intervals = np.diff(doubles)
    regular_share = np.mean(np.abs(intervals - np.median(intervals)) <= 1 + 0.02 * intervals)
    slipping = Period(float(steps[steps < 2.5 * tick_s].mean()), Stamps.SLIPPING, tick_s)
    if are_rare and regular_share == 1:  # so near the tick, the beat is too faint to follow
        return slipping
    mean_s = float(steps.mean())
    for period_s, _ in beats:
        is_expected = expected_s is not None and abs(period_s / expected_s - 1) < 0.03
        explains_holes = 1 - period_s / mean_s < 0.75 * (1 - tick_s / mean_s)
        if period_s > 1.02 * tick_s and (is_expected or explains_holes) and _keeps_beat(span, period_s):
            return Period(period_s, Stamps.NEAR_BEAT, None if is_expected else tick_s)
    return slipping if regular_share > 0.9 and len(doubles) < len(steps) / 4 else None


def _keeps_beat(span: Floats, period_s: float) -> bool:
    """Whether each stamp gets a beat of its own nearby, and beats are skipped only at long steps."""
    nearest = _nearest_beats(span, period_s)
    ordered = _in_order(nearest, period_s)
    skips = np.diff(ordered) > 1.5 * period_s
    return bool(
        np.mean(np.abs(ordered - nearest) > period_s / 2) < 0.03
        and np.count_nonzero(np.diff(span)[skips] < 1.25 * period_s) <= 0.1 * np.count_nonzero(skips)
    )


def _nearest_beats(times: Floats, period_s: float) -> Floats:
    turns = (times - times[0]) / period_s
    sums = np.append(0, np.cumsum(np.exp(2j * np.pi * turns)))
    rows = np.arange(len(times))
    around = sums[np.minimum(rows + _PHASE_REACH + 1, len(rows))] - sums[np.maximum(rows - _PHASE_REACH, 0)]
    phase = np.angle(around) / (2 * np.pi)
    return np.asarray(times[0] + (np.rint(turns - phase) + phase) * period_s)


def _in_order(beats: Floats, period_s: float) -> Floats:
    """The count of skipped beats can only rise, so a stamp that breaks the rise was merely late or early."""
    from scipy.ndimage import median_filter

    skipped = np.append(0, np.cumsum(np.rint(np.diff(beats) / period_s) - 1))
    rising = np.maximum.accumulate(median_filter(skipped, 5, mode="nearest"))
    return np.asarray(beats + (rising - skipped) * period_s)

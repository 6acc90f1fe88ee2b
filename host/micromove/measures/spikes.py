"""Micro-movement spikes (MMS) and the stillness gate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats, Ints, as_floats, frozen
from micromove.public import public

METHODS = ("peak", "deviation")
# Below this, a gyro's own noise makes the spikes, with an NSR inside the human range.
STILL_SPAN_DPS = 0.5
_LONGEST_PEAK = 1 << 20  # samples from one minimum to the next


@dataclass(frozen=True, eq=False, repr=False)
class Spikes:
    """The spikes of one signal, in the order of time."""

    index: Ints  # the peak's sample
    amplitude: Floats  # P / (P + A), between 0.5 and 1
    peak: Floats  # P, in the signal's unit

    @staticmethod
    def joined(pieces: "Sequence[Spikes]") -> "Spikes":
        """Several, one after another."""
        if len(pieces) == 1:
            return pieces[0]
        return Spikes(
            np.concatenate([np.empty(0, np.int64), *(piece.index for piece in pieces)]),
            np.concatenate([[], *(piece.amplitude for piece in pieces)]),
            np.concatenate([[], *(piece.peak for piece in pieces)]),
        )

    def taken(self, rows: slice | Flags) -> "Spikes":
        """Only these of them."""
        return Spikes(self.index[rows], self.amplitude[rows], self.peak[rows])

    def __repr__(self) -> str:
        return f"<Spikes: {len(self.index)}, each with index, amplitude and peak>"


@public
def extract_mms(signal: ArrayLike, *, method: str = "peak") -> Spikes:
    """Take the micro-movement spikes of a Euclidean norm, such as angular speed.

    An extremum is where the slope changes sign; a plateau counts once, at its first sample. A peak
    needs a minimum on each side with no NaN between them. Its amplitude is `P / (P + A)`, with `A` the
    mean from one minimum to the other, both included (Torres et al. 2016).

    Method "deviation" does the same on `|signal - mu|`, `mu` being the mean of the signal's peaks, which
    is also their fitted Gamma mean (Ryu and Torres 2022). No stillness gate is applied.

    Args:
        signal: One value a sample, none below 0, in any unit, with NaN for a missing sample.
        method: "peak" or "deviation".

    Returns:
        Each spike's `index` (its sample), `amplitude` (no unit) and `peak` (in the signal's unit).
    """
    if method not in METHODS:
        raise InputError(f"method is {method!r}: pass 'peak' or 'deviation'.")
    values = as_floats("signal", signal)
    if (values < 0).any():
        raise InputError("signal has negative values: pass the Euclidean norm of the axes, not one axis.")
    spikes = SpikeStream().add(values)
    if method == "deviation" and spikes.index.size:
        spikes = SpikeStream().add(np.abs(values - spikes.peak.mean()))
    return Spikes(frozen(spikes.index), frozen(spikes.amplitude), frozen(spikes.peak))


class SpikeStream:
    """Takes the spikes of a signal that comes in pieces, as if it had come whole."""

    def __init__(self, first: int = 0) -> None:
        """`first` is the number of the signal's first sample."""
        self._unfinished, self._first = np.empty(0), first

    def add(self, piece: Floats) -> Spikes:
        """The spikes that this piece completes."""
        values = np.concatenate([self._unfinished, piece]) if len(self._unfinished) else piece
        left, index, right = _peaks(values)
        # Summed per peak: a running sum would lose digits over a day of samples.
        sums = np.add.reduceat(values, np.array([left, right]).ravel("F"))[::2] + values[right]
        peak = values[index]
        spikes = Spikes(index + self._first, peak / (peak + sums / (right - left + 1)), peak)
        # The last minimum is the next peak's left one, and needs the sample before it.
        keep = max(int(right[-1]) - 1 if len(right) else 0, len(values) - _LONGEST_PEAK)
        if len(missing := np.isnan(values[keep:]).nonzero()[0]):
            keep += int(missing[-1])
        self._unfinished, self._first = values[keep:].copy(), self._first + keep
        return spikes


def _peaks(values: Floats) -> tuple[Ints, Ints, Ints]:
    """The left minimum, peak and right minimum of every whole peak."""
    before, after = values[:-1], values[1:]
    # Each step is 1 down, 2 up, 3 level, or 0 beside a missing sample.
    steps = (after <= before).view(np.uint8) + 2 * (after >= before).view(np.uint8)
    is_last = np.ones(len(steps), dtype=bool)  # of a row of like steps
    is_last[:-1] = steps[1:] != steps[:-1]
    lasts = is_last.nonzero()[0]
    kinds, ends = steps[lasts], lasts + 1
    if (kinds == 3).any():  # a plateau belongs to no slope, and a slope may go on after it
        kinds, ends = kinds[kinds != 3], ends[kinds != 3]
        is_last = np.append(kinds[1:] != kinds[:-1], True)[: len(kinds)]
        kinds, ends = kinds[is_last], ends[is_last]
    whole = np.flatnonzero((kinds[:-3] == 1) & (kinds[1:-2] == 2) & (kinds[2:-1] == 1) & (kinds[3:] == 2))
    return ends[whole], ends[whole + 1], ends[whole + 2]


def still_samples(speed_dps: Floats, *, rate_hz: float, span_dps: float = STILL_SPAN_DPS) -> Flags:
    """Flag the samples of each second in which angular speed spans less than `span_dps`.

    Seconds count from the first sample. A last part-second is judged with the samples before it, since
    any signal spans little over a few samples.
    """
    second = max(round(rate_hz), 1)
    starts = np.arange(0, len(speed_dps), second)
    span = np.fmax.reduceat(speed_dps, starts) - np.fmin.reduceat(speed_dps, starts)
    if span.size:
        span[-1] = np.fmax.reduce(speed_dps[-second:]) - np.fmin.reduce(speed_dps[-second:])
    return np.repeat(span < span_dps, second)[: len(speed_dps)]

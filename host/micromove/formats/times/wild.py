"""Timestamps that are far out of line with their neighbours, singly or a few in a row."""

import numpy as np

from micromove.formats.times.column import Column, rows_after
from micromove.formats.times.smoothing import DisorderError
from micromove.measures.arrays import Floats

MOST_ODD_SHARE = 0.01  # of the rows; more is jitter, or no clock at all
MOST_IN_A_ROW = 32
_FAR_PERIODS = 1000
_REACH = MOST_IN_A_ROW + 4  # no row further from a wild one is looked at


def mend_wild(times: Column, period: float) -> tuple[list[int], list[int]]:
    """Put wild stamps evenly between their neighbours, in place.

    Returns the rows that were wild, and those of them whose true place stays unknown.
    """
    most = max(MOST_ODD_SHARE * len(times), 3)
    falls = rows_after(times, lambda steps: steps < 0, most) - 1
    if len(falls) > most:
        raise DisorderError(1 + int(falls[0]))
    far = max(_FAR_PERIODS, 10 * len(times)) * period
    head = times[:_REACH]
    lost = _mend_start(head, period, 1, far)
    times[:_REACH] = head
    tail = times[-_REACH:]
    lost += [len(times) - 1 - row for row in _mend_start(tail[::-1], period, -1, far)]
    times[-_REACH:] = tail
    wild = list(lost)
    for row in falls.tolist():
        first = max(row - _REACH, 0)
        near, fall = times[first : row + _REACH], row - first
        if near[fall + 1] >= near[fall] or not (fits := _neighbours(near, fall, period)):
            continue
        before, after = min(fits, key=lambda pair: _misfit(near, pair[0], pair[1], period))
        between = range(first + before + 1, first + after)
        wild += between
        if _misfit(near, before, after, period) > 0.5:
            lost += between
        times[first + before : first + after + 1] = np.linspace(near[before], near[after], after - before + 1)
    return wild, lost


def _mend_start(times: Floats, period: float, direction: int, far: float) -> list[int]:
    """The first rows are wild if they share a stamp from which the next ones cannot follow."""
    count = int((times[: MOST_IN_A_ROW + 1] != times[0]).argmax())
    if not count or len(times) < count + 4:
        return []
    reach = 2 if count == 1 else 1
    if any(0 <= (time - times[0]) * direction <= far for time in times[count : count + reach]):
        return []
    times[:count] = times[count] - direction * period * np.arange(count, 0, -1)
    return list(range(count))


def _neighbours(times: Floats, fall: int, period: float) -> list[tuple[int, int]]:
    """The good rows on both sides, if the stamps before the fall are too late or those after it too early."""
    earlier = range(fall - 1, max(fall - MOST_IN_A_ROW, 0) - 1, -1)
    later = range(fall + 2, min(fall + MOST_IN_A_ROW + 2, len(times)))
    pairs = [
        *[(row, fall + 1) for row in earlier if times[row] < times[fall + 1]][:1],
        *[(fall, row) for row in later if times[row] > times[fall]][:1],
    ]
    # Several stamps that are only a little out are a clock that was set back, which is not mended.
    is_far = times[fall] - times[fall + 1] > _FAR_PERIODS * period
    return [
        pair for pair in pairs if pair[1] - pair[0] == 2 or is_far or _misfit(times, *pair, period) <= 0.5
    ]


def _misfit(times: Floats, before: int, after: int, period: float) -> float:
    return float(abs((times[after] - times[before]) / period - (after - before)))

"""Tell a sensor's new readings from rows that only repeat its last one."""

import math
from collections.abc import Iterator
from enum import Enum

import numpy as np

from micromove.measures.arrays import Floats, Ints
from micromove.session.samples import Values, pieces_of

EVIDENCE_ROWS = 200_000
_MOST_JUDGED_ROWS = 1_000_000
_LEAST_READINGS = 20
_LEAST_HELD_SHARE = 0.02


class Repeats(Enum):
    """Why rows repeat the one before."""

    CHANCE = "chance"  # seldom, or as a coarse sensor at rest does
    SLOWER_SENSOR = "slower sensor"  # a logger writes faster than the sensor reads
    SPORADIC = "sporadic"  # too often for chance, at no regular interval, as where lost packets were filled


def why_repeats(axes: Values) -> Repeats:
    """Judge the repeats in `axes` [row, axis] by its first rows.

    A coarse sensor at rest repeats itself by chance, but then changes by its smallest step about as often.
    """
    evidence = axes[:EVIDENCE_ROWS]
    if np.count_nonzero(evidence[1:, 0] == evidence[:-1, 0]) < _LEAST_HELD_SHARE * len(evidence):
        return Repeats.CHANCE
    _, lengths, jumps = _readings(evidence)
    if np.count_nonzero(jumps > 0) < _LEAST_READINGS:
        return Repeats.CHANCE
    if np.mean(lengths == 1) < 0.05 and _are_alike(lengths):
        return Repeats.SLOWER_SENSOR
    held = np.flatnonzero(lengths > 1)
    small_steps = int(np.count_nonzero(jumps <= _small_jump(jumps)))
    if len(held) < max(2 * small_steps, _LEAST_HELD_SHARE * len(lengths), 10):
        return Repeats.CHANCE
    is_regular = len(held) > 0.45 * len(lengths) or (
        np.mean(lengths[held] == 2) > 0.9 and _are_alike(np.diff(held))
    )
    return Repeats.SLOWER_SENSOR if is_regular else Repeats.SPORADIC


def fresh_rows(axes: Values) -> Iterator[Ints]:
    """The rows of a slower sensor's `axes` [row, axis] that are new readings, a piece at a time."""
    _, lengths, jumps = _readings(axes[:_MOST_JUDGED_ROWS])
    rows_per_reading = float(lengths[lengths <= 1.5 * np.median(lengths) + 1].mean())
    small_jump = _small_jump(jumps)
    starts, jumps = np.array([0]), np.array([np.inf])  # each reading's first row, and the step to it
    for rows in pieces_of(1, len(axes)):
        new_starts, _, new_jumps = _readings(axes[rows.start - 1 : rows.stop])
        is_last = rows.stop == len(axes)
        starts = np.concatenate(
            [starts[-1:], rows.start - 1 + new_starts[1:], np.full(int(is_last), len(axes))]
        )
        jumps = np.concatenate([jumps[-1:], new_jumps, [np.inf] * is_last])
        lengths = np.diff(starts)
        # A long hold that ends in a small step is several equal readings of a sensor at rest.
        is_long = lengths > max(math.ceil(rows_per_reading), 1.7 * rows_per_reading)
        is_rest = is_long & (np.fmin(jumps[:-1], jumps[1:]) <= small_jump)
        counts = np.where(is_rest, np.rint(lengths / rows_per_reading), 1).astype(np.int64)
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        yield np.repeat(starts[:-1], counts) + place * np.repeat(lengths, counts) // np.repeat(counts, counts)


def _are_alike(counts: Ints) -> bool:
    usual = np.median(counts)
    return bool(np.mean(np.abs(counts - usual) <= 1 + usual / 10) > 0.8)


def _small_jump(jumps: Floats) -> float:
    return 2.5 * float(np.nanpercentile(jumps, 0.2))


def _readings(axes: Floats) -> tuple[Ints, Ints, Floats]:
    """Each different reading's first row and number of rows, and the size of the step to the next."""
    starts = np.flatnonzero(np.append(True, (axes[1:] != axes[:-1]).any(axis=1)))
    return starts, np.diff(starts, append=len(axes)), np.abs(np.diff(axes[starts], axis=0)).max(axis=1)

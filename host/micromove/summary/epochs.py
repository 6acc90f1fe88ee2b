"""Put all nodes on one time grid, a task segment or 3 minutes at a time, and measure every pair."""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from micromove.measures.arrays import Flags, Floats
from micromove.measures.gamma import MIN_SPIKES
from micromove.measures.granger import granger_lags
from micromove.measures.transfer import window_transfer
from micromove.measures.windows import binary_train, usable, window_samples
from micromove.session.grid import Grid
from micromove.session.tracks import Part, Track

EPOCH_S = 180
LONGEST_UNCUT_TASK_S = 900
MAX_LAG_S = 0.5
MIN_ROWS = 100  # the chi-square test is a large-sample one
HISTORIES = {"k": 4, "l": 4, "u": 1}


@dataclass(frozen=True, eq=False)
class Epoch:
    """Matrices [source, target] over all of the session's nodes, NaN where there is no result."""

    grid: Grid
    gc: Floats
    lag_s: Floats
    p: Floats
    raw_bits: Floats  # [window, source, target]
    corrected_bits: Floats


def measure_epochs(
    part: Part, tracks: Sequence[Track | None], same_clock: Flags, nominal_rate_hz: float
) -> Iterator[Epoch]:
    """`tracks` has an entry for every node. `same_clock[source, target]` says which pairs can be measured."""
    recorded = [track for track in tracks if track is not None]
    if len(recorded) < 2 or not same_clock.any():
        return
    # The grid takes one node's rate and phase, so nodes from one file land on it exactly.
    rate_hz = statistics.median_high(track.rate_hz for track in recorded)
    start_s = min(float(track.knot_s[0]) for track in recorded)
    total = round((max(float(track.knot_s[-1]) for track in recorded) - start_s) * rate_hz)
    epoch = round(EPOCH_S * rate_hz)
    uncut = part.tasks and total <= LONGEST_UNCUT_TASK_S * rate_hz
    starts = range(0, 1 if uncut else max(total - epoch + 1, 1), epoch)  # the last takes what is left over
    for first, stop in itertools.pairwise([*starts, total]):
        grid = Grid(start_s + first / rate_hz, rate_hz, stop - first)
        trains = trains_on(grid, tracks)
        if np.count_nonzero(_enough_spikes(trains)) >= 2:
            gc, lag_s, p = np.where(same_clock, _granger(trains, rate_hz), np.nan)
            raw, corrected = np.where(
                same_clock, _transfer(trains, rate_hz, window_samples(nominal_rate_hz)), np.nan
            )
            yield Epoch(grid, gc, lag_s, p, raw, corrected)


def trains_on(grid: Grid, tracks: Sequence[Track | None]) -> Floats:
    trains = np.full((len(tracks), grid.samples), np.nan)
    for train, track in zip(trains, tracks, strict=True):
        if track is not None:
            train[:] = track.on_grid(grid.start_s, grid.rate_hz, grid.samples)
    return trains


def max_lag_samples(rate_hz: float) -> int:
    return max(int(MAX_LAG_S * rate_hz + 1e-3), 1)


def _enough_spikes(trains: Floats) -> Flags:
    return np.asarray(np.count_nonzero(trains > 0, axis=1) >= MIN_SPIKES)


def _granger(trains: Floats, rate_hz: float) -> Floats:
    """GC, lag in seconds and p."""
    result = np.full((3, len(trains), len(trains)), np.nan)
    max_lag = max_lag_samples(rate_hz)
    if trains.shape[1] < MIN_ROWS + max_lag:
        return result
    nodes = np.flatnonzero(_enough_spikes(trains))
    found = granger_lags(trains[nodes], max_lag=max_lag)
    # Spikes that a node made while the other was masked tell nothing about the pair.
    shared_spikes = (trains[nodes] > 0).astype(np.float64) @ ~np.isnan(trains[nodes]).T
    enough = (found.rows >= MIN_ROWS) & (np.minimum(shared_spikes, shared_spikes.T) >= MIN_SPIKES)
    result[:, nodes[:, None], nodes] = np.where(enough, [found.gc, found.lag / rate_hz, found.p], np.nan)
    return result


def _transfer(trains: Floats, rate_hz: float, window: int) -> Floats:
    """Raw and corrected bits in each window."""
    bits = np.full((2, trains.shape[1] // window, len(trains), len(trains)), np.nan)
    for number in range(bits.shape[1]):
        own = trains[:, number * window : (number + 1) * window]
        nodes = np.flatnonzero(usable(own))
        if nodes.size >= 2:
            raw, corrected = window_transfer(
                binary_train(own[nodes]), **HISTORIES, min_shift=math.ceil(rate_hz - 1e-3)
            )
            bits[:, number, nodes[:, None], nodes] = np.where(np.isnan(corrected), np.nan, [raw, corrected])
    return bits

"""A node's spikes over one part of a session, with missing and still samples masked.

Nothing here holds more than a piece of the samples or of the spikes, however long the part is.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from micromove.measures.arrays import Flags, Floats, Ints
from micromove.measures.spikes import Spikes, SpikeStream
from micromove.measures.windows import Window, measure_windows, window_samples
from micromove.session import samples as spans
from micromove.session.model import Node, Run, Session
from micromove.session.parts import Part, pieces_in
from micromove.session.spike_store import SpikeStore

_SHORT_SAMPLES = 1 << 14  # a track this short keeps its spikes' times, which many measures ask for


@dataclass(frozen=True, eq=False)
class SpikePiece:
    """Some successive spikes of a track."""

    spikes: Spikes
    times_s: Floats
    follows: Flags  # whether no masked sample lies between a spike and the one before it
    intervals_s: Floats  # since the spike before, for those that follow it
    interval_samples: Ints


@dataclass(frozen=True, eq=False)
class Track:
    """Runs joined on the node's own sample axis, with masked samples standing in for the gaps.

    Spans are [span, 2]: the first sample and the stop of each.
    """

    recorded: Ints  # a span for each run
    moving: Ints  # the spans that are recorded and not still
    pairable: Ints  # the same without the second on each side of any stillness
    clipped: Ints
    store: SpikeStore
    knot_index: Floats
    knot_s: Floats
    recorded_s: float
    running_mean: bool  # method deviation with a unit's running mean, for want of the signal

    @cached_property
    def samples(self) -> int:
        """How many samples were recorded, still or not."""
        return spans.span_total(self.recorded)

    @cached_property
    def still_samples(self) -> int:
        """How many of them are masked as still."""
        return self.samples - spans.span_total(self.moving)

    @property
    def rate_hz(self) -> float:
        """The mean rate of its recorded samples."""
        return self.samples / self.recorded_s

    @cached_property
    def extent(self) -> tuple[int, int]:
        """Its first sample and its stop."""
        return int(self.recorded[0, 0]), int(self.recorded[-1, 1])

    @property
    def spikes(self) -> Spikes:
        """All of its spikes at once. For a recording that may be long, use `spike_pieces`."""
        return self.store.between(*self.extent)

    def time_s(self, index: Ints | int) -> Floats:
        """When these samples were taken, on the session's clock."""
        return np.asarray(np.interp(index, self.knot_index, self.knot_s))

    def sample_at(self, time_s: float) -> int:
        """The first sample that was taken at this time or later."""
        return math.ceil(np.interp(time_s, self.knot_s, self.knot_index) - 1e-3)

    def spike_pieces(self) -> Iterator[SpikePiece]:
        """Its spikes with their times and intervals, a piece at a time."""
        start, stop = self.extent
        return iter(self._only_piece) if stop - start <= _SHORT_SAMPLES else self._pieces()

    @cached_property
    def _only_piece(self) -> list[SpikePiece]:
        return list(self._pieces())

    def _pieces(self) -> Iterator[SpikePiece]:
        previous = -1
        for rows in spans.pieces_of(*self.extent):
            spikes = self.store.between(rows.start, rows.stop)
            if len(spikes.index):
                index = np.concatenate([[previous], spikes.index])
                times_s = self.time_s(index)
                follows = np.ones(len(spikes.index), dtype=bool)
                # A moving span's first spike has none before it.
                begun = slice(*self.moving[:, 0].searchsorted((previous, index[-1]), side="right"))
                follows[spikes.index.searchsorted(self.moving[begun, 0])] = False
                previous = int(index[-1])
                intervals_s, interval_samples = times_s[1:] - times_s[:-1], index[1:] - index[:-1]
                yield SpikePiece(
                    spikes, times_s[1:], follows, intervals_s[follows], interval_samples[follows]
                )

    def window_trains(self, samples: int) -> Iterator[tuple[Floats, Ints]]:
        """Its amplitude train as [window, sample] with each window's first sample, a piece at a time."""
        (first, end), step = self.extent, samples * max(spans.PIECE_SAMPLES // samples, 1)
        end -= (end - first) % samples
        for start in range(first, end, step):
            stop = min(start + step, end)
            if len(moving := spans.spans_between(self.moving, start, stop)):
                spikes = self.store.between(start, stop)
                train = _train(stop - start, moving - start, spikes.index - start, spikes.amplitude)
                yield train.reshape(-1, samples), np.arange(start, stop, samples)

    def on_grid(self, start_s: float, rate_hz: float, samples: int) -> Floats:
        """The amplitude train for pair measures, with each spike at its nearest grid sample."""

        def cells(index: Ints) -> Ints:
            return np.asarray(np.floor((self.time_s(index) - start_s) * rate_hz + 0.5), dtype=np.int64)

        first, stop = self.sample_at(start_s - 1), self.sample_at(start_s + samples / rate_hz + 1) + 1
        spikes, pairable = self.store.between(first, stop), spans.spans_between(self.pairable, first, stop)
        return _train(samples, cells(pairable), cells(spikes.index), spikes.amplitude)

    def between(self, start_s: float, end_s: float) -> "Track | None":
        """The share of it that lies in this time, with the same spikes. None if nothing was recorded."""
        start, stop = self.sample_at(start_s), self.sample_at(end_s)
        recorded, moving, pairable, clipped = (
            spans.spans_between(whole, start, stop)
            for whole in (self.recorded, self.moving, self.pairable, self.clipped)
        )
        if not spans.span_total(recorded):
            return None
        recorded_s = float(np.diff(self.time_s(recorded)).sum())
        return replace(
            self, recorded=recorded, moving=moving, pairable=pairable, clipped=clipped, recorded_s=recorded_s
        )


def windows_of(tracks: Sequence[Track], nominal_rate_hz: float) -> dict[Track, list[Window]]:
    """Each track's usable windows. Those of short tracks are measured together, which is much quicker."""
    samples = window_samples(nominal_rate_hz)
    pieces = ((track, *piece) for track in tracks for piece in track.window_trains(samples))
    windows: dict[Track, list[Window]] = {track: [] for track in tracks}
    for batch in _batches(pieces):
        owners = [track for track, _, starts in batch for _ in range(len(starts))]
        trains, starts = (
            np.concatenate(column) for column in zip(*(piece[1:] for piece in batch), strict=True)
        )
        for row, window in measure_windows(trains, starts).items():
            windows[owners[row]].append(window)
    return windows


def _batches(pieces: Iterator[tuple[Track, Floats, Ints]]) -> Iterator[list[tuple[Track, Floats, Ints]]]:
    batch, samples = [], 0
    for piece in pieces:
        batch.append(piece)
        samples += piece[1].size
        if samples >= spans.PIECE_SAMPLES // 2:
            yield batch
            batch, samples = [], 0
    if batch:
        yield batch


def aligned_tracks(session: Session, node: Node, parts: Sequence[Part]) -> list[Track | None]:
    """One track for each part, or None where the node recorded nothing."""
    return [_join(session, pieces) if pieces else None for pieces in pieces_in(node.runs, parts)]


def unaligned_tracks(session: Session, node: Node) -> list[Track]:
    """One track for each of the node's runs that has no place on the session's clock."""
    return [_join(session, [(run, 0, run.samples)]) for run in node.runs if run.unaligned and run.samples]


@dataclass(frozen=True, eq=False)
class _Placed:
    """A run's samples from `start` to `stop`, which lie `shift` samples later on the track's axis."""

    run: Run
    start: int
    stop: int
    shift: int
    from_unit: bool  # whether its spikes are the unit's own


def _join(session: Session, pieces: list[tuple[Run, int, int]]) -> Track:
    # No window or template can bridge a longer gap, so more masked samples would only cost time.
    longest_gap = window_samples(session.nominal_rate_hz)
    knot_index, knot_s = [], []
    placed: list[_Placed] = []
    end, recorded_s = 0, 0.0
    for run, start, stop in pieces:
        inner = run.knot_index[(run.knot_index > start) & (run.knot_index < stop)]
        knots = np.concatenate([[start], inner, [stop]])
        knot_s.append(run.time_s(knots))
        if placed:
            end += min(max(round((knot_s[-1][0] - knot_s[-2][-1]) * run.rate_hz), 1), longest_gap)
        knot_index.append(knots - start + end)
        from_unit = run.unit_spikes is not None and (session.method == "peak" or run.signal is None)
        placed.append(_Placed(run, start, stop, end - start, from_unit))
        end += stop - start
        recorded_s += float(knot_s[-1][-1] - knot_s[-1][0])

    recorded = np.array([(at.start + at.shift, at.stop + at.shift) for at in placed])
    still = spans.joined_spans(
        spans.flagged_spans(at.run.still, at.start, at.stop) + at.shift for at in placed
    )
    moving = spans.without_spans(recorded, still)
    # Rest starts and ends inside seconds that count as moving, and there sensor noise makes dense spikes.
    # Two nodes that rest together share those bursts, which would give even strangers Granger edges.
    second = round(session.nominal_rate_hz)
    near_still = spans.joined_spans([still + np.array([-second, second])]) if len(still) else still
    return Track(
        recorded=recorded,
        moving=moving,
        pairable=spans.without_spans(recorded, near_still),
        clipped=spans.joined_spans(
            spans.flagged_spans(at.run.clipped, at.start, at.stop) + at.shift for at in placed
        ),
        store=_spikes(placed, moving, session.method),
        knot_index=np.concatenate(knot_index).astype(np.float64),
        knot_s=np.maximum.accumulate(np.concatenate(knot_s)),  # clock fits of two boots may overlap a little
        recorded_s=recorded_s,
        running_mean=session.method == "deviation" and any(at.from_unit for at in placed),
    )


def _spikes(placed: list[_Placed], moving: Ints, method: str) -> SpikeStore:
    centre = None
    if method == "deviation":  # the whole part has one mean peak
        sums = [
            (s.peak.sum(), len(s.peak)) for at in placed if not at.from_unit for s in _taken(at, moving, None)
        ]
        total, count = np.sum([(0, 0), *sums], axis=0)
        centre = float(total / count) if count else None
    store = SpikeStore()
    for at in placed:
        for spikes in _taken(at, moving, centre):
            store.add(spikes)
    return store


def _taken(at: _Placed, moving: Ints, centre: float | None) -> Iterator[Spikes]:
    """A placed run's spikes on the track's axis: the unit's, or those of the signal less `centre`."""
    stream = SpikeStream(at.start + at.shift)
    for rows in spans.pieces_of(at.start, at.stop):
        if at.from_unit and (unit := at.run.unit_spikes) is not None:
            inside = slice(*np.searchsorted(unit.index, [rows.start, rows.stop]))
            spikes = Spikes(unit.index[inside] + at.shift, unit.amplitude[inside], unit.peak[inside])
            yield spikes.taken(spans.is_inside(moving, spikes.index))
        elif at.run.signal is not None:
            first, count = rows.start + at.shift, rows.stop - rows.start
            unmasked = spans.spans_between(moving, first, first + count) - first
            values = _masked(count, unmasked)
            if len(unmasked):  # a piece that lay still is not even read
                values += at.run.signal[rows]
            yield stream.add(values if centre is None else np.abs(values - centre))


def _masked(samples: int, moving: Ints) -> Floats:
    """0 inside the spans, and NaN elsewhere."""
    values = np.full(samples, np.nan)
    for start, stop in moving.tolist():
        values[max(start, 0) : max(stop, 0)] = 0
    return values


def _train(samples: int, moving: Ints, index: Ints, amplitude: Floats) -> Floats:
    """0 where moving, the amplitude at spikes, and NaN elsewhere."""
    train = _masked(samples, moving)
    inside = slice(*index.searchsorted((0, samples)).tolist())
    train[index[inside]] += amplitude[inside]
    return train

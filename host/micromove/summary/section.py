"""A share of a session that gets figures of its own: all of it, a task, or a category of tasks."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Floats, frozen, thinned
from micromove.session.model import Run, Session
from micromove.session.pairing import badly_timed, paced_tasks
from micromove.session.parts import Part, parts_of, pieces_in
from micromove.session.tracks import SpikePiece, Track, aligned_tracks, unaligned_tracks, windows_of
from micromove.summary.epochs import Epoch, measure_epochs, trains_on
from micromove.summary.nodes import MeasuredTrack
from micromove.summary.pairs import granger_figures
from micromove.summary.schema import Granger

_SHORTEST_FREE_WEAR_S = 60  # less than this between tasks is a change-over
_FEW_VALUES = 8
_SAMPLES_AT_ONCE = 1 << 17
_MOST_KEPT_SAMPLES = 1 << 12  # a longer epoch's trains are made again for each measure, to bound the memory
MOST_SPIKES = 1_000_000  # about 12 hours; figures that need all spikes at once take no more

Pieces = Iterator[tuple[Run, slice]]
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class MeasuredPart:
    """The time between two task borders, with each node's spikes and the pairs' epochs in it."""

    part: Part
    tracks: dict[str, MeasuredTrack]  # of the nodes that recorded in it
    epochs: list[Epoch]
    _results: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def once(self, key: Hashable, work: Callable[[], _Result]) -> _Result:
        """The result of `work`. A task's part keeps it, since the whole session asks for it again."""
        if not self.part.tasks:
            return work()
        if key not in self._results:
            self._results[key] = work()
        return cast(_Result, self._results[key])


@dataclass(frozen=True, eq=False)
class Section:
    """Parts of a session that are summarised together. Each part is measured once, for all sections."""

    session: Session
    parts: Sequence[MeasuredPart]
    unaligned: dict[str, list[MeasuredTrack]]  # only in the whole session's
    duration_s: float

    @classmethod
    def whole(cls, session: Session, *, with_pairs: bool = True) -> "Section":
        """All of a session. Without `with_pairs` it has no epochs, which saves most of the time."""
        parts = parts_of(session)
        by_node = [aligned_tracks(session, node, parts) for node in session.nodes.values()]
        loose = {name: unaligned_tracks(session, node) for name, node in session.nodes.items()}
        every = [track for track in itertools.chain(*by_node, *loose.values()) if track]
        windows = cache(partial(windows_of, every, session.nominal_rate_hz))
        measured = []
        for part, *tracks in zip(parts, *by_node, strict=True):
            change_over = (
                session.segments and not part.tasks and part.end_s - part.start_s < _SHORTEST_FREE_WEAR_S
            )
            epochs = list(measure_epochs(session, part, tracks)) if with_pairs and not change_over else []
            by_name = {
                name: MeasuredTrack(track, windows)
                for name, track in zip(session.nodes, tracks, strict=True)
                if track
            }
            measured.append(MeasuredPart(part, by_name, epochs))
        unaligned = {
            name: [MeasuredTrack(track, windows) for track in tracks] for name, tracks in loose.items()
        }
        return cls(session, measured, unaligned, session.duration_s)

    def of_tasks(self, tasks: set[str]) -> "Section":
        """The parts that any of these tasks cover."""
        parts = [item for item in self.parts if tasks & item.part.tasks]
        return Section(self.session, parts, {}, sum(item.part.end_s - item.part.start_s for item in parts))

    def between(self, start_s: float, end_s: float) -> "Section":
        """Its share of this time, such as a day. Nothing is measured anew: an epoch goes by its start."""
        parts = []
        for item in self.parts:
            part = replace(
                item.part, start_s=max(item.part.start_s, start_s), end_s=min(item.part.end_s, end_s)
            )
            if part.start_s < part.end_s:
                shares = {name: track.between(start_s, end_s) for name, track in item.tracks.items()}
                epochs = [e for e in item.epochs if start_s <= max(e.grid.start_s, item.part.start_s) < end_s]
                parts.append(
                    MeasuredPart(part, {name: share for name, share in shares.items() if share}, epochs)
                )
        return Section(self.session, parts, {}, sum(item.part.end_s - item.part.start_s for item in parts))

    @property
    def paced_tasks(self) -> list[str]:
        """The tasks in it that followed an outside beat."""
        tasks = {task for item in self.parts for task in item.part.tasks}
        return [task for task in paced_tasks(self.session) if task in tasks]

    @property
    def names(self) -> list[str]:
        """The nodes' names, in the order of every matrix."""
        return list(self.session.nodes)

    @property
    def epochs(self) -> list[Epoch]:
        """The epochs of all parts."""
        return [epoch for item in self.parts for epoch in item.epochs]

    @cached_property
    def granger(self) -> Granger | None:
        """The summary's `granger`, which several measures build on."""
        return granger_figures(self.names, self.epochs)

    def measured(self, name: str) -> list[MeasuredTrack]:
        """A node's tracks, each with its windows."""
        return [
            *(item.tracks[name] for item in self.parts if name in item.tracks),
            *self.unaligned.get(name, []),
        ]

    def tracks(self, name: str) -> list[Track]:
        """A node's tracks."""
        return [item.track for item in self.measured(name)]

    def spike_pieces(self, name: str) -> Iterator[SpikePiece]:
        """All of a node's spikes, a piece at a time."""
        return (piece for track in self.tracks(name) for piece in track.spike_pieces())

    def amplitudes(self, name: str, most: int = MOST_SPIKES) -> Floats:
        """A node's spike amplitudes. Of more than `most`, every second or third and so on."""
        return thinned((piece.spikes.amplitude for piece in self.spike_pieces(name)), most)

    def by_part(self, name: str, work: Callable[[Session, Pieces], _Result]) -> Iterator[_Result]:
        """The result of `work` on a node's samples in each part, and then on those that have no time.

        `work` is given the runs with their samples, a bounded number at a time.
        """
        runs = self.session.nodes[name].runs
        for item in self.parts:
            if name in item.tracks:
                yield item.once((name, work), partial(self._on_part, work, runs, item.part))
        if self.unaligned.get(name):
            yield work(self.session, _bounded((run, 0, run.samples) for run in runs if run.unaligned))

    def by_epoch(self, work: Callable[[Session, Epoch, Floats], _Result]) -> Iterator[_Result]:
        """The result of `work` on each epoch with its amplitude trains [node, sample]."""
        if not self.epochs:
            raise InputError("It needs two nodes on one clock that move together.")
        for item in self.parts:
            for epoch in item.epochs:
                yield item.once((epoch, work), partial(self._on_epoch, work, item, epoch))

    def _on_part(
        self, work: Callable[[Session, Pieces], _Result], runs: Sequence[Run], part: Part
    ) -> _Result:
        return work(self.session, _bounded(next(pieces_in(runs, [part]))))

    def _on_epoch(
        self, work: Callable[[Session, Epoch, Floats], _Result], item: MeasuredPart, epoch: Epoch
    ) -> _Result:
        shares = [item.tracks.get(name) for name in self.names]
        tracks = [(share.whole or share).track if share else None for share in shares]
        trains = partial(trains_on, epoch.grid, tracks)
        is_short = epoch.grid.samples <= _MOST_KEPT_SAMPLES
        return work(self.session, epoch, frozen(item.once(epoch, trains) if is_short else trains()))

    def require_one_clock(self) -> None:
        """Raise `InputError` unless every node can be paired with every other."""
        if len({node.clock for node in self.session.nodes.values()}) > 1:
            raise InputError("It needs all nodes on one clock, and these files share none.")
        for name, reason in badly_timed(self.session).items():
            raise InputError(f"It needs all nodes on one clock, and at {name} {reason}.")

    def require_signal(self) -> None:
        """Raise `InputError` if a node kept only its spikes."""
        if not all(node.has_signal for node in self.session.nodes.values()):
            raise InputError("It needs the signal itself: record at level speed or raw.")


def _bounded(pieces: Iterable[tuple[Run, int, int]]) -> Iterator[tuple[Run, slice]]:
    for run, start, stop in pieces:
        for first in range(start, stop, _SAMPLES_AT_ONCE):
            yield run, slice(first, min(first + _SAMPLES_AT_ONCE, stop))


def plain(value: Any) -> Any:
    """Turn arrays and dataclasses into JSON values, with None for NaN."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, np.ndarray | np.generic):
        kind = value.dtype.kind
        is_plain = kind in "biu" or (kind == "f" and value.size > _FEW_VALUES and np.isfinite(value).all())
        return value.tolist() if is_plain else plain(value.tolist())
    if is_dataclass(value):
        return {entry.name: plain(getattr(value, entry.name)) for entry in fields(value)}
    return value


def as_reason(error: InputError) -> str:
    """An error's message as a clause, for `unavailable`."""
    text = str(error).rstrip(".")
    return text[0].lower() + text[1:]

"""A stretch of a session that gets figures of its own: all of it, a task, or a category of tasks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats
from micromove.session.grid import Grid
from micromove.session.model import Session
from micromove.session.tracks import Part, Track, aligned_tracks, parts_of, unaligned_tracks
from micromove.summary.epochs import Epoch, measure_epochs, trains_on
from micromove.summary.nodes import MeasuredTrack

_SHORTEST_FREE_WEAR_S = 60  # less than this between tasks is a change-over


@dataclass(frozen=True, eq=False)
class MeasuredPart:
    part: Part
    tracks: dict[str, MeasuredTrack]  # of the nodes that recorded in it
    epochs: list[Epoch]


@dataclass(frozen=True, eq=False)
class Section:
    session: Session
    parts: Sequence[MeasuredPart]
    unaligned: dict[str, list[MeasuredTrack]]  # only in the whole session's
    duration_s: float

    @classmethod
    def whole(cls, session: Session, *, with_pairs: bool = True) -> "Section":
        rate_hz, parts = session.nominal_rate_hz, parts_of(session)
        by_node = [aligned_tracks(session, node, parts) for node in session.nodes.values()]
        measured = []
        for part, *tracks in zip(parts, *by_node, strict=True):
            change_over = (
                session.segments and not part.tasks and part.end_s - part.start_s < _SHORTEST_FREE_WEAR_S
            )
            epochs = (
                list(measure_epochs(part, tracks, same_clock(session), rate_hz))
                if with_pairs and not change_over
                else []
            )
            own = {
                name: MeasuredTrack(track, rate_hz)
                for name, track in zip(session.nodes, tracks, strict=True)
                if track
            }
            measured.append(MeasuredPart(part, own, epochs))
        unaligned = {
            name: [MeasuredTrack(track, rate_hz) for track in unaligned_tracks(session, node)]
            for name, node in session.nodes.items()
        }
        return cls(session, measured, unaligned, session.duration_s)

    def of_tasks(self, tasks: set[str]) -> "Section":
        own = [item for item in self.parts if tasks & item.part.tasks]
        return Section(self.session, own, {}, sum(item.part.end_s - item.part.start_s for item in own))

    @property
    def names(self) -> list[str]:
        return list(self.session.nodes)

    @property
    def epochs(self) -> list[Epoch]:
        return [epoch for item in self.parts for epoch in item.epochs]

    def measured(self, name: str) -> list[MeasuredTrack]:
        return [
            *(item.tracks[name] for item in self.parts if name in item.tracks),
            *self.unaligned.get(name, []),
        ]

    def tracks(self, name: str) -> list[Track]:
        return [item.track for item in self.measured(name)]

    def amplitudes(self, name: str) -> Floats:
        return np.concatenate([np.empty(0), *(track.amplitude for track in self.tracks(name))])

    def trains(self) -> Iterator[tuple[Grid, Floats]]:
        """Each epoch's amplitude trains [node, sample]."""
        if not self.epochs:
            raise InputError("It needs two nodes on one clock that move together.")
        for item in self.parts:
            tracks = [item.tracks[name].track if name in item.tracks else None for name in self.names]
            yield from ((epoch.grid, trains_on(epoch.grid, tracks)) for epoch in item.epochs)

    def require_one_clock(self) -> None:
        if len({node.clock for node in self.session.nodes.values()}) > 1:
            raise InputError("It needs all nodes on one clock, and these files share none.")

    def require_signal(self) -> None:
        if any(node.level == "spikes" for node in self.session.nodes.values()):
            raise InputError("It needs the signal itself: record at level speed or raw.")


def same_clock(session: Session) -> Flags:
    clocks = np.array([node.clock or "" for node in session.nodes.values()], dtype=str)
    return np.asarray((clocks[:, None] == clocks) & ~np.eye(len(clocks), dtype=bool))


def plain(value: Any) -> Any:
    """As JSON values, with None for NaN."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_reason(error: InputError) -> str:
    text = str(error).rstrip(".")
    return text[0].lower() + text[1:]

"""Lay recordings out on one session clock: side by side, or one after another."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.assemble.recording import Recording, TaskSpan
from micromove.formats.table import LOCAL_DATE, ZONED_DATE
from micromove.names import MAX_NAME_LENGTH, clean, counted
from micromove.session.model import Gap, Marker, Node, Run, Segment
from micromove.session.start import Start

_MOST_MARKERS = 100_000
_VAGUE_CLOCKS = {
    "time": "time columns",
    "packet counter": "packet counters",
    LOCAL_DATE: "devices' own dates",
    ZONED_DATE: "devices' own dates",
}


def simultaneous_groups(recordings: list[Recording], warnings: list[str]) -> list[list[Recording]]:
    """Group the recordings that ran together: those of one task with different sites."""
    by_task: dict[str | None, list[Recording]] = defaultdict(list)
    for recording in recordings:
        by_task[recording.source.task].append(recording)
    groups = []
    for task, members in by_task.items():
        if _are_apart(members):
            groups.append(members)
            continue
        trials = defaultdict(list)
        is_one_a_file = all({*recording.names} == {*members[0].names} for recording in members)
        for recording in members:
            stem = Path(recording.table.path.name.removesuffix(".gz")).stem
            trials[
                stem if is_one_a_file else recording.table.trial or recording.table.path.parent.name
            ].append(recording)
        parts = (
            [(name, [one]) for name, trial in trials.items() for one in trial]
            if is_one_a_file
            else trials.items()
        )
        if not all(_are_apart(trial) for _, trial in parts):
            raise InputError(
                f"{_names(members)} share only some sites, so it is unclear which were recorded together: "
                "give each trial its own task in a manifest."
            )
        groups += [[_with_task(recording, name) for recording in trial] for name, trial in parts]
        if task is None:
            warnings.append(
                "Files with the same sites were read as one person's tasks, one after another: if they "
                "are different people or different sensors, list them in a manifest."
            )
    return groups


def _are_apart(recordings: list[Recording]) -> bool:
    names = [name for recording in recordings for name in recording.names]
    return len(names) == len(set(names))


def _with_task(recording: Recording, name: str) -> Recording:
    if any(span.task for span in recording.spans):
        return recording
    return replace(recording, spans=[replace(span, task=name) for span in recording.spans])


def _names(recordings: list[Recording]) -> str:
    return " and ".join(list(dict.fromkeys(str(recording.table.path) for recording in recordings))[:3])


class SessionLayout:
    """Collects groups of recordings, one after another, on the session's clock."""

    def __init__(self, warnings: list[str]) -> None:
        self.warnings = warnings
        self.runs: dict[str, list[Run]] = {}
        self.segments: list[Segment] = []
        self.markers: list[Marker] = []
        self.end_s = 0.0
        self.starts: list[Start] = []  # of each group
        self._clocks: dict[str, list[int]] = defaultdict(list)
        self._groups = 0

    def add(self, group: list[Recording]) -> None:
        """Append files that were recorded together."""
        if len({tuple(span.task for span in recording.spans) for recording in group}) > 1:
            raise InputError(f"{_names(group)} list different tasks: give them the same task column.")
        turns_s = _whole_turns_s(group)
        clocks = self._shared_clocks(group, turns_s)
        for recording, clock in zip(group, clocks, strict=True):
            for name in recording.names:
                self._clocks[name] += [0] * (self._groups - len(self._clocks[name])) + [clock]
        self._groups += 1
        is_timed = not any(clocks) and all(recording.timed for recording in group)
        previous_end_s = None
        marked = len(self.markers)
        for spans in zip(*(recording.spans for recording in group), strict=True):
            firsts_s = np.array([span.start_s for span in spans]) + turns_s
            origins_s = [
                float(firsts_s[np.equal(clocks, clock)].min() - turn_s)
                for clock, turn_s in zip(clocks, turns_s, strict=True)
            ]
            if previous_end_s is None:
                self.starts.append(_group_start(group, spans, origins_s))
            start_s = self.end_s
            if is_timed and previous_end_s is not None:  # a pause is kept; a clock that starts again has none
                start_s += max(origins_s[0] - previous_end_s, 0)
            previous_end_s = max(span.end_s for span in spans)
            self.end_s = max(
                span.end_s - origin_s + start_s for span, origin_s in zip(spans, origins_s, strict=True)
            )
            for recording, span, origin_s in zip(group, spans, origins_s, strict=True):
                self._place(recording, span, origin_s, start_s)
            if spans[0].task is not None:
                self.segments.append(
                    Segment(spans[0].task, start_s, self.end_s, category=group[0].source.category)
                )
        if outside := sum(len(recording.table.markers) for recording in group) - (len(self.markers) - marked):
            self.warnings.append(f"Left out: {counted(outside, 'marker')} outside the recording.")

    def node(self, name: str, participant: str | None, *, prefixed: bool) -> Node:
        """The finished node or channel. If `prefixed`, its name begins with its participant."""
        runs = self.runs[name]
        half_sample_s = 0.5 / max((run.rate_hz for run in runs), default=1e9)
        ends_s, starts_s = [0.0, *(run.end_s for run in runs)], [*(run.start_s for run in runs), self.end_s]
        gaps = [
            Gap(end_s, start_s - end_s, "not in the file")
            for end_s, start_s in zip(ends_s, starts_s, strict=True)
            if start_s - end_s > half_sample_s
        ]
        clock = None
        if any(map(any, self._clocks.values())):
            numbers = self._clocks[name] + [0] * (self._groups - len(self._clocks[name]))
            clock = "file " + "/".join(str(number + 1) for number in numbers)
        person, _, site = name.rpartition("/") if prefixed else (participant, "", name)
        return Node(site, person, "raw", tuple(runs), tuple(gaps), clock=clock)

    def _place(self, recording: Recording, span: TaskSpan, origin_s: float, start_s: float) -> None:
        for name, runs in span.runs.items():
            self.runs.setdefault(name, []).extend(
                replace(run, knot_s=run.knot_s - origin_s + start_s) for run in runs
            )
        for marker in recording.table.markers[:_MOST_MARKERS]:
            if origin_s <= marker.time_s <= origin_s + self.end_s - start_s:
                label = "".join(filter(str.isprintable, clean(marker.label)))[:MAX_NAME_LENGTH]
                self.markers.append(Marker(marker.time_s - origin_s + start_s, label or "marker"))

    def _shared_clocks(self, group: list[Recording], turns_s: list[float]) -> list[int]:
        """Number the recordings' clocks. Those of one file share one, as do those that overlap in time."""
        numbers = list(range(len(group)))
        for later, one in enumerate(group):
            for earlier, other in enumerate(group[:later]):
                apart_s = turns_s[later] - turns_s[earlier]
                overlaps = all(
                    span.start_s + apart_s < theirs.end_s and theirs.start_s < span.end_s + apart_s
                    for span, theirs in zip(one.spans, other.spans, strict=True)
                )
                same_clock = (
                    one.timed and other.timed and one.table.clock and one.table.clock == other.table.clock
                )
                if one.table.path == other.table.path or (same_clock and overlaps):
                    old, new = sorted((numbers[later], numbers[earlier]), reverse=True)
                    numbers = [new if number == old else number for number in numbers]
                    if one.table.path != other.table.path and one.table.clock in _VAGUE_CLOCKS:
                        self.warnings.append(
                            f"The files were aligned on their {_VAGUE_CLOCKS[one.table.clock]}: "
                            "lags between them hold only if those come from one clock."
                        )
        return numbers


def _whole_turns_s(group: list[Recording]) -> list[float]:
    """What to add to each recording's times, since a counter may have wrapped between their first samples."""
    turns_s = []
    for recording in group:
        table = recording.table
        first = next(other for other in group if other.table.clock == table.clock)
        wrap_s = (
            (table.wrap or 0) / (recording.rate_hz if table.time_s is None else 1) if recording.timed else 0
        )
        behind_s = first.spans[0].start_s - recording.spans[0].start_s
        turns_s.append(round(behind_s / wrap_s) * wrap_s if wrap_s else 0.0)
    return turns_s


def _group_start(group: list[Recording], spans: Sequence[TaskSpan], origins_s: list[float]) -> Start:
    """The start by the file that knows most of it and, among those, began first."""
    starts = [
        (span.start_s - origin_s, recording.table.start_at(origin_s, recording.rate_hz))
        for recording, span, origin_s in zip(group, spans, origins_s, strict=True)
    ]
    return min(starts, key=lambda pair: (pair[1].utc_s is None, pair[1].local_s is None, pair[0]))[1]

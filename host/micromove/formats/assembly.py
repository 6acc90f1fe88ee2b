"""Lay one person's files out on one session clock: side by side, or one after another."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from micromove.errors import InputError
from micromove.formats.recording import Recording, Source, to_recording
from micromove.formats.table import MAX_SITES, Table, read_table
from micromove.formats.timing import checked_rate
from micromove.measures.spikes import METHODS, STILL_SPAN_DPS
from micromove.session.axes import SENSOR_OF_SIGNAL, rates_differ, resample
from micromove.session.model import Gap, Node, Run, Segment, Session

MAX_DURATION_DAYS = 31
_UNIX_TIMES = (1e9, 4e9)  # 2001 to 2096


@dataclass(frozen=True)
class Settings:
    """How spikes are to be taken, whichever files they come from."""

    method: str = "peak"
    signal: str = "angular-speed"
    resample_hz: float | None = None
    still_span_dps: float = STILL_SPAN_DPS

    def __post_init__(self) -> None:
        for name, value, known in (
            ("method", self.method, METHODS),
            ("signal", self.signal, SENSOR_OF_SIGNAL),
        ):
            if value not in known:
                raise InputError(f"The {name} is {value!r}: use {' or '.join(known)}.")
        if self.resample_hz is not None:
            checked_rate(self.resample_hz, "The rate to resample to")
        if not 0 <= self.still_span_dps <= 100:
            raise InputError(f"The stillness span is {self.still_span_dps:g}: give 0 to 100 deg/s.")


def assemble(sources: Sequence[Source], settings: Settings, participant: str | None) -> Session:
    recordings = _read(sources, settings)
    timeline = _Timeline([warning for recording in recordings for warning in recording.warnings])
    for group in _simultaneous_groups(recordings, timeline.warnings):
        timeline.add(group)
    files = ", ".join(dict.fromkeys(str(source.path) for source in sources))
    if not any(timeline.runs.values()):
        raise InputError(f"{files} holds no sample with all three axes: export it again.")
    if len(timeline.runs) > MAX_SITES:
        raise InputError(f"The files hold over {MAX_SITES} sites together: read fewer at once.")
    if timeline.end_s > MAX_DURATION_DAYS * 86400:
        raise InputError(f"{files} spans over {MAX_DURATION_DAYS} days: look for a wrong time, or split it.")

    rates = [recording.rate_hz for recording in recordings]
    if settings.resample_hz is None and rates_differ(min(rates), max(rates)):
        raise InputError(
            f"The files' rates run from {min(rates):.4g} to {max(rates):.4g} Hz, and spikes depend "
            f"on the rate: add --resample {min(rates):.4g}."
        )
    if (
        settings.resample_hz
        and settings.resample_hz > min(rates)
        and rates_differ(settings.resample_hz, min(rates))
    ):
        timeline.warnings.append(
            f"Resampling {min(rates):.4g} Hz up to {settings.resample_hz:g} Hz restores no detail: to "
            "compare recordings, bring the faster ones down instead."
        )
    stated = {source.rate_hz for source in sources}
    only_stated_hz = stated.pop() if len(stated) == 1 else None
    inputs = {recording.source.path: recording.provenance for recording in recordings}
    session = Session(
        nodes={site: timeline.node(site, participant) for site in timeline.runs},
        duration_s=timeline.end_s,
        nominal_rate_hz=only_stated_hz or float(f"{statistics.median(rates):.3g}"),
        method=settings.method,
        signal=settings.signal,
        source="files",
        synthetic=any(recording.synthetic for recording in recordings),
        started_utc_s=timeline.started_utc_s,
        segments=tuple(timeline.segments),
        warnings=tuple(dict.fromkeys(timeline.warnings)),
        provenance={"inputs": list(inputs.values()), "still_span_dps": settings.still_span_dps},
    )
    return session if settings.resample_hz is None else resample(session, float(settings.resample_hz))


def _read(sources: Sequence[Source], settings: Settings) -> list[Recording]:
    tables: dict[Path, Table] = {}
    seen: dict[tuple[str, str | None, str], Path] = {}
    recordings = []
    for source in sources:
        if source.path not in tables:
            tables[source.path] = read_table(source.path)
        table = tables[source.path]
        recording = to_recording(
            table, source, signal=settings.signal, still_span_dps=settings.still_span_dps
        )
        parts = {(table.sha256, take.task, site) for take in recording.takes for site in recording.sites}
        for part in parts & seen.keys():
            raise InputError(f"{source.path} repeats samples already read from {seen[part]}: name them once.")
        seen |= dict.fromkeys(parts, source.path)
        recordings.append(recording)
    return recordings


def _simultaneous_groups(recordings: list[Recording], warnings: list[str]) -> list[list[Recording]]:
    """Files of one task with different sites ran together; files with the same sites are repeats."""
    by_task: dict[str | None, list[Recording]] = defaultdict(list)
    for recording in recordings:
        by_task[recording.source.task].append(recording)
    groups = []
    for task, members in by_task.items():
        sites = [site for recording in members for site in recording.sites]
        if len(sites) == len(set(sites)):
            groups.append(members)
        elif all({*recording.sites} == {*sites} for recording in members):
            groups += [[_named_after_its_file(recording)] for recording in members]
            if task is None:
                warnings.append(
                    "Files with the same sites were read as one person's tasks, one after another: if they "
                    "are different people or different sensors, list them in a manifest."
                )
        else:
            raise InputError(
                f"{_names(members)} share only some sites, so it is unclear which were recorded together: "
                "give each trial its own task in a manifest."
            )
    return groups


def _named_after_its_file(recording: Recording) -> Recording:
    if any(take.task for take in recording.takes):
        return recording
    name = Path(recording.source.path.name.removesuffix(".gz")).stem
    return replace(recording, takes=[replace(take, task=name) for take in recording.takes])


def _names(recordings: list[Recording]) -> str:
    return " and ".join(list(dict.fromkeys(str(recording.source.path) for recording in recordings))[:3])


class _Timeline:
    def __init__(self, warnings: list[str]) -> None:
        self.warnings = warnings
        self.runs: dict[str, list[Run]] = {}
        self.segments: list[Segment] = []
        self.end_s = 0.0
        self.started_utc_s: float | None = None
        self._clocks: dict[str, str] = {}

    def add(self, group: list[Recording]) -> None:
        """Append files that were recorded together."""
        if len({tuple(take.task for take in recording.takes) for recording in group}) > 1:
            raise InputError(f"{_names(group)} list different tasks: give them the same task column.")
        timed = self._share_timestamps(group)
        files = list(dict.fromkeys(recording.source.path for recording in group))
        if not timed and len(files) > 1:
            for recording in group:
                self._clocks |= dict.fromkeys(
                    recording.sites, f"file {files.index(recording.source.path) + 1}"
                )
        previous_end_s = None
        for takes in zip(*(recording.takes for recording in group), strict=True):
            origins_s = [min(take.start_s for take in takes) if timed else own.start_s for own in takes]
            if timed and not self.end_s and _UNIX_TIMES[0] < origins_s[0] < _UNIX_TIMES[1]:
                self.started_utc_s = origins_s[0]
            start_s = self.end_s
            if timed and previous_end_s is not None:  # a pause is kept; a clock that starts again has none
                start_s += max(origins_s[0] - previous_end_s, 0)
            previous_end_s = max(take.end_s for take in takes)
            for take, origin_s in zip(takes, origins_s, strict=True):
                self.end_s = max(self.end_s, take.end_s - origin_s + start_s)
                for site, runs in take.runs.items():
                    moved = [replace(run, knot_s=run.knot_s - origin_s + start_s) for run in runs]
                    self.runs.setdefault(site, []).extend(moved)
            if takes[0].task is not None:
                self.segments.append(Segment(takes[0].task, start_s, self.end_s))

    def node(self, site: str, participant: str | None) -> Node:
        runs = self.runs[site]
        half_sample_s = 0.5 / max((run.rate_hz for run in runs), default=1e9)
        ends_s, starts_s = [0.0, *(run.end_s for run in runs)], [*(run.start_s for run in runs), self.end_s]
        gaps = [
            Gap(end_s, start_s - end_s, "not in the file")
            for end_s, start_s in zip(ends_s, starts_s, strict=True)
            if start_s - end_s > half_sample_s
        ]
        return Node(site, participant, "raw", tuple(runs), tuple(gaps), clock=self._clocks.get(site))

    def _share_timestamps(self, group: list[Recording]) -> bool:
        if not all(recording.timed for recording in group):
            return False
        for takes in zip(*(recording.takes for recording in group), strict=True):
            if max(take.start_s for take in takes) >= min(take.end_s for take in takes):
                return False
        if len({recording.source.path for recording in group}) > 1:
            self.warnings.append(
                "The files were aligned on their time columns: lags between them hold only if those come "
                "from one clock."
            )
        return True

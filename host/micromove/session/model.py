"""What a session is, wherever its data came from. Times are seconds from the session's start."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from micromove.measures.context import Context
from micromove.names import counted
from micromove.session.samples import FlagValues, Values
from micromove.session.start import Start

GRAVITY_MPS2 = 9.80665


@dataclass(frozen=True, eq=False)
class UnitSpikes:
    """Spikes as a unit took them. `index` counts from the run's first sample."""

    index: NDArray[np.int64]
    amplitude: NDArray[np.float64]
    peak: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive samples of one node, none missing. A gap or a reboot ends a run.

    Sample times lie on straight lines between the knots (`knot_index`, `knot_s`), which span the run
    from index 0 to index `samples`. A steady clock needs only those two.

    The samples of a long recording are `Samples`, which are not in memory: take slices of them.
    """

    knot_index: NDArray[np.int64]
    knot_s: NDArray[np.float64]
    still: FlagValues  # [sample]
    clipped: FlagValues  # [sample]
    signal: Values | None = None  # [sample]; None at level `spikes`
    unit_spikes: UnitSpikes | None = None  # None for files
    # "gyr" deg/s, "acc" m/s², "mag" as the source gave it, "pos" m; each [sample, 3], NaN where not read
    axes: Mapping[str, Values] = field(default_factory=dict)
    # Why the run has no place on the session's clock. Its knots then give durations only: it counts in
    # the node's own measures and coverage, and in no task and no pair.
    unaligned: str | None = None
    # [block, 4]: first sample, stop, and the signal's mean and SD between them; None for files
    block_moments: NDArray[np.float64] | None = None
    context: Context | None = None  # as a unit logged it at level `daily` or `speed`

    @cached_property
    def samples(self) -> int:
        return len(self.still)

    @cached_property
    def start_s(self) -> float:
        return float(self.knot_s[0])

    @cached_property
    def end_s(self) -> float:
        """One sample period after the last sample."""
        return float(self.knot_s[-1])

    @cached_property
    def rate_hz(self) -> float:
        return self.samples / (self.end_s - self.start_s)

    def time_s(self, index: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(np.interp(np.asarray(index, dtype=float), self.knot_index, self.knot_s))


@dataclass(frozen=True)
class Gap:
    """Time that a node did not record, or whose record is lost."""

    start_s: float
    length_s: float
    cause: str


@dataclass(frozen=True, eq=False)
class Node:
    """One sensor at one site of one person."""

    site: str
    participant: str | None
    level: str  # spikes, daily, speed or raw
    runs: tuple[Run, ...]  # in order of time; empty if nothing arrived
    gaps: tuple[Gap, ...] = ()
    unit: str | None = None
    sync_error_s: float | None = None  # bound on the error of its times; None for files
    # Set where files share no clock: only nodes with the same value form a pair.
    clock: str | None = None
    calibrations: tuple[Mapping[str, Any], ...] = ()  # those that its unit applied, as JSON values

    @property
    def has_signal(self) -> bool:
        """Whether its level keeps the signal itself, and not only its spikes."""
        return self.level not in ("spikes", "daily")

    def __repr__(self) -> str:
        owner = f" of {self.participant}" if self.participant else ""
        samples = sum(run.samples for run in self.runs)
        return (
            f"<Node {self.site}{owner}: level {self.level}, {samples} samples, "
            f"{counted(len(self.runs), 'run')}, {counted(len(self.gaps), 'gap')}>"
        )


@dataclass(frozen=True)
class Segment:
    """A span of time spent on one task, `end_s` excluded. A task may have several."""

    task: str
    start_s: float
    end_s: float
    condition: str | None = None
    category: str | None = None  # of a two-person task


@dataclass(frozen=True)
class Marker:
    """A labelled moment."""

    time_s: float
    label: str


@dataclass(frozen=True, eq=False)
class Session:
    """One recording of one or two people."""

    nodes: Mapping[str, Node]  # by name: the site, or `participant/site` when there are two people
    duration_s: float
    nominal_rate_hz: float
    method: str  # peak or deviation
    signal: str  # a key of `axes.SENSOR_OF_SIGNAL`
    source: str  # units or files
    id: str | None = None  # None until stored
    synthetic: bool = False
    started_utc_s: float | None = None  # Unix time; None when a file does not say
    zone: str | None = None  # the wearer's IANA time zone
    segments: tuple[Segment, ...] = ()
    markers: tuple[Marker, ...] = ()
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)  # JSON values
    # EEG and ECG, each with runs whose `axes` hold one column in µV under that kind, and no signal.
    channels: Mapping[str, Node] = field(default_factory=dict)
    # The recording as it came, if this one was resampled from it. A study stores that one.
    resampled_from: "Session | None" = None
    # What the wearer's clock showed at the start, counted like Unix time. Only files give it.
    started_local_s: float | None = None

    @property
    def start(self) -> Start:
        """When the session started, as far as that is known."""
        return Start(self.started_utc_s, self.started_local_s, self.zone)

    def __repr__(self) -> str:
        names = [*self.nodes, *self.channels]
        more = f" and {len(names) - 4} more" if len(names) > 4 else ""
        people = sorted({node.participant for node in self.nodes.values() if node.participant})
        started = self.start.local or self.start.utc
        title = [
            "Session",
            self.id,
            "(synthetic)" if self.synthetic else None,
            f"of {' and '.join(people)}" if people else None,
            f"from {started.isoformat(' ', 'seconds')}" if started else None,
        ]
        return (
            f"<{' '.join(filter(None, title))}: {self.duration_s:.1f} s at {self.nominal_rate_hz:g} Hz, "
            f"{self.signal}; {', '.join(names[:4])}{more}>"
        )

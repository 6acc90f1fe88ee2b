"""What a person was doing, from a sensor on the trunk: walking, lying, upright, or still or not worn."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from micromove.errors import InputError
from micromove.measures import posture, walking
from micromove.measures.arrays import Floats, Ints
from micromove.measures.context import TRUNK_START_TICKS, Bytes, in_g
from micromove.session.axes import JOINT_SIGNALS
from micromove.session.context import as_ms, bridged, context_of, still_spans_ms
from micromove.session.model import Node, Run, Session
from micromove.session.samples import pieces_of, spans_between, without_spans
from micromove.session.shares import during
from micromove.session.vocabulary import HEIGHT_KEY, LOWER_BACK_SITES, STATES, TRUNK_SITES
from shared_spec.context import TICKS_A_SECOND, TRUNK_SAMPLES

NO_WALK = "lying is told from the trunk's tilt against its direction while walking, and there was no walking"
_HEIGHTS_M = (0.2, 1.5)
_LEAST_RATE_HZ = 10
_GRAVITY_G = (0.7, 1.3)
_LIVELY_SD_G = 0.012  # only such seconds and their neighbours are searched for steps
_MARGIN_MS = 4000
_LONGEST_SEARCH_MS = 1_200_000  # mobgap's time grows with the square of the length
_SEAM_MS = 300  # a shorter gap, as between two tasks of a file, does not end a walk
_SHORTEST_BOUT_MS = 2000
_LEAST_SAMPLED_SHARE = 0.9  # of a bout; with more gaps in it, steps are miscounted
_SHORTEST_LYING_MS = 8000  # anything shorter is more likely bending down


@dataclass(frozen=True)
class Bout:
    """One walk. A figure that cannot be made out is NaN."""

    start_s: float
    end_s: float
    cadence_spm: float
    speed_mps: float


@dataclass(frozen=True, eq=False)
class Timeline:
    """A session's states. Spans are [span, 2] in milliseconds, and no two states overlap."""

    node: str  # the trunk sensor's name
    recorded_ms: Ints
    spans_ms: dict[str, Ints]  # lacks lying and upright if there was no walking to tell them by
    bouts: tuple[Bout, ...]
    no_speed: str | None  # why the bouts have no speed


_TIMELINES: WeakKeyDictionary[Session, Timeline] = WeakKeyDictionary()


def timeline_of(session: Session) -> Timeline:
    """Find a session's states, once. An `InputError` says what is missing for that."""
    if session not in _TIMELINES:
        _TIMELINES[session] = _timeline(session)
    return _TIMELINES[session]


def in_state(session: Session, state: str) -> Session:
    """Only the time that the person spent in this state, as a session of its own."""
    timeline = timeline_of(session)
    if state not in timeline.spans_ms:
        raise InputError(f"{NO_WALK.capitalize()}.")
    if not len(timeline.spans_ms[state]):
        raise InputError(f"It has no time in the state {STATES[state]}.")
    return during(session, timeline.spans_ms[state] / 1000, session.nodes[timeline.node].clock)


def checked_height_m(height: object) -> float:
    """A sensor's height above the floor, from a number or from an attribute's text."""
    try:
        height_m = float(str(height).replace(",", "."))
    except ValueError:
        height_m = math.nan
    if not _HEIGHTS_M[0] <= height_m <= _HEIGHTS_M[1]:
        raise InputError(
            f"The sensor's height is {height!r}: give metres from the floor to the lower back, "
            f"between {_HEIGHTS_M[0]} and {_HEIGHTS_M[1]}."
        )
    return height_m


def with_sensor_height(session: Session, height_m: float | None) -> Session:
    """The session with its lower-back sensor's height, if one is given."""
    if height_m is None:
        return session
    return replace(session, provenance={**session.provenance, HEIGHT_KEY: checked_height_m(height_m)})


def overlap(spans: Ints, others: Ints) -> Ints:
    """What two sets of spans have in common."""
    return without_spans(spans, without_spans(spans, others))


@dataclass(frozen=True, eq=False)
class _Seconds:
    """The trunk's seconds that are not still, from all of its runs."""

    spans_s: Floats  # [second, 2]
    ticks: Bytes
    gravity: Bytes
    samples: Bytes  # [second, sample, axis]

    def between(self, start_ms: int, end_ms: int) -> slice:
        """The seconds that reach into this time."""
        first = np.searchsorted(self.spans_s[:, 1], start_ms / 1000, side="right")
        return slice(int(first), int(np.searchsorted(self.spans_s[:, 0], end_ms / 1000)))

    def acceleration_g(self, start_ms: int, end_ms: int) -> Floats:
        """[sample, axis] at mobgap's rate."""
        from scipy.interpolate import CubicSpline

        inside = self.between(start_ms - _SEAM_MS, end_ms + _SEAM_MS)
        spans_s, ticks = self.spans_s[inside], self.ticks[inside, None]
        places = np.arange(TRUNK_SAMPLES)
        times_s = spans_s[:, :1] + (TRUNK_START_TICKS + 2 * places) * np.diff(spans_s) / ticks
        exists = places < ticks // 2
        times_s, values = times_s[exists], in_g(self.samples[inside][exists])
        is_later = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 1 / TICKS_A_SECOND
        grid_s = np.arange(start_ms / 1000, end_ms / 1000, 1 / walking.RATE_HZ)
        spline = CubicSpline(times_s[is_later], values[is_later])
        return np.asarray(spline(np.clip(grid_s, *times_s[is_later][[0, -1]])))


def _timeline(session: Session) -> Timeline:
    name, runs, seconds = _trunk(session)
    walking.mobgap("gait_sequences")
    recorded = bridged([as_ms(np.array([[run.start_s, run.end_s]])) for run in runs])
    still = still_spans_ms(runs)
    walks = bridged(list(_walks(seconds)), _SEAM_MS)
    spans = {"walking": walks, "still": still}
    if len(walks):
        level = _level_spans(seconds, walks, recorded)
        lying = level[level[:, 1] - level[:, 0] >= _SHORTEST_LYING_MS]
        walks = without_spans(walks, lying)
        walks = walks[walks[:, 1] - walks[:, 0] >= _SHORTEST_BOUT_MS]
        # A run that was still throughout shows no posture.
        seen = recorded[np.unique(np.searchsorted(recorded[:, 0], as_ms(seconds.spans_s[:, 0]), "right") - 1)]
        worn = without_spans(seen, still)
        upright = without_spans(without_spans(worn, lying), walks)
        spans = {"walking": walks, "upright": upright, "lying": overlap(worn, lying), "still": still}
    height_m, no_speed = _height_m(session, session.nodes[name])
    bouts = tuple(_bout(seconds, start, end, height_m) for start, end in walks.tolist())
    return Timeline(name, recorded, spans, bouts, no_speed)


def _trunk(session: Session) -> tuple[str, list[Run], _Seconds]:
    """The best placed trunk sensor that has what is needed, with its runs and their seconds."""
    if session.signal in JOINT_SIGNALS:
        raise InputError("It needs a trunk sensor's own axes, not a joint's: use --signal angular-speed.")
    if len({node.participant for node in session.nodes.values()}) > 1:
        raise InputError("It follows one person, and this session has two.")
    names = [name for site in TRUNK_SITES for name, node in session.nodes.items() if node.site == site]
    errors = []
    for name in names:
        try:
            return name, *_trunk_seconds(session, name)
        except InputError as error:
            errors.append(error)
    raise (
        errors[0]
        if errors
        else InputError(
            "It needs a sensor on the trunk, best at the lower back (site lumbar), and there is none: "
            "walking and lying are not guessed from the limbs."
        )
    )


def _trunk_seconds(session: Session, name: str) -> tuple[list[Run], _Seconds]:
    node = session.nodes[name]
    runs, columns = [], []
    for run in (run for run in node.runs if run.samples and not run.unaligned):
        if run.samples > _LEAST_RATE_HZ > run.rate_hz:
            raise InputError(f"It needs at least {_LEAST_RATE_HZ} Hz, and {name} has {run.rate_hz:.3g} Hz.")
        context = context_of(run, session.nominal_rate_hz, "acc")
        if context is not None and context.trunk is not None:
            ends = context.index + context.ticks / TICKS_A_SECOND * context.samples_a_second
            spans_s = run.time_s(np.column_stack([context.index, ends]))
            columns.append((spans_s, context.ticks, context.rows[:, :3], context.trunk))
            runs.append(run)
    if not runs:
        cure = "record at level daily" if node.unit else "add the file with its accelerometer"
        raise InputError(f"It needs the acceleration of {name}, on the session's clock: {cure}.")
    seconds = _Seconds(*(np.concatenate(column) for column in zip(*columns, strict=True)))
    usual_g = np.median(np.linalg.norm(in_g(seconds.gravity), axis=1)) if len(seconds.gravity) else 1
    if not _GRAVITY_G[0] < usual_g < _GRAVITY_G[1]:
        raise InputError(f"It needs acceleration with gravity in it, and {name} reads {usual_g:.2f} g.")
    return runs, seconds


def _walks(seconds: _Seconds) -> Iterator[Ints]:
    spans_ms = as_ms(seconds.spans_s)
    is_lively = np.zeros(len(spans_ms), dtype=bool)
    for rows in pieces_of(0, len(spans_ms) * TRUNK_SAMPLES):
        inside = slice(rows.start // TRUNK_SAMPLES, rows.stop // TRUNK_SAMPLES)
        is_lively[inside] = np.linalg.norm(in_g(seconds.samples[inside]), axis=2).std(axis=1) > _LIVELY_SD_G
    lively = spans_ms[is_lively] + np.array([-_MARGIN_MS, _MARGIN_MS])
    for start, end in overlap(bridged([spans_ms], _SEAM_MS), bridged([lively])).tolist():
        if np.count_nonzero(is_lively[seconds.between(start, end)]) * 1000 <= _SHORTEST_BOUT_MS:
            continue
        for first in range(start, end, _LONGEST_SEARCH_MS):
            last = min(first + _LONGEST_SEARCH_MS, end)
            before, after = max(first - 4 * _MARGIN_MS, start), min(last + 4 * _MARGIN_MS, end)
            samples = walking.find_walking(seconds.acceleration_g(before, after))
            yield spans_between(before + samples * 1000 // walking.RATE_HZ, first, last)


def _level_spans(seconds: _Seconds, walks: Ints, recorded: Ints) -> Ints:
    """When the trunk was level. Stillness keeps the posture before it, or at a run's start that after it."""
    gravity = np.array(
        [in_g(seconds.gravity[seconds.between(*walk)]).mean(axis=0) for walk in walks.tolist()]
    )
    upright = posture.upright_directions(gravity, (walks[:, 1] - walks[:, 0]) / 1000)
    starts = as_ms(seconds.spans_s[:, 0])
    nearest = np.searchsorted((walks[:-1, 1] + walks[1:, 0]) // 2, starts)
    around = recorded[np.searchsorted(recorded[:, 0], starts, side="right") - 1]
    is_first = np.diff(around[:, 0], prepend=around[0, 0] - 1) > 0
    starts = np.where(is_first, around[:, 0], starts)
    ends = np.minimum(np.append(starts[1:], around[-1, 1]), around[:, 1])
    is_level = posture.is_level(in_g(seconds.gravity), upright[nearest])
    spans = np.column_stack([starts, ends])
    level = bridged([spans[is_level]], _SEAM_MS)
    # Lying down and getting up are not lying, so each span is cut back to where the trunk has settled.
    is_settled = posture.is_settled(in_g(seconds.gravity)) | (ends - starts > 2000)
    settled = spans[is_level & is_settled]
    firsts, stops = np.searchsorted(settled[:, 0], level.T)
    return np.column_stack([settled[firsts[stops > firsts], 0], settled[stops[stops > firsts] - 1, 1]])


def _height_m(session: Session, node: Node) -> tuple[float | None, str | None]:
    """The sensor's height, or else why there will be no speed."""
    if node.site not in LOWER_BACK_SITES:
        return None, "it needs a sensor at the lower back"
    if HEIGHT_KEY not in session.provenance:
        return None, f"it needs the sensor's height: give --sensor-height, or the attribute {HEIGHT_KEY}"
    try:
        return checked_height_m(session.provenance[HEIGHT_KEY]), None
    except InputError:
        return None, f"{HEIGHT_KEY} is {session.provenance[HEIGHT_KEY]!r}, which is no lower back's in metres"


def _bout(seconds: _Seconds, start_ms: int, end_ms: int, height_m: float | None) -> Bout:
    inside = seconds.between(start_ms, end_ms)
    spanned_s = float(np.ptp(seconds.spans_s[inside]))
    ticks = seconds.ticks[inside]
    tick_s = np.diff(seconds.spans_s[inside])[:, 0] / ticks
    if (ticks // 2 * 2) @ tick_s < _LEAST_SAMPLED_SHARE * spanned_s:
        return Bout(start_ms / 1000, end_ms / 1000, math.nan, math.nan)
    acceleration_g = seconds.acceleration_g(start_ms, end_ms)
    cadence_spm = walking.cadence_spm(acceleration_g)
    stride_m = walking.stride_length_m(acceleration_g, sensor_height_m=height_m) if height_m else math.nan
    return Bout(start_ms / 1000, end_ms / 1000, cadence_spm, stride_m * cadence_spm / 120)

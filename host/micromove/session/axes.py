"""From a sensor's axes to the signal that spikes are taken from."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats, Ints, true_spans
from micromove.measures.spikes import still_samples
from micromove.session import samples
from micromove.session.held import EVIDENCE_ROWS, Repeats, fresh_rows, why_repeats
from micromove.session.model import Run, Session
from micromove.session.samples import (
    FlagValues,
    Samples,
    Values,
    flags_like,
    joined_spans,
    map_pieces,
    part_of,
    rows_in,
    span_total,
    spans_between,
    spans_where,
    taken,
)

SENSOR_OF_SIGNAL = {
    "angular-speed": "gyr",
    "acceleration": "acc",
    "angular-acceleration": "gyr",
    "magnetic-field": "mag",
    "linear-speed": "pos",
    "joint-angular-speed": "gyr",
    "joint-angular-acceleration": "gyr",
}
SIGNAL_UNITS = dict(
    zip(
        SENSOR_OF_SIGNAL,
        ("deg/s", "m/s²", "deg/s²", "field, as given", "m/s", "deg/s", "deg/s²"),
        strict=True,
    )
)
RATES_OF_CHANGE = ("angular-acceleration", "linear-speed", "joint-angular-acceleration")
JOINT_SIGNALS = ("joint-angular-speed", "joint-angular-acceleration")
_SENSOR_WORDS = {"gyr": "gyro", "acc": "accelerometer", "mag": "magnetometer", "pos": "position"}
_NORM_ROWS = 1 << 14
_KNOT_SAMPLES = 512
_SLOWER_SENSOR_SHARE = 0.9
RATE_TOLERANCE = 0.05  # rates further apart than this give figures that cannot be compared


def norm(axes: Values) -> Floats:
    """The length of each row of `axes`, which is [sample, 3]."""
    lengths = np.empty(len(axes))
    for start in range(0, len(axes), _NORM_ROWS):  # in pieces that fit the processor's cache
        x, y, z = np.asarray(axes[start : start + _NORM_ROWS], dtype=np.float64).T
        np.sqrt(x * x + y * y + z * z, out=lengths[start : start + _NORM_ROWS])
    return lengths


def signal_of(axes: Mapping[str, Values], signal: str, rate_hz: float) -> Values:
    """The named signal, one value a sample, from axes that were sampled at `rate_hz`."""
    values = axes[SENSOR_OF_SIGNAL[signal]]
    if signal in RATES_OF_CHANGE and len(values) < 2:
        return np.full(len(values), np.nan)
    if isinstance(values, Samples):
        return _Signal(values, signal, rate_hz)
    return _signal_between(values, signal, rate_hz, 0, len(values))


class _Signal(Samples[np.float64]):
    def __init__(self, axes: Values, name: str, rate_hz: float) -> None:
        super().__init__((len(axes),), np.float64, partial(_signal_between, axes, name, rate_hz))
        self.axes, self.name = axes, name


def _signal_between(axes: Values, signal: str, rate_hz: float, start: int, stop: int) -> Floats:
    if signal not in RATES_OF_CHANGE:
        return norm(axes[start:stop])
    first = max(start - 1, 0)
    return norm(np.gradient(axes[first : stop + 1], axis=0))[start - first : stop - first] * rate_hz


def follows_from(values: Values, axes: Mapping[str, Values], signal: str, rate_hz: float) -> bool:
    """Whether `values` are what `signal_of` gives for these axes, so that they need not be kept."""
    if SENSOR_OF_SIGNAL[signal] not in axes:
        return False
    if (
        isinstance(values, _Signal)
        and values.axes is axes[SENSOR_OF_SIGNAL[signal]]
        and values.name == signal
    ):
        return True
    derived = signal_of(axes, signal, rate_hz)
    return all(np.array_equal(values[rows], derived[rows]) for rows in samples.pieces_of(0, len(values)))


def is_whole(axes: Floats) -> Flags:
    """Whether each row has all its axes."""
    return np.asarray(~np.logical_or.reduce([np.isnan(axis) for axis in axes.T]))


def still_flags(speed_dps: Values, rate_hz: float, span_dps: float) -> FlagValues:
    """`still_samples` of a run's angular speed, worked out in pieces of whole seconds."""
    second = max(round(rate_hz), 1)

    def spans_in(rows: slice) -> Ints:
        # A last part-second is judged with the samples before it.
        first = max(rows.start - second, 0) if rows.stop == len(speed_dps) else rows.start
        still = still_samples(speed_dps[first : rows.stop], rate_hz=rate_hz, span_dps=span_dps)
        return np.asarray(true_spans(still[rows.start - first :]) + rows.start)

    size = max(samples.PIECE_SAMPLES // second, 1) * second
    return flags_like(speed_dps, joined_spans(map_pieces(spans_in, 0, len(speed_dps), size)))


def with_signal(session: Session, signal: str) -> Session:
    """The same recording with spikes from another signal. Nodes without its sensor are left out."""
    if signal == session.signal:
        return session
    if session.signal in JOINT_SIGNALS and signal not in JOINT_SIGNALS:
        raise InputError(
            f"This session holds joints and no segments: import its files with --signal {signal}."
        )
    if signal in JOINT_SIGNALS and session.signal not in JOINT_SIGNALS:
        from micromove.session.joints import joint_session  # it builds on this module

        return joint_session(session, signal)
    sensor = SENSOR_OF_SIGNAL[signal]
    nodes = {}
    for name, node in session.nodes.items():
        runs = [
            part
            for run in node.runs
            if sensor in run.axes
            for part in _runs_of_sensor(run, signal, session.signal)
        ]
        if runs:
            nodes[name] = replace(node, runs=tuple(runs))
    if not nodes:
        is_raw = all(node.level == "raw" for node in session.nodes.values())
        cure = "import files that have them" if is_raw or sensor == "pos" else "record at level raw"
        raise InputError(
            f"Signal {signal} needs {_SENSOR_WORDS[sensor]} axes, and this session has none: {cure}."
        )
    rate_hz = statistics.median(
        max(node.runs, key=lambda run: run.samples).rate_hz for node in nodes.values()
    )
    nominal_hz = (
        float(f"{rate_hz:.3g}") if rates_differ(rate_hz, session.nominal_rate_hz) else session.nominal_rate_hz
    )
    left_out = [
        f"{name} is left out: it has no {_SENSOR_WORDS[sensor]} axes."
        for name in session.nodes
        if name not in nodes
    ]
    return replace(
        session,
        nodes=nodes,
        signal=signal,
        nominal_rate_hz=nominal_hz,
        warnings=(*session.warnings, *left_out),
    )


def _runs_of_sensor(run: Run, signal: str, earlier_signal: str) -> Iterator[Run]:
    """A slower sensor, such as a unit's magnetometer, has readings at some samples only."""
    sensor = SENSOR_OF_SIGNAL[signal]
    spans = spans_where(run.axes[sensor], is_whole)
    count = span_total(spans)
    if count < 2:
        return
    first_rows = rows_in(spans_between(spans, 0, int(spans[0, 0]) + 2 * EVIDENCE_ROWS))
    is_held = run.unit_spikes is None and why_repeats(run.axes[sensor][first_rows]) is Repeats.SLOWER_SENSOR
    keeps_clipping = sensor == SENSOR_OF_SIGNAL[earlier_signal]
    if not is_held and (count - len(spans)) / (count - 1) >= _SLOWER_SENSOR_SHARE:
        for start, stop in spans[spans[:, 1] - spans[:, 0] > 1].tolist():
            knots = np.append(np.arange(start, stop, _KNOT_SAMPLES), stop)
            part = _part(run, partial(part_of, start=start, stop=stop), knots, signal, keeps_clipping)
            yield replace(part, context=run.context and run.context.between(start, stop))
        return
    read = rows_in(spans)
    if is_held:
        read = read[np.concatenate(list(fresh_rows(taken(run.axes[sensor], read))))]
    spacing = (read[-1] - read[0]) / (len(read) - 1)
    is_slower = np.mean(np.diff(read) == 1) < _SLOWER_SENSOR_SHARE
    for rows in np.split(read, np.flatnonzero(np.diff(read) > (2 * spacing if is_slower else 1)) + 1):
        if len(rows) > 1:
            knots = np.append(rows[::_KNOT_SAMPLES], rows[-1] + (spacing if is_slower else 1))
            yield _part(run, partial(taken, rows=rows), knots, signal, keeps_clipping)


def _part(
    run: Run, select: Callable[[Any], Any], knots: NDArray[Any], signal: str, keeps_clipping: bool
) -> Run:
    """The samples that `select` takes. `knots` index every 512th of them in the run, and their end."""
    still, knot_s = select(run.still), run.time_s(knots)
    axes = {kind: select(values) for kind, values in run.axes.items()}
    values = signal_of(axes, signal, len(still) / (knot_s[-1] - knot_s[0]))
    clipped = select(run.clipped) if keeps_clipping else flags_like(still, np.empty((0, 2), np.int64))
    knot_index = np.append(np.arange(0, len(still), _KNOT_SAMPLES), len(still))
    return Run(knot_index, knot_s, still, clipped, values, None, axes, run.unaligned)


def rates_differ(first_hz: float, second_hz: float) -> bool:
    """Whether two rates are too far apart for their figures to be compared."""
    return max(first_hz, second_hz) > (1 + RATE_TOLERANCE) * min(first_hz, second_hz)

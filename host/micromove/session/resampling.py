"""Bring a session's axes to another rate, through a low-pass that is the same whatever rate they had."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Floats, overlapping, true_spans
from micromove.session.axes import SENSOR_OF_SIGNAL, is_whole, norm, rates_differ, signal_of, still_flags
from micromove.session.model import Run, Session
from micromove.session.samples import FlagValues, Samples, Values, flagged_spans, flags_like, mapped
from micromove.session.spool import Spool, spooled

# The low-pass is a Kaiser-windowed sinc that is defined in seconds, not in samples. It passes what lies
# under 0.3 of the new rate, halves at 0.4, and takes 60 dB from what lies over 0.5.
CUTOFF_SHARE = 0.4
_REACH_PERIODS = 10  # of the new rate, to each side
_KAISER_BETA = 6.0
_PHASES = 4096  # places between two old samples for which weights are worked out
_VALUES_AT_ONCE = 1 << 17


def resample(session: Session, rate_hz: float) -> Session:
    """Filter every run's axes and bring them to `rate_hz`, never across a gap or past a run's ends.

    A recording that already has the rate is filtered too: spikes depend on the bandwidth, so it would
    otherwise differ from one that was brought down. The provenance gets `original_rate_hz` and `low_pass_hz`.
    """
    sensor = SENSOR_OF_SIGNAL[session.signal]
    if any(sensor not in run.axes for node in session.nodes.values() for run in node.runs):
        raise InputError("Resampling needs the axes, and this session has none: record at level raw.")
    low_pass_hz = CUTOFF_SHARE * _filter_rate_hz(session.nominal_rate_hz, rate_hz)
    if session.nominal_rate_hz == rate_hz and session.provenance.get("low_pass_hz") == low_pass_hz:
        return session  # an export of a resampled session, which a second pass would narrow further
    span_dps = session.provenance.get("still_span_dps")
    nodes, spool = {}, cache(Spool)
    for name, node in session.nodes.items():
        runs = (_resample_run(run, rate_hz, session.signal, span_dps, spool) for run in node.runs)
        nodes[name] = replace(node, runs=tuple(run for run in runs if run is not None))
    provenance = {
        "original_rate_hz": float(session.nominal_rate_hz),
        **session.provenance,
        "low_pass_hz": low_pass_hz,
    }
    return replace(
        session, nodes=nodes, nominal_rate_hz=rate_hz, provenance=provenance, resampled_from=session
    )


def _filter_rate_hz(old_hz: float, new_hz: float) -> float:
    """A much slower recording cannot hold the new rate's band, so its own rate sets the filter."""
    return old_hz if old_hz < new_hz and rates_differ(old_hz, new_hz) else new_hz


def _resample_run(
    run: Run, rate_hz: float, signal: str, still_span_dps: float | None, spool: Callable[[], Spool]
) -> Run | None:
    # New samples lie on multiples of the new period, so all nodes share them.
    first = math.ceil(run.start_s * rate_hz - 1e-6)
    stop = math.floor(float(run.time_s(run.samples - 1)) * rate_hz + 1e-6) + 1
    if stop - first < 2 or run.samples < 2:
        return None
    weights = _weights(run.rate_hz / _filter_rate_hz(run.rate_hz, rate_hz))

    def position(start: int, end: int) -> Floats:
        old = np.interp(np.arange(first + start, first + end) / rate_hz, run.knot_s, run.knot_index)
        return np.asarray(np.minimum(old, run.samples - 1))

    def filtered(values: Values, start: int, end: int) -> Floats:
        places, reach = position(start, end), weights.shape[1]
        low = max(int(places[0]) - reach, 0)
        return _filtered(values[low : int(places[-1]) + reach + 2], places - low, weights)

    def nearest(flags: FlagValues) -> FlagValues:
        picked = Samples(
            (stop - first,), np.bool_, lambda *span: flags[np.rint(position(*span)).astype(np.int64)]
        )
        return flags_like(axes[SENSOR_OF_SIGNAL[signal]], flagged_spans(picked, 0, len(picked)))

    axes: dict[str, Values] = {}
    for kind, values in run.axes.items():
        new = Samples((stop - first, 3), np.float64, partial(filtered, values))
        if not isinstance(values, Samples):
            axes[kind] = np.asarray(new)
        else:  # the sensor of the signal is read many times, and filtered once
            axes[kind] = spooled(new, "Resampling", spool()) if kind == SENSOR_OF_SIGNAL[signal] else new
    if still_span_dps is not None and "gyr" in axes:  # noise spans more at a faster rate
        still = still_flags(mapped(axes["gyr"], norm), rate_hz, still_span_dps)
    else:
        still = nearest(run.still)
    return replace(
        run,
        knot_index=np.array([0, stop - first]),
        knot_s=np.array([first, stop]) / rate_hz,
        still=still,
        clipped=nearest(run.clipped),
        signal=signal_of(axes, signal, rate_hz),
        axes=axes,
    )


def kaiser_sinc(offsets: Floats, cutoff: float, reach: float) -> Floats:
    """A low-pass's unscaled weights within `reach`, with half gain at `cutoff` cycles a unit of offset."""
    from scipy.special import i0

    inside = 1 - (offsets / reach) ** 2
    return np.asarray(np.sinc(2 * cutoff * offsets) * i0(_KAISER_BETA * np.sqrt(inside.clip(0))))


def _weights(samples_per_period: float) -> Floats:
    """[phase, tap]: the low-pass at the old samples around a new one, for each place between two of them."""
    reach = math.ceil(_REACH_PERIODS * samples_per_period)
    phases = min(_PHASES, max(64, int(_PHASES / samples_per_period)))
    periods = (np.arange(-reach, reach + 1) - np.linspace(0, 1, phases + 1)[:, None]) / samples_per_period
    weights = kaiser_sinc(periods, CUTOFF_SHARE, _REACH_PERIODS) * (np.abs(periods) < _REACH_PERIODS)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _filtered(axes: Floats, position: Floats, weights: Floats) -> Floats:
    """The filtered axes at each `position`, which counts old samples. NaN where they were not read."""
    result = np.full((len(position), 3), np.nan)
    taps = weights.shape[1]
    at_once = _VALUES_AT_ONCE // taps + 1
    for start, stop in true_spans(is_whole(axes)):
        if stop - start < 2:
            continue
        # Mirroring through each end keeps the level and the slope there.
        padded = np.pad(axes[start:stop].T, ((0, 0), (taps // 2,) * 2), "reflect", reflect_type="odd")
        windows = overlapping(padded, taps, 1)
        first, last = np.searchsorted(position, start), np.searchsorted(position, stop - 1, side="right")
        for at in range(first, last, at_once):
            rows = slice(at, min(at + at_once, last))
            whole, part = np.divmod(position[rows] - start, 1)
            phase = np.rint(part * (len(weights) - 1)).astype(np.int64)
            result[rows] = np.einsum("ast,st->sa", windows[:, whole.astype(np.int64)], weights[phase])
    return result

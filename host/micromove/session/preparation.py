"""Evening out sensors before spikes are taken: removing the gyro's bias, and one low-pass for all."""

from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Floats, true_spans
from micromove.measures.spikes import STILL_SPAN_DPS
from micromove.names import listed
from micromove.session.axes import SENSOR_OF_SIGNAL, is_whole, signal_of, still_flags
from micromove.session.model import Node, Run, Session
from micromove.session.resampling import kaiser_sinc, resample
from micromove.session.samples import Values, computed, mapped
from micromove.session.sensor_traits import traits_of

LOWEST_CUTOFF_HZ = 2
_HIGHEST_CUTOFF_SHARE = 0.4  # of the rate
_REACH_PERIODS = 3  # of the cut-off, to each side


class Preparation(TypedDict):
    """What was done to the axes, as a session's provenance and a model keep it."""

    low_pass_hz: float | None
    removes_bias: bool


UNPREPARED: Preparation = {"low_pass_hz": None, "removes_bias": False}


def preparation_of(session: Session) -> Preparation:
    """What was done to this session's axes."""
    preparation: Preparation = session.provenance.get("preparation", UNPREPARED)
    return preparation


def preparation_text(preparation: Preparation) -> str:
    """The options that give it, for a message."""
    cutoff_hz = preparation["low_pass_hz"]
    options = [f"--low-pass {cutoff_hz:g}"] if cutoff_hz else []
    return " ".join(options + ["--remove-bias"] * preparation["removes_bias"]) or "no filter"


def resample_hz_of(session: Session) -> float | None:
    """The rate that the session was brought to, if it was."""
    original = session.resampled_from or session
    is_resampled = session.provenance.get("low_pass_hz") != original.provenance.get("low_pass_hz")
    is_resampled |= session.nominal_rate_hz != original.nominal_rate_hz
    return session.nominal_rate_hz if is_resampled else None


def prepared(session: Session, preparation: Preparation, resample_hz: float | None = None) -> Session:
    """The session with its axes prepared and then resampled. It keeps the original, which a study stores."""
    result = session if preparation == UNPREPARED else _prepared(session, preparation)
    result = result if resample_hz is None else resample(result, resample_hz)
    return result if result is session else replace(result, resampled_from=session.resampled_from or session)


def _prepared(session: Session, preparation: Preparation) -> Session:
    sensor, cutoff_hz = SENSOR_OF_SIGNAL[session.signal], preparation["low_pass_hz"]
    if any(sensor not in run.axes for node in session.nodes.values() for run in node.runs):
        raise InputError(f"{preparation_text(preparation)} needs the axes: record at level raw.")
    if cutoff_hz and cutoff_hz > (highest_hz := _HIGHEST_CUTOFF_SHARE * session.nominal_rate_hz):
        raise InputError(
            f"A rate of {session.nominal_rate_hz:g} Hz allows --low-pass {highest_hz:g} at most."
        )
    nodes, restless = {}, []
    for name, node in session.nodes.items():
        bias_dps = traits_of(node, session.nominal_rate_hz).bias_dps if preparation["removes_bias"] else None
        restless += [name] * (preparation["removes_bias"] and bias_dps is None)
        nodes[name] = _node(session, node, bias_dps, cutoff_hz)
    warnings = [f"The gyro's bias stays in {listed(restless)}, with no rest to measure it from."] * bool(
        restless
    )
    return replace(
        session,
        nodes=nodes,
        warnings=tuple(dict.fromkeys([*session.warnings, *warnings])),
        provenance={**session.provenance, "preparation": preparation},
    )


def _node(session: Session, node: Node, bias_dps: tuple[float, ...] | None, cutoff_hz: float | None) -> Node:
    def prepare(run: Run) -> Run:
        axes: dict[str, Values] = dict(run.axes)
        if bias_dps and "gyr" in axes:
            axes["gyr"] = mapped(axes["gyr"], lambda values: values - bias_dps)
            # A bias widens the span of the speed at rest. The filter comes after, so that it masks no more.
            span_dps = session.provenance.get("still_span_dps", STILL_SPAN_DPS)
            speed_dps = signal_of(axes, "angular-speed", run.rate_hz)
            run = replace(run, still=still_flags(speed_dps, run.rate_hz, span_dps))
        if cutoff_hz:
            sensor = SENSOR_OF_SIGNAL[session.signal]
            axes[sensor] = _low_passed(axes[sensor], _taps(cutoff_hz / run.rate_hz))
        return replace(run, axes=axes, signal=signal_of(axes, session.signal, run.rate_hz), unit_spikes=None)

    return replace(node, runs=tuple(map(prepare, node.runs)))


def _taps(cutoff: float) -> Floats:
    """A Kaiser-windowed sinc with half gain at `cutoff` cycles a sample, so alike at any rate."""
    reach = _REACH_PERIODS / cutoff
    taps = kaiser_sinc(np.arange(-int(reach), int(reach) + 1.0), cutoff, reach)
    return np.asarray(taps / taps.sum())


def _low_passed(axes: Values, taps: Floats) -> Values:
    return computed(axes, axes.shape, partial(_filtered_rows, axes, taps))


def _filtered_rows(axes: Values, taps: Floats, start: int, stop: int) -> Floats:
    reach = len(taps) // 2
    first = max(start - reach, 0)
    values = np.array(axes[first : stop + reach], dtype=np.float64)
    for low, high in true_spans(is_whole(values)).tolist():
        # Mirroring through each end keeps the level and the slope there.
        padded = np.pad(values[low:high].T, ((0, 0), (reach, reach)), "reflect", reflect_type="odd")
        values[low:high] = np.transpose([np.convolve(axis, taps, "valid") for axis in padded])
    return values[start - first : stop - first]

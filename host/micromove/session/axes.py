"""From a sensor's axes to the signal that spikes are taken from, at its own rate or another."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from micromove.measures.arrays import Floats, true_spans
from micromove.session.model import Run, Session

SENSOR_OF_SIGNAL = {"angular-speed": "gyr", "acceleration": "acc"}
RATE_TOLERANCE = 0.05  # rates further apart than this give figures that cannot be compared
_CUTOFF_SHARE = 0.4  # of the new rate
_FILTER_ORDER = 8
_FILTER_PAD_SAMPLES = 100


def norm(axes: Floats) -> Floats:
    x, y, z = axes.T
    return np.asarray(np.sqrt(x * x + y * y + z * z))


def signal_of(axes: Mapping[str, Floats], signal: str) -> Floats:
    return norm(axes[SENSOR_OF_SIGNAL[signal]])


def rates_differ(first_hz: float, second_hz: float) -> bool:
    return max(first_hz, second_hz) > (1 + RATE_TOLERANCE) * min(first_hz, second_hz)


def resample(session: Session, rate_hz: float) -> Session:
    """Bring every run's axes to `rate_hz`, never across a gap or past a run's ends."""
    nodes = {}
    for name, node in session.nodes.items():
        runs = (_resample_run(run, rate_hz, session.signal) for run in node.runs)
        nodes[name] = replace(node, runs=tuple(run for run in runs if run is not None))
    return replace(session, nodes=nodes, nominal_rate_hz=rate_hz, resampled_from=session)


def _resample_run(run: Run, rate_hz: float, signal: str) -> Run | None:
    # New samples lie on multiples of the new period, so all nodes share them.
    first = math.ceil(run.start_s * rate_hz - 1e-6)
    stop = math.floor(float(run.time_s(run.samples - 1)) * rate_hz + 1e-6) + 1
    if stop - first < 2 or run.samples < 2:
        return None
    position = np.interp(np.arange(first, stop) / rate_hz, run.knot_s, run.knot_index)
    position = np.minimum(position, run.samples - 1)
    axes = {name: _interpolate(values, position, run.rate_hz, rate_hz) for name, values in run.axes.items()}
    nearest = np.rint(position).astype(np.int64)
    return replace(
        run,
        knot_index=np.array([0, stop - first]),
        knot_s=np.array([first, stop]) / rate_hz,
        still=run.still[nearest],
        clipped=run.clipped[nearest],
        signal=signal_of(axes, signal),
        axes=axes,
    )


def _interpolate(axes: Floats, position: Floats, old_hz: float, new_hz: float) -> Floats:
    from scipy.interpolate import CubicSpline
    from scipy.signal import butter, sosfiltfilt

    result = np.full((len(position), 3), np.nan)
    for start, stop in true_spans(~np.isnan(norm(axes))):
        if stop - start < 2:
            continue
        values = axes[start:stop]
        if new_hz < old_hz and rates_differ(old_hz, new_hz):  # what the new rate cannot hold would alias
            sections = butter(_FILTER_ORDER, _CUTOFF_SHARE * new_hz, fs=old_hz, output="sos")
            values = sosfiltfilt(sections, values, axis=0, padlen=min(_FILTER_PAD_SAMPLES, len(values) - 1))
        inside = slice(np.searchsorted(position, start), np.searchsorted(position, stop - 1, side="right"))
        result[inside] = CubicSpline(np.arange(start, stop), values)(position[inside])
    return result

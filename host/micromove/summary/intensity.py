"""How much a node moves, and at which frequencies: plain figures to hold the spike measures against."""

import math
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures import spectra
from micromove.measures.arrays import Floats
from micromove.session.axes import SENSOR_OF_SIGNAL
from micromove.session.model import Run, Session
from micromove.summary.section import Pieces, Section

BANDS_HZ = {"voluntary": (0.5, 3), "rest_tremor": (3, 7), "action_tremor": (7, 12)}


def intensity(section: Section, name: str) -> dict[str, Any]:
    """Mean and SD of the signal while moving. At level spikes they come from the unit's own, per block."""
    count, total, squares = sum(section.by_part(name, _part_sums), np.zeros(3)).tolist()
    if count < 2:
        raise InputError("It needs movement, and there was none.")
    return {"mean": total / count, "sd": math.sqrt(max(squares / count - (total / count) ** 2, 0))}


def bands(section: Section, name: str) -> dict[str, Any]:
    """RMS by band of the signal and of its axes, kept apart since a norm doubles a tremor's frequency."""
    signal, axes = _powers(section, name)
    figures = {"signal": _band_figures(signal)}
    if not axes.segments:
        return {**figures, "axes": None, "unavailable": {"axes": "it needs the axes: record at level raw"}}
    return {**figures, "axes": _band_figures(axes)}


def frequency(section: Section, name: str) -> dict[str, Any]:
    """The signal's mean frequency, in Hz."""
    nominal_hz = _powers(section, name)[0].mean_hz()
    return {"mean_hz": nominal_hz * section.tracks(name)[0].rate_hz / section.session.nominal_rate_hz}


def _powers(section: Section, name: str) -> tuple[spectra.MeanPower, spectra.MeanPower]:
    section.require_signal()
    signal, axes = (spectra.MeanPower(section.session.nominal_rate_hz) for _ in range(2))
    for signal_of_part, axes_of_part in section.by_part(name, _part_powers):
        signal.include(signal_of_part)
        axes.include(axes_of_part)
    return signal, axes


def _part_powers(session: Session, pieces: Pieces) -> tuple[spectra.MeanPower, spectra.MeanPower]:
    sensor, rate_hz = SENSOR_OF_SIGNAL[session.signal], session.nominal_rate_hz
    signal, axes = spectra.MeanPower(rate_hz), spectra.MeanPower(rate_hz)
    for run, rows in pieces:
        still = run.still[rows]
        masked = np.where(still, np.nan, 1.0) if np.count_nonzero(still) else 1.0
        if run.signal is not None:
            signal.add((run.signal[rows] * masked)[None])
        if sensor in run.axes:
            axes.add(np.multiply(run.axes[sensor][rows].T, masked, order="C"))
    return signal, axes


def _part_sums(_: Session, pieces: Pieces) -> Floats:
    return sum((_sums(run, rows) for run, rows in pieces), np.zeros(3))


def _sums(run: Run, rows: slice) -> Floats:
    """The sums of 1, the signal and its square."""
    if run.signal is not None:
        values = run.signal[rows][~run.still[rows]]
        return np.array([len(values), values.sum(), values @ values])
    if run.block_moments is None:
        return np.zeros(3)
    first, stop, mean, sd = run.block_moments.T
    moving = np.concatenate([[0], np.cumsum(~run.still[rows])])
    inside = (first >= rows.start) & (stop <= rows.stop)
    first, stop = (np.clip(edge.astype(int) - rows.start, 0, len(moving) - 1) for edge in (first, stop))
    # A block that a task border or stillness cuts holds other samples too, so it is left out.
    counts = np.where(inside & (moving[stop] - moving[first] == stop - first), stop - first, 0)
    return np.array([counts.sum(), counts @ mean, counts @ (mean**2 + sd**2)])


def _band_figures(mean_power: spectra.MeanPower) -> dict[str, float]:
    frequencies_hz, power = mean_power.spectrum()
    edges = frequencies_hz.searchsorted(list(BANDS_HZ.values())).tolist()
    rows = {band: slice(*edge) for band, edge in zip(BANDS_HZ, edges, strict=True) if edge[1] < len(power)}
    powers = power.tolist()
    figures = {f"{band}_rms": math.sqrt(sum(powers[inside])) for band, inside in rows.items()}
    if "action_tremor" in rows:
        first = rows["rest_tremor"].start
        tremor = powers[first : rows["action_tremor"].stop]
        figures["tremor_peak_hz"] = float(frequencies_hz[first + tremor.index(max(tremor))])
        figures["tremor_peak_share"] = max(tremor) / (sum(tremor) or math.nan)
    return figures

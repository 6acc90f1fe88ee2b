"""More figures of one node's spikes."""

import math
import statistics
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures import distributions
from micromove.measures.arrays import thinned
from micromove.measures.dependence import Versions, dependence_test, joint_histogram, versions_of
from micromove.measures.windows import window_samples
from micromove.session.axes import RATES_OF_CHANGE, SENSOR_OF_SIGNAL, is_whole
from micromove.session.model import Session
from micromove.summary.section import MOST_SPIKES, Pieces, Section, as_reason

_DEFICIT_NOTE = (
    "deficit_bits is always (1 - spike rate) x gamma_binned_bits, and departure follows from it: "
    "neither shows a dependence."
)
_MOST_TESTED_SAMPLES = 120_000
_MOST_WINDOWS = 6000  # about 12 hours


def trajectory(section: Section, name: str) -> dict[str, Any]:
    """The node's course on the Gamma plane."""
    course = distributions.gamma_trajectory(piece.spikes.amplitude for piece in section.spike_pieces(name))
    return {**vars(course), "median_step": statistics.median(course.steps.tolist())}


def modes(section: Section, name: str) -> dict[str, Any]:
    """The dip test and the mixture of the node's amplitudes."""
    figures = dict(vars(distributions.amplitude_modes(section.amplitudes(name))))
    if math.isnan(figures["exponential_scale"]):
        figures["unavailable"] = {"exponential_scale": "the exponential part holds less than one spike"}
    return figures


def dependence(section: Section, name: str) -> dict[str, Any]:
    """The joint histogram of amplitude and interval, and whether surrogate signals have as much in theirs.

    Intervals count samples, so that equal ones fall in one bin whatever the clock's drift.
    """
    pairs = (
        np.column_stack([p.spikes.amplitude[p.follows], p.interval_samples])
        for p in section.spike_pieces(name)
    )
    amplitudes, intervals = thinned(pairs, MOST_SPIKES).reshape(-1, 2).T
    figures = dict(vars(joint_histogram(amplitudes, intervals)))
    figures["interval_edges_s"] = figures.pop("interval_edges") / section.tracks(name)[0].rate_hz
    try:
        if not section.session.nodes[name].has_signal:
            raise InputError("The test needs the signal itself: record at level speed or raw.")
        chance_bits, p = dependence_test(section.by_part(name, _versions))
    except InputError as error:
        reasons = dict.fromkeys(["chance_bits", "p"], as_reason(error))
        return {**figures, "chance_bits": None, "p": None, "unavailable": reasons}
    return {**figures, "chance_bits": chance_bits, "p": p}


def _versions(session: Session, pieces: Pieces) -> Versions:
    """The spikes of the start of a part's signal, and of its surrogates."""
    sensor, axes, samples = SENSOR_OF_SIGNAL[session.signal], [], 0
    signals: list[Any] = []
    for run, rows in pieces:
        if samples >= _MOST_TESTED_SAMPLES:
            break
        if run.signal is not None and not (still := run.still[rows]).all():
            signals += [np.where(still, np.nan, run.signal[rows]), [np.nan]]
            samples += int(np.count_nonzero(~still))
            if sensor in run.axes:
                axes += [run.axes[sensor][rows], np.zeros((1, 3))]
    signal, joined = np.concatenate([[], *signals]), np.concatenate([np.empty((0, 3)), *axes])
    is_derivative = session.signal in RATES_OF_CHANGE
    is_norm = len(joined) == len(signal) and not (
        is_derivative or (~is_whole(joined) & ~np.isnan(signal)).any()
    )
    return versions_of(signal, joined if is_norm else None, method=session.method)


def entropy(section: Section, name: str) -> dict[str, Any]:
    """The entropies of the node's train and of its parts."""
    moving = sum(track.samples - track.still_samples for track in section.tracks(name))
    amplitudes = section.amplitudes(name)
    spikes = sum(len(piece.times_s) for piece in section.spike_pieces(name))
    samples = round(moving * len(amplitudes) / max(spikes, 1))  # thinned along with the spikes
    whole = vars(distributions.spike_entropies(amplitudes, samples)) | {"note": _DEFICIT_NOTE}
    size = window_samples(section.session.nominal_rate_hz)
    placed = [(item.track.store, window) for item in section.measured(name) for window in item.windows]
    placed *= len(placed) >= distributions.LEAST_WINDOWS
    try:
        windows = [
            distributions.spike_entropies(store.between(w.start, w.start + size).amplitude, w.samples)
            for store, w in placed[:: max(-(-len(placed) // _MOST_WINDOWS), 1)]
        ]
        return {**whole, "departure": distributions.independence_departure(windows)}
    except InputError as error:
        return {**whole, "departure": None, "unavailable": {"departure": as_reason(error)}}

"""More figures of one node's spikes."""

from dataclasses import asdict
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures import distributions
from micromove.summary.section import Section, as_reason


def trajectory(section: Section, name: str) -> dict[str, Any]:
    found = distributions.gamma_trajectory(section.amplitudes(name))
    return {**asdict(found), "median_step": np.median(found.steps)}


def modes(section: Section, name: str) -> distributions.Modes:
    return distributions.amplitude_modes(section.amplitudes(name))


def dependence(section: Section, name: str) -> dict[str, Any]:
    """Intervals count samples, so that equal ones fall in one bin whatever the clock's drift."""
    tracks = section.tracks(name)
    amplitudes = [track.amplitude[1:][track.follows()] for track in tracks]
    intervals = [np.diff(track.index)[track.follows()] for track in tracks]
    found = asdict(
        distributions.amplitude_interval_dependence(
            np.concatenate([[], *amplitudes]), np.concatenate([[], *intervals])
        )
    )
    found["interval_edges_s"] = found.pop("interval_edges") / tracks[0].rate_hz
    return found


def entropy(section: Section, name: str) -> dict[str, Any]:
    moving = sum(track.samples - track.still_samples for track in section.tracks(name))
    whole = asdict(distributions.spike_entropies(section.amplitudes(name), moving))
    try:
        windows = [
            distributions.spike_entropies(w.amplitudes, w.samples)
            for item in section.measured(name)
            for w in item.windows
        ]
        return {**whole, "departure": distributions.independence_departure(windows)}
    except InputError as error:
        return {**whole, "departure": None, "unavailable": {"departure": as_reason(error)}}

"""The figures of one node, over a whole session or one task."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures.gamma import MIN_SPIKES, GammaFit, GammaSums
from micromove.measures.windows import USABLE_WINDOW, Window
from micromove.session.samples import span_total
from micromove.session.tracks import Track
from micromove.summary.schema import Gamma, Reasons

_LEAST_RUN = 10  # samples


@dataclass(frozen=True, eq=False)
class MeasuredTrack:
    """A track with its windows measured once, for the session's figures and its task's."""

    track: Track
    measure: Callable[[], dict[Track, list[Window]]]  # gives the windows of all of the session's tracks
    whole: "MeasuredTrack | None" = None  # the longer one that this is a share of

    @cached_property
    def windows(self) -> list[Window]:
        """The track's usable windows. A share has those of the whole that start in it."""
        if self.whole is None:
            return self.measure()[self.track]
        start, stop = self.track.extent
        return [window for window in self.whole.windows if start <= window.start < stop]

    def between(self, start_s: float, end_s: float) -> "MeasuredTrack | None":
        """The share of it that lies in this time, or None if nothing was recorded then."""
        share = self.track.between(start_s, end_s)
        return MeasuredTrack(share, self.measure, self) if share else None


def gamma_sums(tracks: Sequence[Track]) -> dict[str, GammaSums]:
    """What the three Gamma fits of a node need, under their keys in the summary."""
    sums = {key: GammaSums() for key in ("gamma", "gamma_shifted", "gamma_intervals")}
    for piece in (piece for track in tracks for piece in track.spike_pieces()):
        amplitudes = piece.spikes.amplitude
        # A unit rounds amplitudes, so one can be exactly 0.5; a Gamma distribution has no room for it.
        is_above = amplitudes > 0.5
        sums["gamma"].add(amplitudes, piece.times_s)
        sums["gamma_shifted"].add(amplitudes[is_above] - 0.5, piece.times_s[is_above])
        sums["gamma_intervals"].add(piece.intervals_s, piece.times_s[piece.follows])
    return sums


def window_figures(windows: Sequence[Window]) -> dict[str, float | None]:
    """A node's autonomy, its variability and its delay. Each is None without enough windows."""
    values = [window.autonomy for window in windows]
    mean = statistics.fmean(values) if values else None
    return {
        "autonomy": mean,
        "autonomy_variability": float(np.var(values, ddof=1)) / mean if mean and len(values) > 1 else None,
        "delay_samples": float(statistics.median(window.delay for window in windows)) if values else None,
    }


def node_figures(measured: Sequence[MeasuredTrack], duration_s: float) -> tuple[dict[str, Any], Reasons]:
    """A node's entry in the summary from its tracks in `duration_s`, and why any figure is null."""
    tracks = [item.track for item in measured]
    samples = sum(track.samples for track in tracks)
    still = sum(track.still_samples for track in tracks)
    recorded_s = sum(track.recorded_s for track in tracks)
    sums = gamma_sums(tracks)
    spikes = sums["gamma"].count
    windows = [window for item in measured for window in item.windows]
    figures: dict[str, Any] = {
        "spikes": spikes,
        "coverage": min(round(recorded_s / duration_s, 9), 1.0) if duration_s > 0 else 0.0,
        "rate_hz": round(samples / recorded_s, 6) if samples else None,
        "still_share": still / samples if samples else None,
        "clipped_share": sum(span_total(track.clipped) for track in tracks) / samples if samples else None,
        "windows": len(windows),
    }
    reasons: Reasons = {}

    for key, values in sums.items():
        try:
            figures[key] = gamma_figures(values.fit())
        except InputError:
            figures[key] = None
            what = "intervals" if key == "gamma_intervals" else "spikes"
            reasons[key] = (
                f"a Gamma fit needs {MIN_SPIKES} {what} and there are {values.count}"
                if values.count < MIN_SPIKES
                else f"the {what} are all alike, so no Gamma distribution fits"
            )

    figures |= window_figures(windows)
    autonomy, control = (
        figures["autonomy"],
        -math.log(figures["gamma"]["scale"]) if figures["gamma"] else None,
    )
    figures |= {
        "control": control,
        "agency": autonomy / control if autonomy is not None and control else None,
    }
    reasons |= dict.fromkeys(["autonomy", "autonomy_variability", "delay_samples"], f"no {USABLE_WINDOW}")
    if windows:
        reasons["autonomy_variability"] = "it needs 2 usable windows and an autonomy other than 0"
    reasons["control"] = reasons.get("gamma", "")
    reasons["agency"] = reasons["control"] or reasons["autonomy"]
    if samples and not spikes and samples < _LEAST_RUN * sum(len(track.recorded) for track in tracks):
        reasons = dict.fromkeys(figures, "gaps cut the recording into runs too short to hold a spike")
    elif still == samples:
        reasons = dict.fromkeys(
            figures, "the sensor lay still throughout" if samples else "nothing was recorded"
        )
    return figures, {key: reasons[key] for key, value in figures.items() if value is None}


def gamma_figures(fit: GammaFit) -> Gamma:
    """A fit as the summary holds it."""
    return {
        "shape": fit.shape,
        "scale": fit.scale,
        "shape_ci": list(fit.shape_ci),
        "scale_ci": list(fit.scale_ci),
        "mean": fit.mean,
        "variance": fit.variance,
        "skewness": fit.skewness,
        "kurtosis": fit.kurtosis,
        "count": fit.count,
    }

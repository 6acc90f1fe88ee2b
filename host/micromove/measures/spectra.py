"""Welch spectra over the segments that have no missing sample: coherence and mean frequency."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats, Ints, as_floats, frozen, overlapping

SEGMENT_S = 2
MIN_SEGMENTS = 8
CHANCE_P = 0.01
_HANN_POWER = 3 / 8
_OVERLAP_WIDENING = 19 / 18  # Hann segments that overlap by half are nearly independent
_MEMORY_SEGMENTS = 4
_POOLED_BINS = 7


@dataclass(frozen=True, eq=False)
class Coherence:
    """Matrices are [node, node], NaN for a pair with too few segments."""

    frequencies_hz: Floats
    spectrum: Floats  # [frequency, node, node], magnitude squared
    maximum: Floats  # above 0 Hz
    frequency_hz: Floats
    phase_rad: Floats  # of the column's node against the row's: negative if it lags
    chance: Floats  # the maximum that unrelated trains pass once in 100 times
    segments: Ints


class CrossSpectra:
    """Sums that several spans of `trains[node, sample]` can be added to."""

    def __init__(self, rate_hz: float, size: int | None = None) -> None:
        """`size` is a segment's length in samples, by default that of 2 s."""
        self._rate_hz, self._size = rate_hz, size or segment_samples(rate_hz)
        self._cross: Any = 0
        self._power: Any = 0  # [frequency, node, partner]: over the segments that the two share
        self._segments: Any = 0
        self._memory: Any = 0  # [frequency, node, lag]: each segment against later ones of the same node
        self._swells: Any = 0  # [band, node, partner]: products of the two's power, segment by segment
        self._band_power: Any = 0  # [band, node, partner]

    def include(self, other: "CrossSpectra") -> None:
        """Add the sums of another, whose segments have the same length."""
        for name in ("_cross", "_power", "_segments", "_memory", "_swells", "_band_power"):
            setattr(self, name, getattr(self, name) + getattr(other, name))

    def add(self, trains: Floats) -> None:
        """Add the whole segments of `trains[node, sample]`."""
        if trains.shape[1] < self._size:
            return
        transforms, whole = _transforms(trains, self._size)
        by_frequency = np.ascontiguousarray(transforms.transpose(2, 0, 1))
        self._cross = self._cross + by_frequency.conj() @ by_frequency.transpose(0, 2, 1)
        power = by_frequency.real**2 + by_frequency.imag**2
        self._power = self._power + (power.reshape(-1, whole.shape[1]) @ whole.T.astype(float)).reshape(
            self._cross.shape
        )
        self._segments = self._segments + whole.astype(np.int64) @ whole.T
        count = by_frequency.shape[2]
        memory = [
            np.vecdot(by_frequency[:, :, : max(count - lag, 0)], by_frequency[:, :, lag:])
            for lag in range(_MEMORY_SEGMENTS + 1)
        ]
        self._memory = self._memory + np.stack(memory, axis=2)
        bands = np.add.reduceat(power, np.arange(0, len(power), _POOLED_BINS))
        self._swells = self._swells + bands @ bands.transpose(0, 2, 1)
        self._band_power = self._band_power + bands @ whole.T.astype(float)

    def coherence(self) -> Coherence:
        """The coherence of all that was added."""
        segments = np.atleast_2d(self._segments) * ~np.eye(
            np.size(self._segments, 0) if np.ndim(self._segments) else 1, dtype=bool
        )
        if not (segments >= MIN_SEGMENTS).any():
            raise InputError(
                f"Coherence needs two nodes that move together for {MIN_SEGMENTS} segments of {SEGMENT_S} "
                "s: record longer."
            )
        frequencies_hz = _frequencies_hz(self._size, self._rate_hz)
        with np.errstate(divide="ignore", invalid="ignore"):
            spectrum = (self._cross.real**2 + self._cross.imag**2) / (
                self._power * self._power.transpose(0, 2, 1)
            )
            chance = _chance_level(self._independent_segments()[1:-1])
        # The first and last bins are real, and follow another law.
        nodes = np.arange(len(segments))
        best = 1 + np.fmax(spectrum[1:-1], 0).argmax(axis=0), nodes[:, None], nodes
        maximum = spectrum[best]
        known = (segments >= MIN_SEGMENTS) & ~np.isnan(maximum)
        phase_rad = np.angle(self._cross[best])
        matrices = np.where(known, [maximum, frequencies_hz[best[0]], phase_rad, chance], np.nan)
        return Coherence(
            frequencies_hz,
            spectrum,
            matrices[0],
            matrices[1],
            matrices[2],
            matrices[3],
            segments,
        )

    def _independent_segments(self) -> Floats:
        """[frequency, node, node]: how many independent segments the shared ones are worth.

        A steady rhythm makes each segment like the next, and where both nodes are active in the same few
        segments the rest hardly count. Either gives unrelated nodes a higher coherence.
        """
        likeness = self._memory[:, :, 1:] / self._memory[:, :, :1]
        likeness[np.isnan(likeness)] = 0
        rhythm = 1 + 2 * (likeness @ likeness.conj().transpose(0, 2, 1)).real
        swell = self._segments * self._swells / (self._band_power * self._band_power.transpose(0, 2, 1))
        swell = np.repeat(np.fmax(swell, 1), _POOLED_BINS, axis=0)[: len(rhythm)]
        return np.asarray(np.maximum(self._segments / (np.maximum(rhythm, _OVERLAP_WIDENING) * swell), 1))


def _chance_level(segments: Floats) -> Floats:
    """The coherence c at which `(1 - c) ** (segments - 1)`, summed over the frequencies, is `CHANCE_P`."""
    freedom = np.maximum(segments - 1, 1e-3)
    level = np.zeros(segments.shape[1:])  # -ln(1 - c)
    for _ in range(5):  # Newton's method, on a function that is convex and nearly straight
        tails = np.exp(-freedom * level)
        total = tails.sum(axis=0)
        level += np.log(total / CHANCE_P) * total / (freedom * tails).sum(axis=0)
    return np.asarray(-np.expm1(-level))


def coherence(trains: ArrayLike, *, rate_hz: float) -> Coherence:
    """The coherence between all of `trains[node, sample]`, in Hann segments of 2 s that overlap by half."""
    spectra = CrossSpectra(rate_hz)
    spectra.add(as_floats("trains", trains, shape=("node", "sample")))
    return spectra.coherence()


class MeanPower:
    """One-sided power in each frequency bin, over the whole segments of several runs."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._size = rate_hz, segment_samples(rate_hz)
        self._sum = np.zeros(self._size // 2 + 1)
        self.segments = 0

    def add(self, axes: Floats) -> None:
        """The power of `axes[axis, sample]` is summed over the axes."""
        if axes.shape[1] >= self._size:
            transforms, whole = _transforms(axes, self._size)
            kept = transforms if whole.all() else np.ascontiguousarray(transforms[:, whole.all(axis=0)])
            self.segments += kept.shape[1]
            by_frequency = kept.reshape(-1, len(self._sum)).T
            self._sum += np.vecdot(by_frequency, by_frequency).real

    def include(self, other: "MeanPower") -> None:
        """Add the segments of another at the same rate."""
        self._sum += other._sum
        self.segments += other.segments

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies in Hz, and powers that add up to the variance."""
        if not np.count_nonzero(self._sum):
            raise InputError(f"A spectrum needs {SEGMENT_S} s of movement without a gap: record longer.")
        power = self._sum / (self.segments * self._size**2 * _HANN_POWER)
        power[1:-1] *= 2
        return _frequencies_hz(self._size, self._rate_hz), power

    def mean_hz(self) -> float:
        """The mean frequency, weighted by power."""
        frequencies_hz, power = self.spectrum()
        return float(frequencies_hz @ power / power.sum())


def mean_frequency(signal: ArrayLike, *, rate_hz: float) -> float:
    """`sum(f P) / sum(P)`, in Hz."""
    power = MeanPower(rate_hz)
    power.add(as_floats("signal", signal)[None])
    return power.mean_hz()


def segment_samples(rate_hz: float) -> int:
    """The even number of samples that is nearest to 2 s."""
    if not 2 <= rate_hz <= 1e5:
        raise InputError(f"rate_hz is {rate_hz!r}: pass the sampling rate in Hz.")
    return 2 * round(SEGMENT_S * rate_hz / 2)


@lru_cache(maxsize=16)
def _frequencies_hz(size: int, rate_hz: float) -> Floats:
    return frozen(np.fft.rfftfreq(size, 1 / rate_hz).astype(np.float64))


@cache
def _hann(size: int) -> Floats:
    return np.hanning(size + 1)[:-1].astype(np.float64)


def _transforms(trains: Floats, size: int) -> tuple[NDArray[np.complex128], Flags]:
    """[node, segment, frequency], zero where a segment is not whole, and which are."""
    segments = overlapping(trains, size, size // 2)
    means = segments.sum(axis=2, keepdims=True) / size
    whole = ~np.isnan(means[:, :, 0])
    tapered = segments - means
    tapered *= _hann(size)
    if not whole.all():
        tapered[~whole] = 0
    return np.fft.rfft(tapered), whole

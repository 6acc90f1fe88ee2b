"""Whether a spike's amplitude depends on the interval before it, beyond what any such signal shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints, Reals, true_spans
from micromove.measures.distributions import entropy_bits
from micromove.measures.spikes import SpikeStream

SURROGATES = 20
_BINS = 6
_LEAST_SPIKES = 50
_SHORTEST_RUN = 64  # samples; a shorter one has no spectrum to keep
_MOST_SAMPLES = 30_000


@dataclass(frozen=True, eq=False)
class JointHistogram:
    """Spikes counted by amplitude and by interval, in bins of about equal counts."""

    histogram: Ints  # [amplitude bin, interval bin]
    amplitude_edges: Floats
    interval_edges: Floats  # in the intervals' unit
    information_bits: float  # the mutual information of the two


def joint_histogram(amplitudes: Floats, intervals: Floats) -> JointHistogram:
    """Count spikes by their amplitude and by the interval since the spike before."""
    if len(amplitudes) < _LEAST_SPIKES:
        raise InputError(
            f"A joint histogram needs {_LEAST_SPIKES} spikes and there are {len(amplitudes)}: "
            "record more movement."
        )
    ranks = np.arange(_BINS + 1) * (len(amplitudes) - 1) // _BINS
    edges = [np.array(sorted(set(np.sort(values)[ranks].tolist()))) for values in (amplitudes, intervals)]
    if min(map(len, edges)) < 3:
        raise InputError("A joint histogram needs amplitudes and intervals that vary: record more movement.")
    rows, columns = (
        limits[1:-1].searchsorted(values, side="right")
        for limits, values in zip(edges, (amplitudes, intervals), strict=True)
    )
    shape = (len(edges[0]) - 1, len(edges[1]) - 1)
    counts = np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape)
    by_interval, by_amplitude, by_both = (
        entropy_bits(part.tolist()) for part in (counts.sum(axis=0), counts.sum(axis=1), counts.ravel())
    )
    return JointHistogram(counts, edges[0], edges[1], max(by_interval + by_amplitude - by_both, 0.0))


@dataclass(frozen=True, eq=False)
class Versions:
    """Each spike's amplitude and interval in a signal and in its surrogates, which are rows 1 to 20."""

    sizes: Floats  # [amplitude or interval, version, spike], and infinite beyond a version's last spike
    samples: int


def versions_of(signal: Floats, axes: Floats | None, *, method: str) -> Versions:
    """Take the spikes of a signal, and of surrogates that keep its values and spectrum with random phases.

    Args:
        signal: The norm [sample], with NaN where it is masked. Only its first 30,000 samples are used.
        axes: The axes [sample, 3] that it is the norm of, if they are known.
        method: How spikes are taken.
    """
    gap, left = np.full((SURROGATES + 1, 1), np.nan), _MOST_SAMPLES
    pieces = [gap]
    for start, stop in true_spans(~np.isnan(signal)).tolist():
        if (samples := min(stop - start, left)) >= _SHORTEST_RUN:
            run = slice(start, start + samples)
            pieces += [_with_surrogates(signal[run], None if axes is None else axes[run]), gap]
            left -= samples
    signals = np.concatenate(pieces, axis=1)
    spikes = SpikeStream().add(signals.ravel())
    if method == "deviation":
        rows = spikes.index // signals.shape[1]
        means = np.bincount(rows, spikes.peak, len(signals)) / np.maximum(
            np.bincount(rows, None, len(signals)), 1
        )
        spikes = SpikeStream().add(np.abs(signals - means[:, None]).ravel())
    runs = (
        np.arange(len(signals))[:, None] * signals.shape[1] + np.flatnonzero(np.isnan(signals[0]))
    ).ravel()
    follows = np.ones(len(spikes.index) + 1, dtype=bool)
    follows[spikes.index.searchsorted(runs)] = False  # a run's first spike has none before it
    later = np.flatnonzero(follows[:-1])
    index = spikes.index[later]
    borders = index.searchsorted(np.arange(len(signals) + 1) * signals.shape[1])
    counts = borders[1:] - borders[:-1]
    is_spike = np.arange(counts.max()) < counts[:, None]
    sizes = np.full((2, *is_spike.shape), np.inf)
    sizes[0][is_spike], sizes[1][is_spike] = spikes.amplitude[later], index - spikes.index[later - 1]
    return Versions(sizes, _MOST_SAMPLES - left)


def dependence_test(parts: Iterable[Versions]) -> tuple[float, float]:
    """Test a signal's amplitude-interval information against that of its surrogates.

    A higher peak is also a wider one, so shuffling the spikes would find a dependence in white noise.

    Args:
        parts: The signal, part by part. They are taken until they hold 30,000 samples.

    Returns:
        The surrogates' mean information in bits, and the one-sided p of the signal's having more.
    """
    from scipy.special import stdtr

    taken: list[Versions] = []
    for part in parts:
        taken.append(part)
        if sum(part.samples for part in taken) >= _MOST_SAMPLES:
            break
    sizes = np.concatenate([np.empty((2, SURROGATES + 1, 0)), *(part.sizes for part in taken)], axis=2)
    is_spike = sizes[0] < np.inf
    spikes = is_spike.sum(axis=1)
    if spikes.min() < _LEAST_SPIKES:
        raise InputError(
            f"The test needs {_LEAST_SPIKES} spikes in runs of {_SHORTEST_RUN} samples: record longer."
        )
    amplitude_bins, interval_bins = _bins(sizes, spikes)
    cells = np.arange(len(spikes))[:, None] * _BINS**2 + (amplitude_bins * _BINS + interval_bins)
    joint = np.bincount(cells[is_spike], minlength=len(spikes) * _BINS**2).reshape(-1, _BINS, _BINS)
    independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    ratios = np.maximum(joint * spikes[:, None, None], 1) / np.maximum(independent, 1)
    bits = np.maximum((joint * np.log2(ratios)).sum(axis=(1, 2)) / spikes, 0).tolist()
    real, *chance = map(math.sqrt, bits)  # the root is close to normal
    if min(chance) == max(chance):
        raise InputError("The test needs a signal with more than one rhythm in it.")
    mean = sum(chance) / SURROGATES
    sd = math.dist(chance, [mean] * SURROGATES) / math.sqrt(SURROGATES - 1)
    t = (real - mean) / (sd * math.sqrt(1 + 1 / SURROGATES))
    return sum(bits[1:]) / SURROGATES, float(stdtr(SURROGATES - 1, -t))


def _bins(sizes: Floats, counts: Ints) -> NDArray[np.uint8]:
    """The bin of each of `sizes[kind, version, spike]`, as in `joint_histogram`."""
    ranks = np.arange(1, _BINS + 1) * (counts[:, None] - 1) // _BINS
    limits = np.sort(sizes)[:, np.arange(len(counts))[:, None], ranks].transpose(2, 0, 1)
    inner = np.where(limits[:-1] < limits[-1], limits[:-1], np.inf)
    return np.asarray((sizes >= inner[..., None]).view(np.uint8).sum(axis=0, dtype=np.uint8))


def _with_surrogates(signal: Floats, axes: Floats | None) -> Floats:
    """[version, sample]. The axes share their phases, so that they keep their relation to each other."""
    from scipy import fft
    from scipy.special import ndtri

    samples, order = len(signal), np.argsort(signal)
    if axes is None:
        sources = np.empty((1, samples))
        sources[0, order] = ndtri((np.arange(samples) + 0.5) / samples)
    else:
        sources = axes.T
    spectra = fft.rfft(sources.astype(np.float32))
    scrambled = fft.irfft(spectra * _turns(spectra.shape[1]), samples)
    shapes = scrambled[:, 0] if axes is None else (scrambled * scrambled).sum(axis=1)
    versions = np.empty((SURROGATES + 1, samples))
    versions[0] = signal
    versions[1:].ravel()[_places_in_order(shapes)] = signal[order]
    return versions


def _places_in_order(values: Reals) -> Ints:
    """`argsort` of each row, as places in the flattened array, and six times as quick.

    The values have single precision, so as doubles their last 29 bits are 0.
    Those bits carry each one's place through a plain sort.
    """
    keys = values.astype(np.float64)
    bits = keys.view(np.int64)
    bits |= np.arange(values.size).reshape(values.shape)
    keys.sort()
    return bits & ((1 << 29) - 1)


@lru_cache(maxsize=4)
def _turns(frequencies: int) -> NDArray[np.complex64]:
    """[surrogate, 1, frequency]: a seeded turn of each phase, and none of the mean."""
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (SURROGATES, 1, frequencies)).astype(np.float32)
    angles[:, :, 0] = 0
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), dtype=np.complex64)

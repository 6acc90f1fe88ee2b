"""The test behind a Granger edge: do two trains line up at some lag more than unrelated ones would?

Spike trains are neither white nor steady. People who follow one protocol change their spike rate together,
and every walker's train repeats with the stride. A textbook test takes both for a link, so each train is
first stripped of what it has by itself, and the variance of the statistic allows for what is left.
"""

from dataclasses import dataclass

import numpy as np

from micromove.measures.arrays import Flags, Floats, Ints, Reals, lagged_products, overlapping, running_mean

EDGE_P = 0.01
AR_ORDER = 10
_MEMORY_S = 4  # how far a train's likeness to itself is followed
_ROUNDING = 1e-6  # relative, in single precision
# A response that comes a sample early or late is spread over three lags, and this gathers it.
_JITTER = np.array([1, 2, 1]) / np.sqrt(6)
_JITTER_TWICE = np.convolve(_JITTER, _JITTER)


@dataclass(frozen=True, eq=False)
class Innovations:
    """What is left of each train [node, sample] without its slow and its predictable part; 0 if missing."""

    values: Reals
    variances: Reals  # over the second around each sample
    autocorrelations: Floats  # [node, lag], from minus to plus `_MEMORY_S`, tapered

    def rotated(self, offsets: Ints) -> "Innovations":
        values, variances = (
            np.array([np.roll(row, offset) for row, offset in zip(rows, offsets, strict=True)])
            for rows in (self.values, self.variances)
        )
        return Innovations(values, variances, self.autocorrelations)


@dataclass(frozen=True, eq=False)
class EdgeTest:
    """Matrices [source, target]."""

    p: Floats  # corrected for all that was tried
    passing: Flags  # [lag - 1, source, target]: the lags that are enough for an edge by themselves
    simultaneous_p: Floats  # of a link within the timing error, which has no direction


def innovations_of(trains: Floats, rate_hz: float) -> Innovations:
    """Take from each of `trains[node, sample]` its running mean of 1 s, then its own autoregression."""
    second, present = max(round(rate_hz), 3), (~np.isnan(trains)).astype(np.float32)
    lowest, highest = (extreme.reduce(trains, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    scaled = (trains - lowest) / np.where(highest > lowest, highest - lowest, 1)
    values = scaled.astype(np.float32)
    values[present == 0] = 0
    values -= running_mean(values, present, second)
    values *= present
    order = min(AR_ORDER, values.shape[1] - 1)
    padded = np.concatenate([values, np.zeros((len(values), order), np.float32)], axis=1)
    moments = np.vecdot(overlapping(padded, values.shape[1], 1), values[:, None]).astype(np.float64)
    lags = np.arange(order)
    toeplitz = moments[:, np.abs(lags[:, None] - lags)]
    toeplitz[:, lags, lags] += _ROUNDING * (moments[:, :1] + 1)
    filters = np.ones((len(values), order + 1), np.float32)
    filters[:, 1:] = -np.linalg.solve(toeplitz, moments[:, 1:, None])[:, :, 0]
    for row, weights in zip(values, filters, strict=True):
        row[:] = np.convolve(row, weights)[: len(row)]
    values *= present
    variances = running_mean(values * values, present, second) * present
    return Innovations(values, variances, _autocorrelations(values, _MEMORY_S * second))


def edge_test(innovations: Innovations, max_lag: int, unsure_lag: Ints | None = None) -> EdgeTest:
    """Test the lags from 1 to `max_lag`, or those beyond `unsure_lag[source, target]` samples.

    With `unsure_lag`, a pair that lines up best within it gets p = 1: whatever shows at longer lags may be
    the echo of one movement that both nodes share.
    """
    sharp, jittered = _scores(innovations, max_lag)
    lags = np.arange(max_lag + 1)[:, None, None]
    unsure = np.zeros(sharp.shape[1:], dtype=np.int64) if unsure_lag is None else unsure_lag
    is_sharp_tested, is_jittered_tested = lags > unsure, (lags > unsure + 1) & (lags < max_lag)
    scores = np.maximum(sharp * is_sharp_tested, jittered * is_jittered_tested)[1:]
    tries = np.maximum(is_sharp_tested.sum(axis=0) + is_jittered_tested.sum(axis=0), 1)
    near = (np.maximum(sharp, jittered) * (lags <= unsure)).max(axis=0)
    near, best = np.maximum(near, near.T), scores.max(axis=0)
    p = _corrected_p(best, tries)
    if unsure_lag is not None:
        p[(near >= best) & (p < EDGE_P)] = 1
    least = (
        np.where(p < EDGE_P, np.minimum(_least_score(tries), best), np.inf) if p.min() < EDGE_P else np.inf
    )
    return EdgeTest(p, scores >= least, _corrected_p(near, 2 * (2 * unsure + 1)))


def _scores(innovations: Innovations, max_lag: int) -> tuple[Floats, Floats]:
    """|z| [lag, source, target] from lag 0: of each lag by itself, and together with its neighbours."""
    values = innovations.values
    sums = lagged_products(np.array([values, values * values, innovations.variances]), max_lag)
    variance = np.maximum(sums[:, 1], sums[:, 2])
    z = sums[:, 0] / np.sqrt(np.maximum(variance, _ROUNDING * (1 + variance.max())))
    around = np.concatenate([z[1:2].transpose(0, 2, 1), z, np.zeros_like(z[:1])])
    gathered = _JITTER[0] * (around[:-2] + around[2:]) + _JITTER[1] * z
    # Bartlett's formula: a rhythm that both trains have widens the scatter of z, related or not.
    alone = innovations.autocorrelations
    blurred = np.array([np.convolve(row, _JITTER_TWICE, "same") for row in alone])
    sharp_sd, gathered_sd = (np.sqrt(np.maximum(rows @ alone.T, 1)) for rows in (alone, blurred))
    return np.abs(z) / sharp_sd, np.abs(gathered) / gathered_sd


def _autocorrelations(values: Reals, reach: int) -> Floats:
    from scipy import fft

    size = fft.next_fast_len(values.shape[1] + reach, real=True)
    spectra = fft.rfft(values, size)
    sums = fft.irfft(spectra.real**2 + spectra.imag**2, size)[:, : reach + 1].astype(np.float64)
    tapered = sums / np.maximum(sums[:, :1], _ROUNDING) * np.sqrt(1 - np.arange(reach + 1) / (reach + 1))
    return np.concatenate([tapered[:, :0:-1], tapered], axis=1)


def _corrected_p(score: Floats, tries: Ints) -> Floats:
    """Two-sided, with Šidák's correction."""
    from scipy.special import erfc

    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(tries * np.log1p(-erfc(score / np.sqrt(2)))))


def _least_score(tries: Ints) -> Floats:
    from scipy.special import erfcinv

    return np.asarray(np.sqrt(2) * erfcinv(-np.expm1(np.log1p(-EDGE_P) / tries)))

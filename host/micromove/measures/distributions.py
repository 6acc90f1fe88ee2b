"""The shape of a node's spikes beyond one Gamma fit: its course, its modes, its entropies."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints, as_floats
from micromove.measures.gamma import fit_gamma

SPIKES_PER_FIT = 100
AMPLITUDE_BIN = 0.01
PERMUTATIONS = 999
_MOST_DIP_VALUES = 50_000  # the test's table of p ends soon after
_JOINT_BINS = 6
_EM_STEPS = 500
_NARROWEST_SD = 1e-3  # else the Gaussian could collapse on a few equal values
_LEAST_WINDOWS = 5


@dataclass(frozen=True, eq=False)
class Trajectory:
    shape: Floats
    scale: Floats
    steps: Floats  # between successive fits, on the plane of ln shape and ln scale


@dataclass(frozen=True)
class Modes:
    dip: float
    dip_p: float
    exponential_share: float
    exponential_scale: float  # its mean above 0.5
    gaussian_share: float
    gaussian_mean: float
    gaussian_sd: float


@dataclass(frozen=True, eq=False)
class Dependence:
    histogram: Ints  # [amplitude bin, interval bin]
    amplitude_edges: Floats
    interval_edges: Floats
    information_bits: float
    p: float


@dataclass(frozen=True)
class Entropies:
    binary_bits: float
    gamma_differential_bits: float
    gamma_binned_bits: float
    product_bits: float
    deficit_bits: float  # how far the product falls short of its two parts' sum


def gamma_trajectory(amplitudes: ArrayLike) -> Trajectory:
    """One Gamma fit for each 100 successive spikes (Torres et al. 2016). The last few are left out."""
    values = _at_least(amplitudes, 2 * SPIKES_PER_FIT, "A trajectory")
    groups = values[: len(values) // SPIKES_PER_FIT * SPIKES_PER_FIT].reshape(-1, SPIKES_PER_FIT)
    shape, scale = np.array([(fit.shape, fit.scale) for fit in map(fit_gamma, groups)]).T
    return Trajectory(shape, scale, np.hypot(np.diff(np.log(shape)), np.diff(np.log(scale))))


def amplitude_modes(amplitudes: ArrayLike) -> Modes:
    """Hartigan's dip, and an exponential from 0.5 plus a Gaussian by maximum likelihood (Bermperidis et al.

    2021).
    """
    from diptest import diptest

    values = _at_least(amplitudes, 50, "A mixture")
    if values.min() < 0.5 or np.ptp(values) < _NARROWEST_SD:
        raise InputError("A mixture needs amplitudes that start at 0.5 and vary: pass spike amplitudes.")
    excess = values[:: math.ceil(len(values) / _MOST_DIP_VALUES)] - 0.5
    dip, dip_p = diptest(excess)
    _, share, scale, mean, sd = max(
        _mixture(excess, float(np.quantile(excess, split))) for split in (0.3, 0.6, 0.85)
    )
    return Modes(float(dip), float(dip_p), share, scale, 1 - share, 0.5 + mean, sd)


def _mixture(excess: Floats, split: float) -> tuple[float, float, float, float, float]:
    """Expectation-maximisation from one start: the mean log likelihood, then the parameters."""
    weight, likelihood = np.where(excess <= split, 0.95, 0.05), -math.inf
    for _ in range(_EM_STEPS):
        share = float(weight.mean())
        scale = max(float(np.average(excess, weights=weight + 1e-300)), _NARROWEST_SD / 10)
        mean = float(np.average(excess, weights=1 - weight + 1e-300))
        sd = max(math.sqrt(np.average((excess - mean) ** 2, weights=1 - weight + 1e-300)), _NARROWEST_SD)
        exponential = share / scale * np.exp(-excess / scale) + 1e-300
        total = exponential + (1 - share) / (sd * math.sqrt(2 * math.pi)) * np.exp(
            -(((excess - mean) / sd) ** 2) / 2
        )
        weight, earlier, likelihood = exponential / total, likelihood, float(np.log(total).mean())
        if likelihood - earlier < 1e-8:
            break
    return likelihood, share, scale, mean, sd


def amplitude_interval_dependence(amplitudes: ArrayLike, intervals: ArrayLike) -> Dependence:
    """Mutual information of the two in bins of about equal counts, against seeded permutations."""
    from scipy.stats import random_table

    pairs = [as_floats("amplitudes", amplitudes), as_floats("intervals", intervals)]
    if len(pairs[0]) != len(pairs[1]):
        raise InputError(
            "amplitudes and intervals differ in length: pass each spike's interval from the one before."
        )
    whole = ~np.isnan(pairs).any(axis=0)
    first, second = _at_least(pairs[0][whole], 50, "A joint histogram"), pairs[1][whole]
    edges = [
        np.unique(np.quantile(values, np.linspace(0, 1, _JOINT_BINS + 1), method="lower"))
        for values in (first, second)
    ]
    if min(map(len, edges)) < 3:
        raise InputError("A joint histogram needs amplitudes and intervals that vary: record more movement.")
    counts = np.histogram2d(first, second, edges)[0].astype(np.int64)
    # Tables drawn with these margins are exactly those that shuffling one of the two would give.
    shuffled = random_table(counts.sum(axis=1), counts.sum(axis=0)).rvs(
        PERMUTATIONS, random_state=np.random.default_rng(0)
    )
    joint = _entropy_bits(np.concatenate([[counts], shuffled]).reshape(PERMUTATIONS + 1, -1))
    information = float(_entropy_bits(counts.sum(axis=0)) + _entropy_bits(counts.sum(axis=1)) - joint[0])
    return Dependence(counts, edges[0], edges[1], information, float(np.mean(joint <= joint[0] + 1e-12)))


def spike_entropies(amplitudes: ArrayLike, samples: int) -> Entropies:
    """Of a train with these spikes in so many unmasked samples (Bermperidis, Rai and Torres 2023)."""
    from scipy.special import digamma

    fit = fit_gamma(amplitudes)
    if samples < fit.count:
        raise InputError(f"samples is {samples}, for {fit.count} spikes: pass the length of their train.")
    differential = (
        fit.shape + math.log(fit.scale) + math.lgamma(fit.shape) + (1 - fit.shape) * float(digamma(fit.shape))
    )
    counts = np.unique(_at_least(amplitudes, 1, "") // AMPLITUDE_BIN, return_counts=True)[1]
    binary, binned, product = (
        float(_entropy_bits(np.array(own)))
        for own in ([fit.count, samples - fit.count], counts, [*counts, samples - fit.count])
    )
    return Entropies(binary, differential / math.log(2), binned, product, binary + binned - product)


def independence_departure(windows: list[Entropies]) -> float:
    """The angle, in right angles, between how the parts' sum grows and how independence would have it."""
    if len(windows) < _LEAST_WINDOWS:
        raise InputError(
            f"The departure from independence needs {_LEAST_WINDOWS} usable windows: record longer."
        )
    binary, gamma, deficit = np.array(
        [(w.binary_bits, w.gamma_binned_bits, w.deficit_bits) for w in windows]
    ).T
    (a, b, _), _, rank, _ = np.linalg.lstsq(np.column_stack([binary, gamma, np.ones(len(gamma))]), deficit)
    if rank < 3 or a == 0:
        raise InputError("The departure from independence needs windows that differ: record longer.")
    observed, independent = np.polyfit(gamma, binary + gamma, 1)[0], 1 - b / a
    return float(np.arctan((observed - independent) / (1 + observed * independent)) / (math.pi / 2))


def histogram_distances(counts: Floats, bin_width: float) -> Floats:
    """Earth mover's distance between every two of `counts[source, bin]`. NaN for an empty one."""
    from scipy.spatial.distance import cdist

    with np.errstate(invalid="ignore"):
        cumulative = np.cumsum(counts, axis=1) / counts.sum(axis=1, keepdims=True)
    return np.asarray(cdist(cumulative, cumulative, "cityblock") * bin_width)


def _entropy_bits(counts: ArrayLike) -> Floats:
    from scipy.special import entr

    shares = counts / np.sum(counts, axis=-1, keepdims=True)
    return np.asarray(entr(shares).sum(axis=-1) / math.log(2))


def _at_least(amplitudes: ArrayLike, least: int, what: str) -> Floats:
    values = as_floats("amplitudes", amplitudes)
    values = values[~np.isnan(values)]
    if len(values) < least:
        raise InputError(f"{what} needs {least} spikes and there are {len(values)}: record more movement.")
    return values

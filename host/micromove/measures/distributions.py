"""The shape of a node's spikes beyond one Gamma fit: its course, its modes, its entropies."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Floats, as_floats
from micromove.measures.dip import dip_p, dip_statistic
from micromove.measures.gamma import gamma_parameters, gamma_scales
from micromove.measures.mixture import NARROWEST_SD, fit_mixture

SPIKES_PER_FIT = 100
AMPLITUDE_BIN = 0.01
MOST_DIP_VALUES = 50_000  # with more, a unit's rounding of amplitudes would show as modes
LEAST_WINDOWS = 5


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One Gamma fit for each 100 successive spikes."""

    shape: Floats
    scale: Floats
    steps: Floats  # between successive fits, on the plane of ln shape and ln scale


@dataclass(frozen=True)
class Modes:
    """Whether the amplitudes have more than one mode, and the two parts of their mixture."""

    dip: float
    dip_p: float
    exponential_share: float
    exponential_scale: float  # its mean above 0.5; NaN if it holds less than one spike
    gaussian_share: float
    gaussian_mean: float
    gaussian_sd: float


@dataclass(frozen=True)
class Entropies:
    """The entropies of a spike train and of its parts."""

    binary_bits: float
    gamma_differential_bits: float
    gamma_binned_bits: float
    product_bits: float
    deficit_bits: float  # the parts' sum less the product; always (1 - spike rate) * gamma_binned_bits


def gamma_trajectory(pieces: Iterable[Floats]) -> Trajectory:
    """One Gamma fit for each 100 successive spikes (Torres et al. 2016), from amplitudes in pieces.

    The last few are left out.
    """
    left, means, scales = np.empty(0), [], list[Floats]()
    for piece in pieces:
        values = np.concatenate([left, piece[~np.isnan(piece)]])
        is_enough = bool(scales) or len(values) >= 2 * SPIKES_PER_FIT
        cut = len(values) // SPIKES_PER_FIT * SPIKES_PER_FIT * is_enough
        whole, left = values[:cut], values[cut:]
        if len(whole):
            means.append(whole.reshape(-1, SPIKES_PER_FIT).mean(axis=1))
            scales.append(gamma_scales(whole, np.arange(0, len(whole), SPIKES_PER_FIT)))
    scale = np.concatenate([[], *scales])
    if len(scale) < 2:
        count = len(scale) * SPIKES_PER_FIT + len(left)
        raise InputError(
            f"A trajectory needs {2 * SPIKES_PER_FIT} spikes and there are {count}: record more movement."
        )
    if np.isnan(scale).any():
        raise InputError("A trajectory needs amplitudes that vary, and some are constant: check the sensor.")
    shape = np.concatenate(means) / scale
    return Trajectory(shape, scale, np.hypot(np.diff(np.log(shape)), np.diff(np.log(scale))))


def amplitude_modes(amplitudes: ArrayLike) -> Modes:
    """Hartigan's dip, and a fit of an exponential from 0.5 plus a Gaussian (Bermperidis et al. 2021)."""
    values = _at_least(amplitudes, 50, "A mixture")
    if values.min() < 0.5 or np.ptp(values) < NARROWEST_SD:
        raise InputError("A mixture needs amplitudes that start at 0.5 and vary: pass spike amplitudes.")
    excess = values[:: math.ceil(len(values) / MOST_DIP_VALUES)] - 0.5
    dip, (_, share, scale, mean, sd) = dip_statistic(excess), fit_mixture(excess)
    scale = scale if share * len(excess) >= 1 else math.nan
    return Modes(dip, dip_p(dip, len(excess)), share, scale, 1 - share, 0.5 + mean, sd)


def spike_entropies(amplitudes: ArrayLike, samples: int) -> Entropies:
    """The entropies of a train with these spikes in `samples` samples (Bermperidis, Rai and Torres 2023)."""
    from scipy.special import digamma

    values = _at_least(amplitudes, 0, "")
    (shape, scale), spikes = gamma_parameters(values), len(values)
    if samples < spikes:
        raise InputError(f"samples is {samples}, for {spikes} spikes: pass the length of their train.")
    differential = shape + math.log(scale) + math.lgamma(shape) + (1 - shape) * float(digamma(shape))
    counts = np.bincount((values // AMPLITUDE_BIN).astype(np.int64)).tolist()
    binary, binned = entropy_bits([spikes, samples - spikes]), entropy_bits(counts)
    product = entropy_bits([*counts, samples - spikes])
    return Entropies(binary, differential / math.log(2), binned, product, binary + binned - product)


def independence_departure(windows: list[Entropies]) -> float:
    """The angle, in right angles, between how the parts' sum grows and how independence would have it."""
    if len(windows) < LEAST_WINDOWS:
        raise InputError(
            f"The departure from independence needs {LEAST_WINDOWS} usable windows: record longer."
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


def entropy_bits(counts: Iterable[int]) -> float:
    """The entropy of a histogram, in bits."""
    filled = [count for count in counts if count > 0]
    total = sum(filled)
    return 0.0 - sum([count / total * math.log2(count / total) for count in filled])


def _at_least(amplitudes: ArrayLike, least: int, what: str) -> Floats:
    values = as_floats("amplitudes", amplitudes)
    values = values[~np.isnan(values)]
    if len(values) < least:
        raise InputError(f"{what} needs {least} spikes and there are {len(values)}: record more movement.")
    return values

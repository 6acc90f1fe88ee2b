"""The Gamma signature: a maximum-likelihood fit with its intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import as_floats

MIN_SPIKES = 20
Z_95 = 1.959963984540054
_CONSTANT_SPREAD = 1e-9  # relative; less is rounding error
_SERIES_FROM_SHAPE = 30


@dataclass(frozen=True)
class GammaFit:
    shape: float
    scale: float  # the noise-to-signal ratio (NSR): variance / mean
    shape_ci: tuple[float, float]  # 95%
    scale_ci: tuple[float, float]
    count: int

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    @property
    def variance(self) -> float:
        return self.mean * self.scale

    @property
    def skewness(self) -> float:
        return 2 / math.sqrt(self.shape)

    @property
    def kurtosis(self) -> float:
        """Pearson's, so 3 for a normal distribution."""
        return 3 + 6 / self.shape


def fit_gamma(values: ArrayLike) -> GammaFit:
    """Fit a Gamma distribution with location 0 by maximum likelihood. NaN values are left out.

    The 95% intervals come from the Fisher information on the log scale, and take the values as
    independent. Raises `InputError` (a `ValueError`) for under 20 values, constant values, or any at or
    below 0.
    """
    sample = as_floats("values", values)
    sample = sample[~np.isnan(sample)]
    if sample.size < MIN_SPIKES:
        raise InputError(
            f"A Gamma fit needs at least {MIN_SPIKES} values and there are {sample.size}: "
            "record more movement."
        )
    if sample.min() <= 0:
        raise InputError("A Gamma fit needs values above 0: pass spike amplitudes, not the whole train.")
    mean = float(sample.mean())
    if np.ptp(sample) <= _CONSTANT_SPREAD * mean:
        raise InputError("A Gamma fit needs values that vary and these are constant: check the sensor.")
    # log(mean) - mean(log), in a form that keeps its digits when the values lie close together.
    ratio = sample / mean
    spread = float(np.mean(ratio - 1 - np.log(ratio)))
    shape = (3 - spread + math.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
    for _ in range(6):  # Newton's method from within 1.5% has converged by then
        digamma_gap, trigamma_gap = _gaps(shape)
        shape *= math.exp((digamma_gap - spread) / trigamma_gap)
    log_shape_variance = 1 / (sample.size * shape * trigamma_gap)
    log_scale_variance = log_shape_variance * (1 + trigamma_gap)
    scale = mean / shape
    return GammaFit(
        shape, scale, _interval(shape, log_shape_variance), _interval(scale, log_scale_variance), sample.size
    )


def _gaps(shape: float) -> tuple[float, float]:
    """`log(k) - digamma(k)` and `k trigamma(k) - 1`. For large `k` both cancel, so a series takes over."""
    if shape < _SERIES_FROM_SHAPE:
        from scipy.special import digamma, polygamma

        return math.log(shape) - float(digamma(shape)), shape * float(polygamma(1, shape)) - 1
    q = shape**-2
    return (
        0.5 / shape + q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q / 240))),
        0.5 / shape + q * (1 / 6 - q * (1 / 30 - q * (1 / 42 - q / 30))),
    )


def _interval(estimate: float, log_variance: float) -> tuple[float, float]:
    factor = math.exp(Z_95 * math.sqrt(log_variance))
    return estimate / factor, estimate * factor

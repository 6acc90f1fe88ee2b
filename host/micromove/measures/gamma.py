"""The Gamma signature: a maximum-likelihood fit with its intervals."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints, as_floats
from micromove.public import public

MIN_SPIKES = 20
Z_95 = 1.959963984540054
_CONSTANT_SPREAD = 1e-9  # relative; less is rounding error
_SERIES_FROM_SHAPE = 14  # from here the series hold 12 digits
_BLOCK_S = 2
_VALUES_A_SECOND = 20  # about the spike rate, for values that come without times
_LEAST_BLOCKS = 8
_MOST_BLOCKS = 8192  # beyond 4.5 hours the blocks grow, as the activities in them last longer
_MOST_KEPT = 100_000  # values; fewer than this are summed all at once
_MOST_BLOCK_CORRELATION = 0.5


@dataclass(frozen=True, repr=False)
class GammaFit:
    """A Gamma distribution with location 0, fitted to `count` values. `scale` is in the values' unit."""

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

    def __repr__(self) -> str:
        return (
            f"<GammaFit of {self.count} values: shape {self.shape:.4g} "
            f"({self.shape_ci[0]:.4g} to {self.shape_ci[1]:.4g}), scale {self.scale:.4g} "
            f"({self.scale_ci[0]:.4g} to {self.scale_ci[1]:.4g})>"
        )


@public
def fit_gamma(values: ArrayLike, *, times_s: ArrayLike | None = None) -> GammaFit:
    """Fit a Gamma distribution with location 0 by maximum likelihood.

    Neighbouring spikes are alike, and no Gamma distribution fits them exactly. The 95% intervals allow for
    both: they come from how much the fit varies between blocks of 2 s, not from the Fisher information.

    Args:
        values: Spike amplitudes or intervals above 0, in the order of time. NaN values are left out.
        times_s: When each value occurred. Without them, a block is 40 successive values.

    Returns:
        The fit, with `shape`, `scale` (the NSR), `shape_ci` and `scale_ci`.

    Raises:
        InputError: For under 20 values, constant values, or any at or below 0.
    """
    sample = as_floats("values", values)
    known = ~np.isnan(sample)
    sample = sample[known]
    if times_s is None:
        times = np.arange(sample.size) / _VALUES_A_SECOND
    else:
        times = as_floats("times_s", times_s)
        if times.shape != known.shape or np.isnan(times := times[known]).any():
            raise InputError("times_s does not match values: pass one time for each value.")
    order, sums = np.argsort(times, kind="stable"), GammaSums()
    sums.add(sample[order], times[order])
    return sums.fit()


class GammaSums:
    """All that `fit_gamma` needs of values that come in pieces: three sums for each block of time."""

    def __init__(self) -> None:
        self.count = 0
        self._reference, self._lowest, self._highest = 1.0, math.inf, -math.inf
        self._doublings = 0  # of the blocks' length
        self._blocks, self._sums = np.empty(0, np.int64), np.empty((3, 0))
        self._waiting: list[tuple[Floats, Floats]] = []

    def add(self, values: Floats, times_s: Floats) -> None:
        """Take in values that are in the order of their times."""
        if not len(values):
            return
        self.count += len(values)
        self._waiting.append((values, times_s))
        if self.count > _MOST_KEPT:
            self._sum_waiting()

    def fit(self) -> GammaFit:
        """The fit of all values so far. It raises as `fit_gamma` does."""
        self._sum_waiting()
        _require_fittable(self.count, self._lowest, self._highest)
        counts, ratios, spreads = self._sums
        mean = float(ratios.sum()) / self.count
        # They were summed about the reference, and are needed about the mean.
        spreads = spreads + (ratios - counts * mean) * (1 / mean - 1) - counts * (mean - 1 - math.log(mean))
        spread = float(spreads.sum()) / self.count
        shape = _shape(spread)
        scale = float(mean * self._reference / shape)
        # How each block pulls on ln(shape) and on ln(scale).
        on_shape = (counts * spread - spreads) / _gaps(shape)[1]
        on_scale = ratios / mean - counts - on_shape
        others = np.maximum(self.count - counts, 1)  # the values outside each block
        return GammaFit(
            shape, scale, _interval(shape, on_shape, others), _interval(scale, on_scale, others), self.count
        )

    def parameters(self) -> tuple[float, float]:
        """The fit's shape and scale. For few values this is much quicker than the fit with its intervals."""
        if self._waiting and not len(self._blocks):
            parts = [values for values, _ in self._waiting]
            return gamma_parameters(parts[0] if len(parts) == 1 else np.concatenate(parts))
        fit = self.fit()
        return fit.shape, fit.scale

    def _sum_waiting(self) -> None:
        if not self._waiting:
            return
        values, times_s = (
            self._waiting[0] if len(self._waiting) == 1 else np.concatenate(self._waiting, axis=1)
        )
        self._waiting, is_first = [], len(values) == self.count
        self._lowest, self._highest = min(self._lowest, values.min()), max(self._highest, values.max())
        if self._lowest <= 0:
            return
        self._reference = float(values.sum()) / len(values) if is_first else self._reference
        blocks = np.floor(times_s / _BLOCK_S).astype(np.int64) >> self._doublings
        if is_first and self.count <= _MOST_KEPT and len(set(blocks.tolist())) <= _LEAST_BLOCKS:
            # A short recording gets shorter blocks, so that there are enough of them.
            values = values[np.argsort(times_s, kind="stable")]
            blocks = np.arange(self.count) * _LEAST_BLOCKS // self.count
        is_border = np.ones(len(values) + 1, dtype=bool)
        is_border[1:-1] = blocks[1:] != blocks[:-1]
        borders = is_border.nonzero()[0]
        starts, ratios = borders[:-1], values / self._reference
        sums = [
            borders[1:] - starts,
            np.add.reduceat(ratios, starts),
            np.add.reduceat(_spreads(ratios), starts),
        ]
        self._merge(
            np.concatenate([self._blocks, blocks[starts]]), np.concatenate([self._sums, sums], axis=1)
        )
        while len(self._blocks) > _MOST_BLOCKS:
            self._doublings += 1
            self._merge(self._blocks >> 1, self._sums)

    def _merge(self, blocks: Ints, sums: Floats) -> None:
        if (blocks[1:] <= blocks[:-1]).any():
            blocks, places = np.unique(blocks, return_inverse=True)
            sums = np.array([np.bincount(places, row) for row in sums])
        self._blocks, self._sums = blocks, sums


def gamma_parameters(sample: Floats) -> tuple[float, float]:
    """The shape and scale of `fit_gamma`, without their intervals, for values that hold no NaN."""
    _require_fittable(sample.size, sample.min(initial=math.inf), sample.max(initial=0))
    mean = float(sample.sum()) / sample.size
    shape = _shape(float(_spreads(sample / mean).sum()) / sample.size)
    return shape, mean / shape


def gamma_scales(values: Floats, starts: Ints) -> Floats:
    """The scale of each group of successive values, which begin at `starts`. NaN where they are constant."""
    counts = np.concatenate([starts[1:], [len(values)]]) - starts
    means = np.add.reduceat(values, starts) / counts
    spreads = np.add.reduceat(_spreads(values / np.repeat(means, counts)), starts) / counts
    ranges = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    varies = (ranges > _CONSTANT_SPREAD * means).tolist()
    shapes = [_shape(spread) if ok else np.nan for spread, ok in zip(spreads.tolist(), varies, strict=True)]
    return np.asarray(means / shapes)


def _require_fittable(count: int, lowest: float, highest: float) -> None:
    if count < MIN_SPIKES:
        raise InputError(
            f"A Gamma fit needs at least {MIN_SPIKES} values and there are {count}: record more movement."
        )
    if lowest <= 0:
        raise InputError("A Gamma fit needs values above 0: pass spike amplitudes, not the whole train.")
    if highest - lowest <= _CONSTANT_SPREAD * highest:
        raise InputError("A Gamma fit needs values that vary and these are constant: check the sensor.")


def _spreads(ratios: Floats) -> Floats:
    """About the mean, these average to log(mean) - mean(log), and keep their digits when that is tiny."""
    return np.asarray(ratios - 1 - np.log(ratios))


def _shape(spread: float) -> float:
    shape = (3 - spread + math.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
    for _ in range(6):  # Newton's method from within 1.5% has converged by then
        digamma_gap, trigamma_gap = _gaps(shape)
        shape *= math.exp(step := (digamma_gap - spread) / trigamma_gap)
        if abs(step) < 1e-6:  # the next would be about its square
            break
    return float(shape)


def _gaps(shape: float) -> tuple[float, float]:
    """`log(k) - digamma(k)` and `k trigamma(k) - 1`. For large `k` both cancel, so a series takes over."""
    if shape < _SERIES_FROM_SHAPE:
        from scipy.special import digamma, zeta

        return math.log(shape) - float(digamma(shape)), shape * float(zeta(2, shape)) - 1
    q = shape**-2
    return (
        0.5 / shape + q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132)))),
        0.5 / shape + q * (1 / 6 - q * (1 / 30 - q * (1 / 42 - q * (1 / 30 - q * 5 / 66)))),
    )


def _interval(estimate: float, pulls: Floats, others: Floats) -> tuple[float, float]:
    """A jackknife over the blocks, on the log scale, widened where each block resembles the next."""
    changes = pulls / others
    changes -= changes.sum() / len(changes)
    count, squares = len(changes), float(changes @ changes)
    beyond_noise = float(changes[1:] @ changes[:-1]) / (squares or 1) - 1 / math.sqrt(count)
    correlation = min(max(beyond_noise, 0), _MOST_BLOCK_CORRELATION)
    variance = (count - 1) / count * squares * (1 + correlation) / (1 - correlation)
    factor = math.exp(min(_t_95(count - 1) * math.sqrt(variance), 100))
    return estimate / factor, estimate * factor


@cache
def _t_95(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))

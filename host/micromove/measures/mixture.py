"""A maximum-likelihood fit of an exponential distribution plus a normal one, to values from 0 up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micromove.measures.arrays import Floats

NARROWEST_SD = 1e-3  # else the normal part could collapse on a few equal values
_LEAST_VARIANCE, _LEAST_SCALE, _TINY = NARROWEST_SD**2, NARROWEST_SD / 10, 1e-9
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_START_QUANTILES = (0.3, 0.6, 0.85)
_ROUNDS = 100
_LEAST_GAIN = 1e-11  # in mean log likelihood
_SAME_TOP = 0.1  # a climb whose sums are this near to where another ended will end there too
_VANISHED = 1e-4  # values; an exponential that holds fewer only dwindles further
_LONGEST_LEAP = 30  # in steps
_LARGEST_EXPONENT = 700

_Sums = Sequence[float]  # of 1, x and x², as far as they fall to the exponential


class Mixture(NamedTuple):
    """The two parts. Of two mixtures, the larger is the likelier."""

    log_likelihood: float  # the mean over the values
    exponential_share: float
    exponential_scale: float
    normal_mean: float
    normal_sd: float


def fit_mixture(values: Floats) -> Mixture:
    """The likeliest end of expectation-maximisation from three starts."""
    ordered = np.sort(values)
    sample = _Sample(ordered)
    splits = [ordered[int(quantile * (len(ordered) - 1))] for quantile in _START_QUANTILES]
    starts = np.where(ordered <= np.array(splits)[:, None], 0.95, 0.05) @ sample.powers.T
    tops: list[tuple[Mixture, _Sums]] = []
    for start in starts.tolist():
        if top := sample.climb(start, [sums for _, sums in tops]):
            tops.append(top)
    return max(mixture for mixture, _ in tops)


class _Sample:
    """Sorted values. The few sums are plain floats, since arrays of three would take most of the time."""

    def __init__(self, ordered: Floats) -> None:
        self.powers = np.array([np.ones(len(ordered)), ordered, ordered * ordered])
        self._totals: _Sums = self.powers.sum(axis=1).tolist()
        self._largest, self._ones = float(ordered[-1]), self.powers[0]

    def _parameters(self, sums: _Sums) -> tuple[float, float, float, float]:
        """The exponential's share and scale, and the normal part's mean and SD."""
        (count, total, squares), (all_count, all_total, all_squares) = sums, self._totals
        count, rest = count if count > _TINY else _TINY, all_count - count
        rest = rest if rest > _TINY else _TINY
        scale, mean = total / count, (all_total - total) / rest
        variance = (all_squares - squares) / rest - mean * mean
        sd = variance**0.5 if variance > _LEAST_VARIANCE else NARROWEST_SD
        return count / (count + rest), scale if scale > _LEAST_SCALE else _LEAST_SCALE, mean, sd

    def climb(self, sums: _Sums, tops: Sequence[_Sums]) -> tuple[Mixture, _Sums] | None:
        """The mixture where the steps from these sums end, with its sums. None if that is one of `tops`.

        Steps are tiny where the two parts overlap, so each two are extrapolated (Varadhan and Roland 2008).
        """
        likelihood = -math.inf
        for _ in range(_ROUNDS):
            for top in tops:
                if self._is_near(sums, top):
                    return None
            once, earlier = self._step(sums, with_likelihood=False)[0], likelihood
            twice, likelihood = self._step(once)
            if likelihood - earlier < _LEAST_GAIN or twice[0] < min(once[0], _VANISHED):
                break
            leap, sums = self._leap(sums, once, twice), twice
            if leap:
                landed, leap_likelihood = self._step(leap)
                sums = landed if leap_likelihood >= likelihood else twice
        return Mixture(likelihood, *self._parameters(once)), once

    def _is_near(self, sums: _Sums, top: _Sums) -> bool:
        """Each sum is set against that of the smaller part."""
        for one, other, total in zip(sums, top, self._totals, strict=True):
            if abs(one - other) > _SAME_TOP * min(other, total - other) + _VANISHED:
                return False
        return True

    def _step(self, sums: _Sums, *, with_likelihood: bool = True) -> tuple[_Sums, float]:
        """The next sums, and the likelihood of these."""
        share, scale, mean, sd = self._parameters(sums)
        at_zero, precision = math.log(share / scale), sd**-2
        top = math.log((1 - share) / (sd * _ROOT_TWO_PI)) - at_zero
        # The logarithm of the odds that a value is of the normal part is a parabola in the value.
        parabola = (top - mean * mean * precision / 2, mean * precision + 1 / scale, -precision / 2)
        log_odds = np.array(parabola).dot(self.powers)
        if top + self._largest / scale < _LARGEST_EXPONENT:
            ratios = np.exp(log_odds) + self._ones  # of the whole density to the exponential's
            weights, log_ratios = self._ones / ratios, np.log(ratios) if with_likelihood else None
        else:
            log_ratios = np.logaddexp(0, log_odds)
            weights = np.exp(-log_ratios)
        count, total, _ = self._totals
        gain = math.nan if log_ratios is None else float(self._ones.dot(log_ratios))
        return self.powers.dot(weights).tolist(), at_zero + (gain - total / scale) / count

    def _leap(self, start: _Sums, once: _Sums, twice: _Sums) -> _Sums | None:
        """Where many more steps would lead, if that is further and possible."""
        change = bend = 0.0
        for at, total in enumerate(self._totals):
            change += ((once[at] - start[at]) / total) ** 2
            bend += ((twice[at] - 2 * once[at] + start[at]) / total) ** 2
        if change <= bend:
            return None
        reach, leap = min(math.sqrt(change / (bend + 1e-300)), _LONGEST_LEAP), []
        for at, total in enumerate(self._totals):
            step = once[at] - start[at]
            leap.append(start[at] + reach * (2 * step + reach * (twice[at] - once[at] - step)))
            if not 0 < leap[at] < total:
                return None
        return leap

"""Approximate entropy, and the delay that it is embedded with."""

import math
from numbers import Real

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints, as_count, as_floats, count_logs
from micromove.public import public

MAX_DELAY = 20
_MAX_PATTERN_BITS = 16
_MAX_DENSE_SAMPLES = 3000  # longer series go through a k-d tree, to bound the memory


@public
def approximate_entropy(x: ArrayLike, *, m: int, delay: int = 1, r: float | None = None) -> float:
    """Approximate entropy `phi(m) - phi(m + 1)` in nats.

    Two templates match when their Chebyshev distance is at most `r`, and each matches itself. A strictly
    periodic series can give a value just below 0, which is returned as it is.

    Args:
        x: The series, such as a binary spike train. Templates that hold a NaN are left out.
        m: The samples in a template.
        delay: The samples from one of them to the next.
        r: The tolerance, in the series' unit; by default 0.2 sample standard deviations.
    """
    values = as_floats("x", x)
    m, delay = as_count("m", m), as_count("delay", delay)
    if r is not None and not (isinstance(r, Real) and 0 <= r < math.inf):
        raise InputError(f"r is {r!r}: pass a tolerance of 0 or more, or None for 0.2 standard deviations.")
    if values.size < m * delay + 2:
        raise _too_short(m, delay)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    two_valued = not ((values > low) & (values < high)).any()
    # The default tolerance is always below the step of a two-valued series, so matching is exact.
    if two_valued and m < _MAX_PATTERN_BITS and (r is None or r < high - low):
        return _binary_entropy(values, high, m, delay)

    if np.count_nonzero(~np.isnan(_templates(values, m + 1, delay)).any(axis=1)) < 2:
        raise _too_short(m, delay)
    tolerance = 0.2 * float(np.nanstd(values, ddof=1)) if r is None else float(r)
    count = _dense_matches if values.size <= _MAX_DENSE_SAMPLES else _tree_matches
    shorter, longer = count(values, m, delay, tolerance)
    return float(np.log(shorter / shorter.size).mean() - np.log(longer / longer.size).mean())


def _too_short(m: int, delay: int) -> InputError:
    return InputError(
        f"x has fewer than 2 templates without NaN for m={m} and delay={delay}: "
        "pass a longer series, or a smaller m or delay."
    )


def _binary_entropy(values: Floats, high: float, m: int, delay: int) -> float:
    """Count patterns instead of comparing templates, in linear time."""
    bits = (values == high).astype(np.int64)
    missing = np.isnan(values)
    has_missing = missing.any()
    if has_missing:
        bits[missing] = -1  # sets the sign bit of every pattern that it joins
    patterns, phi = bits, []
    for length in range(1, m + 2):
        if length > 1:
            patterns = (patterns[:-delay] << 1) | bits[(length - 1) * delay :]
        if length >= m:
            whole = patterns[patterns >= 0] if has_missing else patterns
            if whole.size < 2:
                raise _too_short(m, delay)
            counts = np.bincount(whole)
            shares = counts[counts > 0] / whole.size
            phi.append(float(shares @ np.log(shares)))
    return phi[0] - phi[1]


def binary_entropies(trains: Floats, *, m: int, delay: int) -> Floats:
    """`approximate_entropy` of each of binary `trains[window, sample]`. NaN with under 2 templates."""
    # A missing sample is -1, which sets the sign bit of every pattern that it joins.
    bits = (trains > 0).view(np.int8).astype(np.int16) - np.isnan(trains)
    patterns, phi, logs = bits, [], count_logs(trains.shape[1])
    for length in range(2, m + 2):
        patterns = (patterns[:, :-delay] << 1) | bits[:, (length - 1) * delay :]
        if length >= m:
            cells = (1 << length) + 1
            places = np.maximum(patterns, -1) + (cells * np.arange(len(trains)) + 1)[:, None]
            counts = np.bincount(places.ravel(), minlength=cells * len(trains)).reshape(-1, cells)[:, 1:]
            templates = counts.sum(axis=1)
            whole = np.where(templates >= 2, templates, np.nan)
            phi.append(logs[counts].sum(axis=1) / whole - np.log(whole))
    return np.asarray(phi[0] - phi[1])


def _templates(values: Floats, length: int, delay: int) -> Floats:
    return sliding_window_view(values, (length - 1) * delay + 1)[:, ::delay]


def _dense_matches(values: Floats, m: int, delay: int, r: float) -> list[Floats]:
    """Matches of each whole template of `m`, then of `m + 1`, samples."""
    levels, level = np.unique(values, return_inverse=True)  # a spike train is mostly one level
    near = (np.abs(levels[:, None] - levels) <= r).take(level, axis=1).take(level, axis=0)
    match, result = near, []
    for length in range(1, m + 2):
        if length > 1:
            offset = (length - 1) * delay
            match = match[:-delay, :-delay] & near[offset:, offset:]
        if length >= m:
            counts = match.view(np.uint8).sum(axis=0, dtype=np.uint16)
            result.append(counts[counts > 0].astype(np.float64))  # with a NaN, not even a self-match
    return result


def _tree_matches(values: Floats, m: int, delay: int, r: float) -> list[Floats]:
    from scipy.spatial import KDTree

    result = []
    for length in (m, m + 1):
        templates = _templates(values, length, delay)
        templates = templates[~np.isnan(templates).any(axis=1)]
        distinct, repeats = np.unique(templates, axis=0, return_counts=True)
        counts = KDTree(templates).query_ball_point(distinct, r, p=np.inf, return_length=True)
        result.append(np.repeat(counts, repeats).astype(np.float64))
    return result


def embedding_delays(binary_trains: Floats) -> Ints:
    """For each of `binary_trains[window, sample]`, the first local minimum of average mutual information.

    The information at delay 0 is the train's entropy, so 1 can be a minimum. With none by 20, it is 20.
    """
    states = (binary_trains == 0, binary_trains > 0)
    # As 64-bit words, with the first sample in the lowest bit and at least one word to spare.
    words = binary_trains.shape[1] // 64 + 2
    packed = np.zeros((2, len(binary_trains), 8 * words), np.uint8)
    packed[:, :, : -(-binary_trains.shape[1] // 8)] = np.packbits(states, axis=2, bitorder="little")
    now = packed.view("<u8")
    delays = np.arange(MAX_DELAY + 2, dtype=np.uint64)[:, None, None]
    later = (now[:, None, :, :-1] >> delays) | (now[:, None, :, 1:] << (63 - delays) << 1)
    joint = np.bitwise_count(now[:, None, None, :, :-1] & later).sum(axis=4, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        joint /= joint.sum(axis=(0, 1))
        independent = joint.sum(axis=0, keepdims=True) * joint.sum(axis=1, keepdims=True)
        information = np.nansum(joint * np.log(joint / independent), axis=(0, 1))
    minimum = (information[1:-1] < information[:-2]) & (information[1:-1] <= information[2:])
    return np.where(minimum.any(axis=0), minimum.argmax(axis=0) + 1, MAX_DELAY)

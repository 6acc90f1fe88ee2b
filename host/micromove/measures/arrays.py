"""Argument checks and mask arithmetic that the measures share."""

from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from micromove.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Reals = NDArray[np.floating[Any]]  # of single or double precision

_VALUES_AT_ONCE = 1 << 17  # about what the processor's cache holds
_LEAST_BLOCKS = 16
_MOST_KEPT_COUNTS = 1 << 14
_FEW_PRODUCTS = 1 << 21  # up to here, summing them one by one is quicker than any transform

_Array = TypeVar("_Array", bound=NDArray[Any])


def as_floats(name: str, values: ArrayLike, *, shape: tuple[str, ...] = ("sample",)) -> Floats:
    """Check an argument, and return it as floats with the named dimensions. Masked entries become NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        if isinstance(values, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(values), np.nan, np.asarray(values))
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be an array of real numbers, with NaN where one is missing."
        ) from error
    if array.ndim != len(shape):
        raise InputError(f"{name} has shape {array.shape}: pass an array of shape [{', '.join(shape)}].")
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value: mark unusable samples with NaN.")
    return array


def as_count(name: str, value: object, *, most: int | None = None) -> int:
    """Check that an argument is a whole number from 1 to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= 1 and (most is None or count <= most):
            return count
    allowed = "of at least 1" if most is None else f"from 1 to {most}"
    raise InputError(f"{name} is {value!r}: pass a whole number {allowed}.")


def frozen(array: _Array) -> _Array:
    """Make an array read-only, for a result that must not change."""
    array.flags.writeable = False
    return array


def true_spans(flags: Flags | np.bool_) -> Ints:
    """[span, 2]: where each span of True starts, and where it stops (excluded)."""
    padded = np.zeros(flags.size + 2, dtype=bool)
    padded[1:-1] = flags
    borders: Ints = (padded[1:] != padded[:-1]).nonzero()[0]
    return borders.reshape(-1, 2)


def thinned(pieces: Iterable[Floats], most: int) -> Floats:
    """The pieces' values joined. Of more than `most`, only every 2nd, 4th or 8th and so on is kept."""
    kept, step, seen = [], 1, 0
    for piece in pieces:
        kept.append(piece[-seen % step :: step].copy() if step > 1 else piece)
        seen += len(piece)
        while -(-seen // step) > most:
            kept, step = [np.concatenate(kept)[::2].copy()], 2 * step
    return np.concatenate(kept) if kept else np.empty(0)


def running_mean(values: Reals, present: Reals, width: int) -> Reals:
    """The mean of the present samples around each of `values[node, sample]`, which is 0 where missing."""
    from scipy.ndimage import uniform_filter1d

    width |= 1  # odd, so that it leans neither to the past nor to the future
    is_whole = present.all()
    rows = values if is_whole else np.concatenate([values, present])
    means = uniform_filter1d(rows, width, output=np.empty_like(rows), mode="constant")
    if is_whole:
        return np.asarray(means / _shares_inside(values.shape[1], width, values.dtype))
    return np.asarray(means[: len(values)] / np.maximum(means[len(values) :], 0.5 / width))


@lru_cache(maxsize=8)
def _shares_inside(samples: int, width: int, dtype: np.dtype[Any]) -> Reals:
    """How much of the window around each sample lies inside the series."""
    before = np.minimum(np.arange(samples), width // 2)
    shares: Reals = ((before + 1 + before[::-1]) / width).astype(dtype)
    return frozen(shares)


def overlapping(values: _Array, size: int, step: int) -> _Array:
    """[..., window, sample]: the windows of `size` samples that start `step` apart along the last axis.

    It is numpy's `sliding_window_view` without the checks, which cost more than a short task's arithmetic.
    """
    whole, item = np.ascontiguousarray(values), values.itemsize
    shape = (*whole.shape[:-1], (whole.shape[-1] - size) // step + 1, size)
    return cast(_Array, np.ndarray(shape, whole.dtype, whole, 0, (*whole.strides[:-1], step * item, item)))


def lagged_products(values: Reals, max_lag: int) -> Floats:
    """[lag, source, target]: the sum over n of `values[source, n - lag] * values[target, n]`, from lag 0.

    Further axes before the nodes' come after the lag's.
    """
    *leading, nodes, samples = values.shape
    if values.size * nodes * max_lag > _FEW_PRODUCTS:
        return _products_by_blocks(values, max_lag)
    padded = np.zeros((*leading, nodes, samples + max_lag), dtype=values.dtype)
    padded[..., :samples] = values
    sums = np.vecdot(values[..., None, None, :], overlapping(padded, samples, 1)[..., None, :, :, :])
    return np.asarray(sums.transpose(values.ndim, *range(values.ndim)), dtype=np.float64, order="C")


def _products_by_blocks(values: Reals, max_lag: int) -> Floats:
    """The series are cut into blocks, so that one small matrix product for each frequency serves all lags."""
    from scipy import fft

    samples = values.shape[-1]
    size = 1 << max((4 * max_lag).bit_length(), 6)
    block = size - max_lag
    blocks = -(-samples // block)
    padded = np.zeros((*values.shape[:-1], blocks * block + max_lag), dtype=values.dtype)
    padded[..., :samples] = values
    later = overlapping(padded, size, block)
    order = (values.ndim, *range(values.ndim))  # frequency first
    spectra: Any = 0
    step = max(_VALUES_AT_ONCE * samples // max(values.size * size, 1), _LEAST_BLOCKS)
    for first in range(0, blocks, step):
        some = later[..., first : first + step, :]
        sources = np.conjugate(fft.rfft(some[..., :block], size).transpose(order), order="C")
        spectra = spectra + sources @ np.ascontiguousarray(fft.rfft(some).transpose(order).swapaxes(-1, -2))
    return np.asarray(fft.irfft(spectra, size, axis=0)[: max_lag + 1], dtype=np.float64)


def count_logs(most: int) -> Floats:
    """`n ln n` for each count from 0 to `most`. The array may be shared, and must not be changed."""
    return (_kept_count_logs if most <= _MOST_KEPT_COUNTS else _count_logs)(most)


def _count_logs(most: int) -> Floats:
    counts = np.arange(most + 1.0)
    return np.asarray(counts * np.log(np.maximum(counts, 1)))


_kept_count_logs = lru_cache(maxsize=8)(_count_logs)

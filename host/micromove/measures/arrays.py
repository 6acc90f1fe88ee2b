"""Argument checks and mask arithmetic that the measures share."""

from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from micromove.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def as_floats(name: str, values: ArrayLike, *, shape: tuple[str, ...] = ("sample",)) -> Floats:
    """`values` as floats with the named dimensions. Masked entries become NaN."""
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
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= 1 and (most is None or count <= most):
            return count
    allowed = "of at least 1" if most is None else f"from 1 to {most}"
    raise InputError(f"{name} is {value!r}: pass a whole number {allowed}.")


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def true_spans(flags: Flags | np.bool_) -> Ints:
    """[span, 2]: where each stretch of True starts, and where it stops (excluded)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)

"""Long arrays that are not held in memory: each slice is read or computed when it is asked for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from micromove.measures.arrays import Floats, Ints, true_spans

PIECE_SAMPLES = 1 << 18  # how many are worked on at once; no result depends on it

LONG_VALUES = 20_000_000  # a recording with more is not held in memory
_THREADS = 2

_Result = TypeVar("_Result")
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Samples(NDArrayOperatorsMixin, Generic[_Scalar]):
    """An array [sample, ...] whose slices `[start:stop]` come from `read(start, stop)`.

    It is indexed as an array is. Rows that are listed or flagged are read piece by piece, through
    `pick(rows)` if there is one. `np.asarray` reads all, and so do arithmetic and comparisons.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        read: Callable[[int, int], NDArray[_Scalar]],
        pick: Callable[[Ints], NDArray[_Scalar]] | None = None,
    ) -> None:
        self.shape, self.dtype, self._read, self._pick = shape, np.dtype(dtype), read, pick

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[_Scalar]:
        if isinstance(index, slice):
            start, stop, step = index.indices(len(self))
            if step > 0 and stop > start:
                return self._read(start, stop)[::step]
            return self._picked(np.arange(start, stop, step))
        if type(index) is int and 0 <= index < len(self):  # a search asks for many single rows
            return cast(NDArray[_Scalar], self._read(index, index + 1)[0])
        if isinstance(index, tuple):
            if index and isinstance(index[0], slice):
                return self[index[0]][(slice(None), *index[1:])]
            return cast(NDArray[_Scalar], np.asarray(self)[index])
        rows = np.asarray(index)
        if rows.dtype == bool and rows.shape == self.shape[:1]:
            return self._picked(np.flatnonzero(rows))
        if rows.size and rows.dtype.kind not in "iu":  # NumPy knows what it means, or why it is wrong
            return cast(NDArray[_Scalar], np.asarray(self)[index])
        if rows.size and not -len(self) <= rows.min() <= rows.max() < len(self):
            raise IndexError(f"A row lies outside the {len(self)} samples.")
        picked = self._picked(np.where(rows < 0, rows + len(self), rows).ravel().astype(np.int64))
        return picked.reshape(rows.shape + self.shape[1:])[()]

    def _picked(self, rows: Ints) -> NDArray[_Scalar]:
        picked = np.empty((len(rows), *self.shape[1:]), self.dtype)
        order = np.argsort(rows, kind="stable")
        for places in (
            np.split(order, np.flatnonzero(np.diff(rows[order] // PIECE_SAMPLES)) + 1) if len(rows) else ()
        ):
            some = rows[places]
            picked[places] = (
                self._pick(some)
                if self._pick
                else self._read(int(some[0]), int(some[-1]) + 1)[some - some[0]]
            )
        return picked

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        whole = np.empty(self.shape, dtype or self.dtype)
        for rows in pieces_of(0, len(self)):
            whole[rows] = self[rows]
        return whole

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, Samples) for target in options.get("out", ())):
            del options["out"]  # `samples *= 2` gives a new array
        arrays = (np.asarray(one) if isinstance(one, Samples) else one for one in inputs)
        return getattr(ufunc, method)(*arrays, **options)


class SpanFlags(Samples[np.bool_]):
    """Flags that are kept as the spans [span, 2] in which they are True."""

    def __init__(self, spans: Ints, samples: int) -> None:
        super().__init__((samples,), np.bool_, partial(_flags_between, spans))
        self.spans = spans


def _flags_between(spans: Ints, start: int, stop: int) -> NDArray[np.bool_]:
    borders = np.concatenate([[start], spans_between(spans, start, stop).ravel(), [stop]])
    return np.repeat(np.arange(len(borders) - 1) % 2 == 1, np.diff(borders))


Values = NDArray[np.float64] | Samples[np.float64]
Numbers = Ints | Samples[np.int64]
FlagValues = NDArray[np.bool_] | Samples[np.bool_]


def flags_like(values: NDArray[Any] | Samples[Any], spans: Ints) -> FlagValues:
    """A flag for each of the samples, True inside the spans. They are in memory only if the samples are."""
    flags = SpanFlags(spans, len(values))
    return flags if isinstance(values, Samples) else flags[:]


def mapped(
    values: NDArray[Any] | Samples[Any], change: Callable[[NDArray[Any]], NDArray[_Scalar]]
) -> NDArray[_Scalar] | Samples[_Scalar]:
    """`change(values)` without reading them, for a change that treats each sample by itself."""
    if not isinstance(values, Samples):
        return change(values)
    empty = change(values[:0])
    return Samples(
        (len(values), *empty.shape[1:]),
        empty.dtype,
        lambda start, stop: change(values[start:stop]),
        lambda rows: change(values[rows]),
    )


def only_column(values: Values) -> Values:
    """`values[:, 0]`, without reading them."""
    return mapped(values, lambda rows: rows[:, 0])


def computed(
    like: NDArray[Any] | Samples[Any], shape: tuple[int, ...], read: Callable[[int, int], Floats]
) -> Values:
    """The array whose slices come from `read(start, stop)`. It is in memory only if `like` is."""
    return Samples(shape, np.float64, read) if isinstance(like, Samples) else read(0, shape[0])


def taken(values: NDArray[_Scalar] | Samples[_Scalar], rows: Numbers) -> NDArray[_Scalar] | Samples[_Scalar]:
    """`values[rows]`, without reading them."""
    if not isinstance(values, Samples):
        return np.take(values, np.asarray(rows), axis=0)
    return Samples((len(rows), *values.shape[1:]), values.dtype, lambda start, stop: values[rows[start:stop]])


def part_of(
    values: NDArray[_Scalar] | Samples[_Scalar], start: int, stop: int
) -> NDArray[_Scalar] | Samples[_Scalar]:
    """`values[start:stop]`, without reading it."""
    if not isinstance(values, Samples):
        return values[start:stop]
    if isinstance(values, SpanFlags):
        return cast(
            Samples[_Scalar], SpanFlags(spans_between(values.spans, start, stop) - start, stop - start)
        )
    return Samples(
        (stop - start, *values.shape[1:]),
        values.dtype,
        lambda first, last: values[start + first : start + last],
        lambda rows: values[start + rows],
    )


def pieces_of(start: int, stop: int) -> Iterator[slice]:
    """The samples from `start` to `stop`, a bounded number at a time."""
    return (slice(first, min(first + PIECE_SAMPLES, stop)) for first in range(start, stop, PIECE_SAMPLES))


def map_pieces(work: Callable[[slice], _Result], start: int, stop: int, size: int = 0) -> Iterator[_Result]:
    """The work's result for each piece, in order. Long work uses a second core, a few pieces ahead."""
    size = size or PIECE_SAMPLES
    pieces = [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
    if len(pieces) <= 2 * _THREADS:
        yield from map(work, pieces)
        return
    with ThreadPoolExecutor(_THREADS) as pool:
        ahead: deque[Future[_Result]] = deque()
        for rows in pieces:
            ahead.append(pool.submit(work, rows))
            if len(ahead) > _THREADS:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def spans_where(
    values: NDArray[Any] | Samples[Any], test: Callable[[NDArray[Any]], Any], *, pairs: bool = False
) -> Ints:
    """The spans of samples for which `test` is True.

    With `pairs`, it is given one earlier sample too, and judges each sample against the one before.
    """
    return np.concatenate(list(span_pieces(values, test, pairs=pairs)))


def span_pieces(
    values: NDArray[Any] | Samples[Any], test: Callable[[NDArray[Any]], Any], *, pairs: bool = False
) -> Iterator[Ints]:
    """The same spans, some at a time. Each is whole."""

    def spans_in(rows: slice) -> Ints:
        return np.asarray(true_spans(test(values[rows.start - pairs : rows.stop])) + rows.start)

    last = np.empty((0, 2), np.int64)  # it may go on in the next piece
    for spans in map_pieces(spans_in, int(pairs), len(values)):
        joined = joined_spans([last, spans])
        last = joined[-1:]
        yield joined[:-1]
    yield last


def rows_in(spans: Ints) -> Ints:
    """Every sample that the spans hold."""
    lengths = spans[:, 1] - spans[:, 0]
    return np.asarray(np.arange(lengths.sum()) + np.repeat(spans[:, 1] - np.cumsum(lengths), lengths))


def flagged_spans(flags: NDArray[np.bool_] | Samples[np.bool_], start: int, stop: int) -> Ints:
    """[span, 2]: where each span of True between `start` and `stop` starts and stops."""
    if isinstance(flags, SpanFlags):
        return spans_between(flags.spans, start, stop) if start < stop else flags.spans[:0]
    if stop - start <= PIECE_SAMPLES:
        return true_spans(flags[start:stop]) + start
    return joined_spans(true_spans(flags[rows]) + rows.start for rows in pieces_of(start, stop))


def joined_spans(spans: Iterable[Ints]) -> Ints:
    """Spans [span, 2] that are in order of their starts, with those that touch or overlap made one."""
    every = np.concatenate([np.empty((0, 2), np.int64), *spans])
    if len(every) < 2:
        return every
    starts, stops = every.T
    stops = np.maximum.accumulate(stops)
    is_apart = starts[1:] > stops[:-1]
    return np.column_stack([starts[np.append(True, is_apart)], stops[np.append(is_apart, True)]])


def without_spans(spans: Ints, removed: Ints) -> Ints:
    """What is left of `spans` outside `removed`. Neither may overlap itself."""
    if not len(removed):
        return spans
    borders = np.unique(np.concatenate([spans.ravel(), removed.ravel()]))
    is_kept = is_inside(spans, borders[:-1]) & ~is_inside(removed, borders[:-1])
    return joined_spans([np.column_stack([borders[:-1], borders[1:]])[is_kept]])


def spans_between(spans: Ints, start: int, stop: int) -> Ints:
    """The spans' shares that lie between `start` and `stop`."""
    first, last = spans[:, 1].searchsorted(start, side="right"), spans[:, 0].searchsorted(stop)
    return np.asarray(np.minimum(np.maximum(spans[first:last], start), stop))


def is_inside(spans: Ints, samples: Ints) -> NDArray[np.bool_]:
    """Whether each of `samples` lies in one of the spans."""
    return np.asarray(np.searchsorted(spans.ravel(), samples, side="right") % 2 == 1)


def span_total(spans: Ints) -> int:
    """How many samples the spans hold."""
    return int((spans[:, 1] - spans[:, 0]).sum()) if len(spans) else 0

"""Granger causality at one lag at a time, and the lag where it is largest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import (
    Flags,
    Floats,
    Ints,
    as_count,
    as_floats,
    frozen,
    lagged_products,
    true_spans,
)
from micromove.measures.edge_test import EDGE_P, edge_test, innovations_of
from micromove.public import public

_MIN_ROWS = 4  # one more than the full model's coefficients
_ROUNDING = 1e-11  # a sum of squares this small, relative to the sum it was taken from, is zero
_PEAKS_A_SECOND = 20


@dataclass(frozen=True, eq=False, repr=False)
class GrangerLags:
    """Matrices [source, target]. Where there is no result (the diagonal too): NaN, with lag and rows 0."""

    gc: Floats  # the largest over the lags
    lag: Ints  # in samples, or peaks; it means something only for an edge
    p: Floats  # corrected for the number of lags
    rows: Ints  # rows behind the fit that gave `gc`
    simultaneous_p: Floats  # of a link at lag 0, or within `unsure_lag`; it has no direction

    @property
    def edge(self) -> Flags:
        """Whether p is below 0.01."""
        return self.p < EDGE_P

    def __repr__(self) -> str:
        tested = np.count_nonzero(~np.isnan(self.p))
        return f"<GrangerLags of {len(self.gc)} nodes: {self.edge.sum()} of {tested} pairs have an edge>"


class _Sums(NamedTuple):
    """Sums over a pair's rows, of x = target[n], a = target[n - lag] and y = source[n - lag].

    Each broadcasts to [lag - 1, source, target].
    """

    rows: Floats
    x: Floats
    a: Floats
    xx: Floats
    aa: Floats
    xa: Floats
    y: Floats
    xy: Floats
    ay: Floats
    yy: Floats


@public
def granger_lags(
    trains: ArrayLike,
    *,
    max_lag: int,
    lag_unit: str = "samples",
    rate_hz: float = 100,
    unsure_lag: ArrayLike | None = None,
) -> GrangerLags:
    """Find, for every ordered pair of nodes, the lag at which one best predicts the other.

    At each lag `l`, `x[n] ~ 1 + x[n-l]` and `x[n] ~ 1 + x[n-l] + y[n-l]` are fitted by least squares over
    the pair's rows without NaN, and `GC = ln(RSS_restricted / RSS_full)` (Bermperidis et al. 2021). The
    paper takes any `GC > 0` as causal, which also holds between strangers. Here `p` comes from a test of
    the whitened trains, and an edge's `lag` is the one with the largest GC among those that pass it.

    Args:
        trains: Amplitude trains as [node, sample], with 0 between spikes and NaN for a missing sample.
        max_lag: The longest lag to try, in samples or peaks.
        lag_unit: With "peaks", the nodes' sequences of amplitudes take the trains' place. Their indices
            drift apart in time, so this finds few true edges.
        rate_hz: The trains' rate. The test ignores changes that are slower than about a second.
        unsure_lag: How many samples the nodes' timing may be off by, as one number or [source, target].
            Lags up to it then give no edge, and neither does a pair that lines up best within it.

    Returns:
        The matrices `gc` (no unit), `lag`, `p` and `edge`, each as [source, target].
    """
    values = as_floats("trains", trains, shape=("node", "sample"))
    max_lag = as_count("max_lag", max_lag)
    if lag_unit not in ("samples", "peaks"):
        raise InputError(f"lag_unit is {lag_unit!r}: pass 'samples' or 'peaks'.")
    if not 1 <= rate_hz <= 1e5:
        raise InputError(f"rate_hz is {rate_hz!r}: pass the sampling rate in Hz.")
    if lag_unit == "peaks":
        values, rate_hz = _peak_sequences(values, max_lag), _PEAKS_A_SECOND
    nodes, samples = values.shape
    if nodes < 2 or samples < max(max_lag + _MIN_ROWS, nodes):
        raise InputError(
            f"trains has shape {values.shape}: pass [node, sample] with at least 2 nodes, more samples than "
            f"nodes, and at least {max_lag + _MIN_ROWS} samples for max_lag={max_lag}."
        )
    present = ~np.isnan(values)
    centred = np.where(present, values, 0.0)
    centred -= centred.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    if present.all():
        sums = _whole_sums(centred, max_lag)
    else:
        sums = _masked_sums(centred * present, present.astype(np.float64), max_lag)

    test = edge_test(innovations_of(values, rate_hz), max_lag, _as_unsure_lag(unsure_lag, nodes))
    gc_by_lag = _gc(sums)
    rows_by_lag = np.broadcast_to(sums.rows, gc_by_lag.shape)
    gc_by_lag[np.isnan(gc_by_lag) | np.eye(nodes, dtype=bool)] = -np.inf
    best = gc_by_lag.argmax(axis=0), np.arange(nodes)[:, None], np.arange(nodes)
    gc, rows = gc_by_lag[best], rows_by_lag[best]
    lag = 1 + np.where(test.passing | ~test.passing.any(axis=0), gc_by_lag, -np.inf).argmax(axis=0)
    known = np.isfinite(gc)
    gc, p, simultaneous_p = frozen(np.where(known, [gc, test.p, test.simultaneous_p], np.nan))
    return GrangerLags(gc, frozen(lag * known), p, frozen(rows.astype(np.int64) * known), simultaneous_p)


def _as_unsure_lag(value: ArrayLike | None, nodes: int) -> Ints | None:
    if value is None:
        return None
    lags = np.asarray(value)
    if lags.dtype.kind not in "iu" or lags.shape not in ((), (nodes, nodes)) or (lags < 0).any():
        raise InputError("unsure_lag must count samples: pass a whole number, or one for each pair.")
    return np.full((nodes, nodes), lags, dtype=np.int64)


def _peak_sequences(trains: Floats, max_lag: int) -> Floats:
    """Counting starts again after any node's gap, and no lag reaches across it."""
    pieces = [np.empty((len(trains), 0))]
    for start, stop in true_spans(~np.isnan(trains).any(axis=0)):
        amplitudes = [train[train > 0] for train in trains[:, start:stop]]
        shortest = min(map(len, amplitudes), default=0)
        if shortest > max_lag:
            pieces += [
                np.array([sequence[:shortest] for sequence in amplitudes]),
                np.full((len(trains), max_lag), np.nan),
            ]
    return np.hstack(pieces[:-1] or pieces)


def _whole_sums(values: Floats, max_lag: int) -> _Sums:
    """With nothing missing, all sums but the lagged products only shed a sample from lag to lag."""
    crosses = lagged_products(values, max_lag)
    firsts, lasts = values[:, :max_lag].T, values[:, : -max_lag - 1 : -1].T
    total = values.sum(axis=1)
    past_sum = total - lasts.cumsum(axis=0)
    past_products = values @ values.T - (lasts[:, :, None] * lasts[:, None]).cumsum(axis=0)
    past_squares = past_products.diagonal(axis1=1, axis2=2)
    return _Sums(
        rows=values.shape[1] - np.arange(1.0, max_lag + 1)[:, None, None],
        x=(total - firsts.cumsum(axis=0))[:, None],
        a=past_sum[:, None],
        xx=(np.vecdot(values, values) - (firsts**2).cumsum(axis=0))[:, None],
        aa=past_squares[:, None],
        xa=crosses[1:].diagonal(axis1=1, axis2=2)[:, None],
        y=past_sum[:, :, None],
        xy=crosses[1:],
        ay=past_products,
        yy=past_squares[:, :, None],
    )


def _masked_sums(values: Floats, present: Floats, max_lag: int) -> _Sums:
    """Missing samples are 0 in both arrays, so a product keeps exactly the rows that a pair shares."""
    squares = values**2
    scratch = np.empty((6, *values.shape))
    sums = np.empty((len(_Sums._fields), max_lag, len(values), len(values)))
    for lag in range(1, max_lag + 1):
        now, past = np.s_[:, lag:], np.s_[:, :-lag]
        terms = scratch[:, :, :-lag]  # 1, x, a, xx, aa and xa on the target's whole rows
        np.multiply(present[now], present[past], out=terms[0])
        np.multiply(values[now], present[past], out=terms[1])
        np.multiply(present[now], values[past], out=terms[2])
        np.multiply(squares[now], present[past], out=terms[3])
        np.multiply(present[now], squares[past], out=terms[4])
        np.multiply(values[now], values[past], out=terms[5])
        terms = terms.transpose(0, 2, 1)
        sums[:6, lag - 1] = present[past] @ terms
        sums[6:9, lag - 1] = values[past] @ terms[:3]
        sums[9, lag - 1] = squares[past] @ terms[0]
    return _Sums(*sums)


def _gc(s: _Sums) -> Floats:
    """`-ln(1 - rho^2)`, with `rho` the correlation of x and y once a is regressed out of both."""
    with np.errstate(divide="ignore", invalid="ignore"):
        aa = s.aa - s.a * s.a / s.rows
        xa, ay = s.xa - s.x * s.a / s.rows, s.ay - s.a * s.y / s.rows
        per_aa = np.where(aa > _ROUNDING * s.aa, 1 / aa, 0.0)
        xx = s.xx - s.x * s.x / s.rows - xa * xa * per_aa
        yy = s.yy - s.y * s.y / s.rows - ay * ay * per_aa
        xy = s.xy - s.x * s.y / s.rows - xa * ay * per_aa
        explained = np.where(yy > _ROUNDING * s.yy, xy * xy / (xx * yy), 0.0)
        gc = -np.log1p(-np.minimum(explained, 1 - np.finfo(np.float64).eps))
    return np.where((s.rows >= _MIN_ROWS) & (xx > _ROUNDING * s.xx), gc, np.nan)

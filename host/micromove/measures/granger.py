"""Granger causality at one lag at a time, and the lag where it is largest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats, Ints, as_count, as_floats, frozen, true_spans

EDGE_P = 0.01
_MIN_ROWS = 4  # one more than the full model's coefficients
_ROUNDING = 1e-11  # a sum of squares this small, relative to the sum it was taken from, is zero


@dataclass(frozen=True, eq=False)
class GrangerLags:
    """Matrices [source, target]. Where there is no result (the diagonal too): NaN, with lag and rows 0."""

    gc: Floats  # at the optimal lag
    lag: Ints  # in samples, or peaks; it means something only for an edge
    p: Floats  # corrected for the number of lags
    rows: Ints  # rows behind the fit at the optimal lag

    @property
    def edge(self) -> Flags:
        return self.p < EDGE_P


class _Sums(NamedTuple):
    """Sums over a pair's rows, of x = target[n], a = target[n - lag] and y = source[n - lag].

    Each broadcasts to [source, target].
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


def granger_lags(trains: ArrayLike, *, max_lag: int, lag_unit: str = "samples") -> GrangerLags:
    """Find, for every ordered pair of `trains[node, sample]`, the lag that best predicts the target.

    At each lag `l` from 1 to `max_lag`, `x[n] ~ 1 + x[n-l]` and `x[n] ~ 1 + x[n-l] + y[n-l]` are fitted
    by least squares over the pair's rows without NaN, and `GC = ln(RSS_restricted / RSS_full)`
    (Bermperidis et al. 2021). `p` is chi-square with 1 degree of freedom on `rows * GC`, Sidak-corrected
    for `max_lag` tries. The paper takes any `GC > 0` as causal, which also holds between strangers.

    With `lag_unit="peaks"` the nodes' sequences of amplitudes take the trains' place. Their indices drift
    apart in time, so this finds few true edges.
    """
    from scipy.special import erfc

    values = as_floats("trains", trains, shape=("node", "sample"))
    max_lag = as_count("max_lag", max_lag)
    if lag_unit not in ("samples", "peaks"):
        raise InputError(f"lag_unit is {lag_unit!r}: pass 'samples' or 'peaks'.")
    if lag_unit == "peaks":
        values = _peak_sequences(values, max_lag)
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
        sums_by_lag = _whole_sums(centred, max_lag)
    else:
        sums_by_lag = _masked_sums(centred * present, present.astype(np.float64), max_lag)

    gc = np.full((nodes, nodes), -np.inf)
    lag, rows = np.zeros((2, nodes, nodes), dtype=np.int64)
    pairs = ~np.eye(nodes, dtype=bool)
    for candidate, sums in enumerate(sums_by_lag, start=1):
        candidate_gc = _gc(sums)
        better = pairs & (candidate_gc > gc)
        gc[better], lag[better] = candidate_gc[better], candidate
        rows = np.where(better, sums.rows.astype(np.int64), rows)
    gc[lag == 0] = np.nan
    with np.errstate(divide="ignore"):
        p = -np.expm1(max_lag * np.log1p(-erfc(np.sqrt(rows * gc / 2))))
    return GrangerLags(frozen(gc), frozen(lag), frozen(p), frozen(rows))


def _peak_sequences(trains: Floats, max_lag: int) -> Floats:
    """Counting starts again after any node's gap, and no lag reaches across it."""
    pieces = [np.empty((len(trains), 0))]
    for start, stop in true_spans(~np.isnan(trains).any(axis=0)):
        amplitudes = [own[own > 0] for own in trains[:, start:stop]]
        shortest = min(map(len, amplitudes), default=0)
        if shortest > max_lag:
            pieces += [
                np.array([own[:shortest] for own in amplitudes]),
                np.full((len(trains), max_lag), np.nan),
            ]
    return np.hstack(pieces[:-1] or pieces)


def _whole_sums(values: Floats, max_lag: int) -> Iterator[_Sums]:
    """With nothing missing, each lag costs one matrix product; the other sums only shed a sample."""
    samples = values.shape[1]
    past_products = values @ values.T
    past_sum = now_sum = values.sum(axis=1)
    now_squares = past_products.diagonal()
    for lag in range(1, max_lag + 1):
        first, last = values[:, lag - 1], values[:, -lag]
        now_sum, now_squares = now_sum - first, now_squares - first**2
        past_sum, past_products = past_sum - last, past_products - np.outer(last, last)
        cross = values[:, :-lag] @ values[:, lag:].T
        yield _Sums(
            rows=np.array(samples - lag, dtype=np.float64),
            x=now_sum,
            a=past_sum,
            xx=now_squares,
            aa=past_products.diagonal(),
            xa=cross.diagonal(),
            y=past_sum[:, None],
            xy=cross,
            ay=past_products,
            yy=past_products.diagonal()[:, None],
        )


def _masked_sums(values: Floats, present: Floats, max_lag: int) -> Iterator[_Sums]:
    """Missing samples are 0 in both arrays, so a product keeps exactly the rows that a pair shares."""
    squares = values**2
    scratch = np.empty((6, *values.shape))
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
        rows, x, a, xx, aa, xa = present[past] @ terms
        y, xy, ay = values[past] @ terms[:3]
        yield _Sums(rows, x, a, xx, aa, xa, y, xy, ay, squares[past] @ terms[0])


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

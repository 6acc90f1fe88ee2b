"""Values that a recorder wrote where it had no sample: zeros, a code such as -999, or its last reading."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from micromove.formats.table import SampleTable
from micromove.measures.arrays import Flags, Floats, Ints
from micromove.session.axes import norm
from micromove.session.held import Repeats, why_repeats
from micromove.session.samples import (
    Samples,
    SpanFlags,
    Values,
    joined_spans,
    part_of,
    rows_in,
    span_pieces,
    span_total,
    spans_where,
    without_spans,
)

_KINDS = ("gyr", "acc", "mag", "pos")
_CODES = (999, 999.9, 9999, 99999, 999999)
_EVIDENCE_ROWS = 200_000
_LEAST_FROZEN_ROWS = 4


def blank_fillers(table: SampleTable) -> None:
    """Mark the fillers as missing, in place, and warn of them."""
    if table.is_device_log:
        return
    for site in table.sites:
        sensors = {kind: table.axes[site, kind] for kind in _KINDS if (site, kind) in table.axes}
        filled = {kind: _filled_spans(axes) for kind, axes in sensors.items()}
        if "gyr" in filled and len(filled.get("acc", ())):  # a gyro at rest drops out without a jump
            moving = spans_where(sensors["gyr"], lambda rows: rows.any(axis=1))
            filled["gyr"] = _union(filled["gyr"], without_spans(filled["acc"], moving))
        for kind, spans in filled.items():
            blank(table, site, kind, spans, "zeros or a code for no data")
        if lead := next((kind for kind in ("gyr", "acc") if kind in sensors), None):
            _blank_repeats(table, site, lead)


def _blank_repeats(table: SampleTable, site: str, kind: str) -> None:
    """A long freeze of the whole device is a drop-out. Other repeats may be late samples, so they stay."""
    axes = table.axes[site, kind]
    lengths: Counter[int] = Counter()  # how often the readings repeat for each number of rows
    for spans in _repeat_pieces(axes):
        lengths.update(np.diff(spans).ravel().tolist())
    if not lengths:
        return
    repeats = sum(length * count for length, count in lengths.items())
    short = sum(lengths[length] for length in range(_LEAST_FROZEN_ROWS))
    is_sporadic = why_repeats(axes[:_EVIDENCE_ROWS]) is Repeats.SPORADIC and short > 0.3 * lengths.total()
    if is_sporadic:
        frozen = repeat_spans(part_of(axes, 0, min(len(axes), _EVIDENCE_ROWS)))
    else:
        least_rows = _LEAST_FROZEN_ROWS * (1 + repeats / (len(axes) - repeats))
        if max(lengths) < least_rows:
            return
        frozen = _frozen_spans(axes, repeat_spans(axes, least_rows), is_gyro=kind == "gyr")
        repeats = span_total(frozen)
    if not len(frozen):
        return
    rows = rows_in(frozen[:_EVIDENCE_ROWS])[:_EVIDENCE_ROWS]
    if (
        is_sporadic
        and table.time_s is not None
        and np.mean(table.time_s[rows] == table.time_s[rows - 1]) > 0.9
    ):
        return  # whole rows were written twice, which the repair of times deals with
    acc = table.axes.get((site, "acc"), axes)
    if is_sporadic or np.mean((acc[rows] == acc[rows - 1]).all(axis=1)) < 0.9:
        table.warnings.append(
            f"{site}'s {kind} repeats its last reading in {repeats} of the {table.rows} rows of "
            f"{table.path.name}, as a sensor does that stalls. Those rows were kept, and lower its spike "
            "rate; empty them to make them gaps."
        )
        return
    if acc is not axes:
        table.axes[site, "acc"] = _blanked(acc, frozen)
    blank(table, site, kind, frozen, "repeats of the last reading")


def repeat_spans(axes: Values, least_rows: float = 1) -> Ints:
    """The spans of at least `least_rows` rows that equal the row before."""
    return np.concatenate([spans[spans[:, 1] - spans[:, 0] >= least_rows] for spans in _repeat_pieces(axes)])


def _repeat_pieces(axes: Values) -> Iterator[Ints]:
    return span_pieces(axes, lambda rows: _are_equal(rows[1:].T, rows[:-1].T), pairs=True)


def blank(table: SampleTable, site: str, kind: str, spans: Ints, what: str) -> None:
    """Mark these spans of a sensor's rows as missing. `what` tells the user what they held."""
    if not len(spans):
        return
    table.axes[site, kind] = _blanked(table.axes[site, kind], spans)
    table.warnings.append(
        f"{table.where(int(spans[0, 0]))}: {site}'s {kind} drops out into {what} "
        f"({span_total(spans)} rows in all), which were read as missing."
    )


def _blanked(axes: Values, spans: Ints) -> Values:
    flags = SpanFlags(spans, len(axes))
    if not isinstance(axes, Samples):
        axes[flags[:]] = np.nan
        return axes
    return Samples(
        axes.shape, np.float64, lambda start, stop: np.where(flags[start:stop], np.nan, axes[start:stop].T).T
    )


def _are_equal(first: Floats, second: Floats) -> Flags:
    return np.asarray(np.logical_and.reduce([one == other for one, other in zip(first, second, strict=True)]))


def _union(first: Ints, second: Ints) -> Ints:
    spans = np.concatenate([first, second])
    return joined_spans([spans[np.argsort(spans[:, 0], kind="stable")]])


def _level_at(rows: Floats, sizes: tuple[float, ...]) -> Flags:
    """Whether all of a row's axes have one value, of one of these sizes."""
    is_level = _are_equal(rows.T[1:], rows.T[:-1])
    is_level[is_level] = np.isin(np.abs(rows[is_level, 0]), sizes)
    return is_level


def _filled_spans(axes: Values) -> Ints:
    """A sensor that truly reads zero gets there through small values. A drop-out is a jump."""
    level = spans_where(axes, partial(_level_at, sizes=(0, *_CODES)))
    if not len(level):
        return level
    spans = spans_where(axes, partial(_level_at, sizes=(0,)))
    filled = without_spans(level, spans)
    if not len(spans):
        return filled
    others = without_spans(np.array([[0, len(axes)]]), level)[:_EVIDENCE_ROWS]
    others[:, 1] = np.minimum(others[:, 1], others[:, 0] + _EVIDENCE_ROWS)
    enough = np.searchsorted(np.cumsum(np.diff(others)), _EVIDENCE_ROWS) + 1
    evidence = np.abs(axes[rows_in(others[:enough])[:_EVIDENCE_ROWS]])
    sizes = norm(evidence)
    if not (sizes > 0).any():
        return filled
    edges = np.stack([spans[:, 0] - 1, spans[:, 1]])
    before, after = np.where(
        ((edges >= 0) & (edges < len(axes)))[..., None],
        axes[edges.ravel() % len(axes)].reshape(2, -1, 3),
        np.nan,
    )
    jump = np.fmin(norm(before), norm(after))
    is_single = spans[:, 1] - spans[:, 0] == 1
    finest = evidence[evidence > 0].min()
    is_abrupt = (jump > np.where(is_single, 30, 8) * finest) & (jump > 0.1 * np.nanmedian(sizes))
    is_abrupt &= ~is_single | ~(norm(before + after) < norm(after - before))  # or it passes through zero
    is_abrupt &= ~is_single | ~np.isnan(before + after).any(axis=1) | (jump > 0.5 * np.nanmedian(sizes))
    # Where two axes often read zero, all three may, so only a jump from far beyond such rows counts.
    near_zero = sizes[np.count_nonzero(evidence == 0, axis=1) == 2]
    if len(near_zero) >= max(5, len(spans) / 2):
        is_abrupt &= jump > 10 * np.percentile(near_zero, 90)
    elif is_abrupt.mean() > 0.5:
        is_abrupt[:] = True
    return _union(filled, spans[is_abrupt])


def _frozen_spans(lead: Values, spans: Ints, *, is_gyro: bool) -> Ints:
    """These long `spans` of repeats if they interrupt movement, and else none."""
    spans = spans[spans[:, 0] > 1]
    if not len(spans):
        return np.empty((0, 2), np.int64)
    jumps = norm(np.diff(lead[:_EVIDENCE_ROWS], axis=0))
    if not (jumps > 0).any():
        return np.empty((0, 2), np.int64)
    held = lead[spans[:, 0]]
    entry, leaving = (
        norm(held - lead[spans[:, 0] - 2]),
        norm(held - lead[np.minimum(spans[:, 1], len(lead) - 1)]),
    )
    is_abrupt = np.fmin(entry, np.where(leaving > 0, leaving, np.inf)) > 4 * jumps[jumps > 0].min()
    if is_gyro:  # one that holds a value near zero is at rest
        is_abrupt &= norm(held) > 0.25 * np.percentile(np.nan_to_num(norm(lead[:_EVIDENCE_ROWS])), 75)
    return np.asarray(spans if is_abrupt.mean() > 0.6 else spans[:0])

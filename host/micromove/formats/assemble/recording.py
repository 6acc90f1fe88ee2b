"""Turn one table into runs: per task and site, on the file's clock."""

from dataclasses import dataclass

import numpy as np

from micromove.errors import InputError
from micromove.formats.assemble.clipping import present_and_clipped
from micromove.formats.columns import SIDES, is_body_site
from micromove.formats.options import Source
from micromove.formats.prepare.fillers import repeat_spans
from micromove.formats.prepare.loading import rate_of
from micromove.formats.table import BIOSIGNALS, SampleTable
from micromove.formats.times.clocks import (
    MAX_RUNS,
    MIN_RATE_HZ,
    RowClock,
    checked_rate,
    row_clocks,
    too_many_gaps,
)
from micromove.measures.arrays import Floats, Ints
from micromove.session.axes import RATE_TOLERANCE, SENSOR_OF_SIGNAL, is_whole, norm, signal_of, still_flags
from micromove.session.model import Run
from micromove.session.samples import (
    Values,
    flags_like,
    joined_spans,
    mapped,
    part_of,
    spans_between,
    spans_where,
    without_spans,
)

_NO_SPANS = np.empty((0, 2), np.int64)
_FLAT_S = 0.5  # no live electrode holds one value this long; recorders pad with such values


@dataclass(frozen=True, eq=False)
class TaskSpan:
    """One unbroken go at one task, on the file's clock."""

    task: str | None
    start_s: float
    end_s: float
    runs: dict[str, list[Run]]  # by node or channel


@dataclass(frozen=True, eq=False)
class Recording:
    """One table's runs, task by task."""

    source: Source
    table: SampleTable
    sites: list[str]
    spans: list[TaskSpan]
    rate_hz: float
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        """Its nodes and channels."""
        return list(self.spans[0].runs)

    @property
    def timed(self) -> bool:
        """Whether the file has a clock. If not, each task starts at 0."""
        return self.table.time_s is not None or self.table.counter is not None


def to_recording(table: SampleTable, source: Source, *, signal: str, still_span_dps: float) -> Recording:
    """Cut a prepared table into runs, for the task and site that the source chooses."""
    rate_hz = rate_of(table, source)
    sites, warnings = _sites_with_signal(table, _chosen_sites(table, source.site), signal)
    prefix = f"{source.participant}/" if source.participant else ""
    task_spans = []
    for task, rows in _chosen_tasks(table, source.task):
        clocks = row_clocks(table, rows, rate_hz)
        runs = {}
        for site, name in sites.items():
            axes = {
                kind: part_of(values, rows.start, rows.stop)
                for (owner, kind), values in table.axes.items()
                if owner == site
            }
            runs[prefix + name] = _runs(table, site, axes, clocks, signal, rate_hz, still_span_dps)
        for (name, kind), values in table.axes.items():
            if kind in BIOSIGNALS:
                runs[prefix + name] = _channel_runs(
                    table, kind, part_of(values, rows.start, rows.stop), clocks, rate_hz
                )
        task_spans.append(TaskSpan(task, float(clocks[0].knot_s[0]), float(clocks[-1].knot_s[-1]), runs))
    if table.rate_hz and abs(rate_hz / table.rate_hz - 1) > 0.01:
        warnings.append(
            f"{table.path.name} is set to {table.rate_hz:g} Hz and runs at {rate_hz:.4g} Hz, which is used."
        )
    if rate_hz < MIN_RATE_HZ / (1 + RATE_TOLERANCE) and sites:
        checked_rate(rate_hz, f"The rate of {table.path}")
    return Recording(
        source,
        table,
        [prefix + name for name in sites.values()],
        task_spans,
        rate_hz,
        [*table.warnings, *warnings],
    )


def _chosen_sites(table: SampleTable, wanted: str | None) -> dict[str, str]:
    """The file's sites to read, each with the name that it gets."""
    sites = table.sites
    if wanted is None or not sites:
        return {site: site for site in sites}
    side = wanted.partition("_")[0]
    for site in (wanted, side if side in SIDES else None):
        if site in sites:
            return {site: wanted}
    if side not in SIDES and {*sites} <= {*SIDES}:
        return {site: f"{site}_{wanted}" for site in sites}
    if len(sites) == 1 and not is_body_site(sites[0]) and sites[0] not in SIDES:
        return {sites[0]: wanted}
    raise InputError(f"{table.path} has no site {wanted}: name one of {', '.join(sites)}, or none.")


def _sites_with_signal(
    table: SampleTable, sites: dict[str, str], signal: str
) -> tuple[dict[str, str], list[str]]:
    kept = {site: name for site, name in sites.items() if (site, SENSOR_OF_SIGNAL[signal]) in table.axes}
    warnings = []
    if lacking := [name for site, name in sites.items() if site not in kept]:
        warnings.append(
            f"Left out of {table.path.name}, with no {SENSOR_OF_SIGNAL[signal]} columns: "
            f"{', '.join(lacking)}."
        )
    if any((site, "gyr") not in table.axes for site in kept):
        warnings.append("There is no gyro to tell stillness by, so the spikes include sensor noise.")
    return kept, warnings


def _chosen_tasks(table: SampleTable, wanted: str | None) -> list[tuple[str | None, slice]]:
    names = [task for task, _ in table.tasks if task]
    if wanted is None:
        return table.tasks
    chosen = [rows for task, rows in table.tasks if not names or (task or "").casefold() == wanted.casefold()]
    if not chosen:
        known = ", ".join(dict.fromkeys(names))
        raise InputError(f"{table.path} has no task {wanted}: name one of {known}, or none.")
    return [(wanted, rows) for rows in chosen]


def _spans(table: SampleTable, present: Ints, clocks: list[RowClock]) -> list[tuple[int, int, Ints, Floats]]:
    """Where each run starts and stops among the rows, and its knots."""
    if len(clocks) + len(present) > MAX_RUNS:
        raise too_many_gaps(table)
    spans = []
    for clock in clocks:
        knots = clock.knot_row - clocks[0].knot_row[0]
        for start, stop in spans_between(present, knots[0], knots[-1]).tolist():
            inner = knots[np.searchsorted(knots, start, "right") : np.searchsorted(knots, stop)]
            index = np.concatenate([[start], inner, [stop]])
            spans.append((start, stop, index - start, np.interp(index, knots, clock.knot_s)))
    return spans


def _runs(
    table: SampleTable,
    site: str,
    axes: dict[str, Values],
    clocks: list[RowClock],
    signal: str,
    rate_hz: float,
    still_span_dps: float,
) -> list[Run]:
    kind = SENSOR_OF_SIGNAL[signal]
    present, clipped = present_and_clipped(axes[kind], kind, table.ranges.get((site, kind)))
    runs = []
    for start, stop, knot_index, knot_s in _spans(table, present, clocks):
        run_axes = {name: part_of(whole, start, stop) for name, whole in axes.items()}
        values = signal_of(run_axes, signal, knot_index[-1] / (knot_s[-1] - knot_s[0]))
        if stop - start == 1 and np.isnan(values[:1]).all():  # one sample has no speed
            continue
        still = flags_like(values, _NO_SPANS)
        if "gyr" in run_axes:
            speed_dps = values if signal == "angular-speed" else mapped(run_axes["gyr"], norm)
            still = still_flags(speed_dps, rate_hz, still_span_dps)
        at_range = flags_like(values, spans_between(clipped, start, stop) - start)
        runs.append(Run(knot_index, knot_s, still, at_range, values, axes=run_axes))
    return runs


def _channel_runs(
    table: SampleTable, kind: str, values: Values, clocks: list[RowClock], rate_hz: float
) -> list[Run]:
    flat = joined_spans([repeat_spans(values, _FLAT_S * rate_hz) - np.array([1, 0])])
    runs = []
    for start, stop, knot_index, knot_s in _spans(
        table, without_spans(spans_where(values, is_whole), flat), clocks
    ):
        samples = part_of(values, start, stop)
        unflagged = flags_like(samples, _NO_SPANS)
        runs.append(Run(knot_index, knot_s, unflagged, unflagged, axes={kind: samples}))
    return runs

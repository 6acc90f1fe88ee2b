"""Turn one file into runs: per task and site, in the product's units, on the file's own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import SIDES, is_body_site
from micromove.formats.scales import find_scales, gyro_unit_named
from micromove.formats.table import Table
from micromove.formats.timing import RowClock, checked_rate, row_clocks, table_rate_hz
from micromove.measures.arrays import Flags, Floats, true_spans
from micromove.measures.spikes import still_samples
from micromove.session.axes import SENSOR_OF_SIGNAL, norm, signal_of
from micromove.session.model import Run

MAX_RUNS = 100_000
_NARROWEST_RANGE = {"gyr": 120.0, "acc": 19.0}  # just under ±125 deg/s and ±2 g
_MIN_CLIPPED_STEPS = 4


@dataclass(frozen=True)
class Source:
    """A file, and what the user says about it."""

    path: Path
    rate_hz: float | None = None
    gyro_unit: str | None = None
    task: str | None = None
    site: str | None = None


@dataclass(frozen=True, eq=False)
class Take:
    """One unbroken go at one task."""

    task: str | None
    start_s: float
    end_s: float
    runs: dict[str, list[Run]]  # by site


@dataclass(frozen=True, eq=False)
class Recording:
    source: Source
    sites: list[str]
    takes: list[Take]
    rate_hz: float
    timed: bool  # whether its times come from a time column; if not, each take starts at 0
    synthetic: bool
    warnings: list[str]
    provenance: dict[str, Any]


def sources_of(paths: Sequence[Path], rate_hz: float | None, gyro_unit: str | None) -> list[Source]:
    if isinstance(paths, str | Path) or not paths:
        raise InputError("paths must list at least one file: pass [path] for a single one.")
    rate_hz = None if rate_hz is None else checked_rate(rate_hz, "The rate")
    gyro_unit = None if gyro_unit is None else gyro_unit_named(gyro_unit, "The gyro unit")
    return [Source(Path(path), rate_hz, gyro_unit) for path in paths]


def to_recording(table: Table, source: Source, *, signal: str, still_span_dps: float) -> Recording:
    rate_hz = table_rate_hz(table, source.rate_hz)
    sites, warnings = _sites_with_signal(table, _chosen_sites(table, source.site), signal)
    scales = find_scales(table, source.gyro_unit, rate_hz)
    takes = []
    for task, rows in _chosen_tasks(table, source.task):
        clocks = row_clocks(table, rows, rate_hz)
        runs = {}
        for site, name in sites.items():
            axes = {
                kind: values[rows] * scales.factors[site, kind]
                for (owner, kind), values in table.axes.items()
                if owner == site
            }
            runs[name] = _runs(table, axes, clocks, signal, rate_hz, still_span_dps)
        takes.append(Take(task, float(clocks[0].knot_s[0]), float(clocks[-1].knot_s[-1]), runs))
    provenance = {"file": table.path.name, "sha256": table.sha256, "gyro_unit": scales.gyro_unit}
    return Recording(
        source=source,
        sites=list(sites.values()),
        takes=takes,
        rate_hz=rate_hz,
        timed=table.time_s is not None,
        synthetic=table.synthetic,
        warnings=[*table.warnings, *scales.warnings, *warnings],
        provenance=provenance,
    )


def _chosen_sites(table: Table, wanted: str | None) -> dict[str, str]:
    """The file's sites to read, each with the name that it gets."""
    sites = table.sites
    if wanted is None:
        return {site: site for site in sites}
    side = wanted.partition("_")[0]
    for site in (wanted, side if side in SIDES else None):
        if site in sites:
            return {site: wanted}
    if side not in SIDES and {*sites} <= {*SIDES}:
        return {site: f"{site}_{wanted}" for site in sites}
    if len(sites) == 1 and not is_body_site(sites[0]):
        return {sites[0]: wanted}
    raise InputError(f"{table.path} has no site {wanted}: name one of {', '.join(sites)}, or none.")


def _sites_with_signal(table: Table, sites: dict[str, str], signal: str) -> tuple[dict[str, str], list[str]]:
    kept = {site: name for site, name in sites.items() if (site, SENSOR_OF_SIGNAL[signal]) in table.axes}
    if not kept:
        usable = [
            other
            for other, sensor in SENSOR_OF_SIGNAL.items()
            if any((site, sensor) in table.axes for site in sites)
        ]
        cure = f"use --signal {usable[0]}" if usable else "export the gyro or the accelerometer too"
        raise InputError(f"{table.path} has no {SENSOR_OF_SIGNAL[signal]} columns for {signal}: {cure}.")
    warnings = []
    for site, name in sites.items():
        if site not in kept:
            warnings.append(f"{name} is left out: it has no {SENSOR_OF_SIGNAL[signal]} columns.")
        elif (site, "gyr") not in table.axes:
            warnings.append(f"{name} has no gyro to tell stillness by, so its spikes include sensor noise.")
    return kept, warnings


def _chosen_tasks(table: Table, wanted: str | None) -> list[tuple[str | None, slice]]:
    names = [task for task, _ in table.tasks if task]
    if wanted is None:
        return table.tasks
    chosen = [rows for task, rows in table.tasks if not names or (task or "").casefold() == wanted.casefold()]
    if not chosen:
        listed = ", ".join(dict.fromkeys(names))
        raise InputError(f"{table.path} has no task {wanted}: name one of {listed}, or none.")
    return [(wanted, rows) for rows in chosen]


def _runs(
    table: Table,
    axes: dict[str, Floats],
    clocks: list[RowClock],
    signal: str,
    rate_hz: float,
    still_span_dps: float,
) -> list[Run]:
    values = signal_of(axes, signal)
    clipped = _clipped(axes[SENSOR_OF_SIGNAL[signal]], _NARROWEST_RANGE[SENSOR_OF_SIGNAL[signal]])
    present = ~np.isnan(values)
    if len(clocks) + len(true_spans(present)) > MAX_RUNS:
        raise InputError(f"{table.path} has over {MAX_RUNS} gaps: export it with one whole sample a row.")
    runs = []
    for clock in clocks:
        knots = clock.knot_row - clocks[0].knot_row[0]
        for start, stop in knots[0] + true_spans(present[knots[0] : knots[-1]]):
            index = np.concatenate([[start], knots[(knots > start) & (knots < stop)], [stop]])
            own = {kind: whole[start:stop] for kind, whole in axes.items()}
            still = np.zeros(stop - start, dtype=bool)
            if "gyr" in own:
                still = still_samples(norm(own["gyr"]), rate_hz=rate_hz, span_dps=still_span_dps)
            knot_s = np.interp(index, knots, clock.knot_s)
            runs.append(Run(index - start, knot_s, still, clipped[start:stop], values[start:stop], axes=own))
    return runs


def _clipped(axes: Floats, narrowest_range: float) -> Flags:
    """A file does not give its sensor's range, but an axis that dwells on its extreme has reached it."""
    clipped = np.zeros(len(axes), dtype=bool)
    for axis in axes.T:
        for extreme in (np.fmin.reduce(axis), np.fmax.reduce(axis)):
            at_extreme = axis == extreme
            dwells = np.count_nonzero(at_extreme[1:] & at_extreme[:-1]) >= _MIN_CLIPPED_STEPS
            if dwells and abs(extreme) >= narrowest_range:
                clipped |= at_extreme
    return clipped

"""Sensors that are slower than their table's rows, which are then empty or repeat the last reading."""

import numpy as np

from micromove.formats.prepare.companions import placed_at
from micromove.formats.prepare.orientation import ORIENTATION_KINDS
from micromove.formats.table import BIOSIGNALS, MIN_SAMPLES, SampleTable, Sensor
from micromove.formats.times.clocks import MIN_RATE_HZ, stated_rate_hz
from micromove.formats.times.period import EVIDENCE_ROWS, find_period
from micromove.formats.times.repair import check_counter, mean_period
from micromove.measures.arrays import Floats, Ints
from micromove.session.held import Repeats, fresh_rows, why_repeats
from micromove.session.samples import SpanFlags, span_total, spans_where

_LEAST_HOLES = 10
_LEAST_HOLE_SHARE = 0.02


def at_sensor_rates(table: SampleTable, leading_kind: str, stated_hz: float | None) -> list[SampleTable]:
    """Tables with one row for each reading of each site's `leading_kind` of sensor.

    Most often that is the table itself. A site's other sensors go to the nearest of those rows.
    """
    if table.is_device_log:
        return [table]
    kinds = (leading_kind, *(ORIENTATION_KINDS if leading_kind == "gyr" else ()), *BIOSIGNALS)
    groups: dict[bytes, tuple[Ints, bool, list[Sensor]]] = {}
    for owner in dict.fromkeys(owner for owner, _ in table.axes):
        lead = next(((owner, kind) for kind in kinds if (owner, kind) in table.axes), None)
        if lead and (readings := _readings(table, lead, stated_hz)):
            sensors = groups.setdefault(readings[0].tobytes(), (*readings, []))[2]
            sensors += [sensor for sensor in table.axes if sensor[0] == owner]
    if not groups:
        return [table]
    parts = [_part(table, *group, stated_hz) for group in groups.values()]
    if others := [sensor for sensor in table.axes if not any(sensor in part.axes for part in parts)]:
        parts.append(table.part(others))
        if table.time_s is None:
            parts[-1].time_s, parts[-1].counter, parts[-1].clock = _row_times_s(table, stated_hz), None, None
    parts.sort(key=lambda part: list(table.axes).index(next(iter(part.axes))))
    for part in parts[1:]:
        part.markers = []
    return parts


def _row_times_s(table: SampleTable, stated_hz: float | None) -> Floats:
    if table.time_s is not None:
        return table.loaded_time_s()
    check_counter(table)
    counts = np.arange(table.rows) if table.counter is None else table.counter - table.counter[0]
    return counts / stated_rate_hz(table, stated_hz)


def _readings(table: SampleTable, sensor: Sensor, stated_hz: float | None) -> tuple[Ints, bool] | None:
    """If the sensor is slower, the rows of its readings, and whether the other rows repeat them."""
    values = table.axes[sensor]
    missing = spans_where(values, lambda rows: np.isnan(rows[:, 0]))
    holes = np.count_nonzero(missing[:, 0])
    is_sparse = holes >= max(_LEAST_HOLES, _LEAST_HOLE_SHARE * (len(values) - span_total(missing)))
    if not is_sparse and why_repeats(values[:EVIDENCE_ROWS]) is not Repeats.SLOWER_SENSOR:
        return None
    values, is_missing = table.loaded(sensor), SpanFlags(missing, len(values))[:]
    rows = np.flatnonzero(~is_missing) if is_sparse else None
    fresh = None if sensor[1] in BIOSIGNALS else fresh_rows(values if rows is None else values[rows])
    if fresh is not None:
        rows = fresh if rows is None else rows[fresh]
        rows = rows[~is_missing[rows]]
    if rows is None or len(rows) < MIN_SAMPLES:
        return None
    row_times_s = _row_times_s(table, stated_hz)
    row_s, times_s = mean_period(row_times_s), row_times_s[rows[:EVIDENCE_ROWS]]
    if fresh is None:
        expected_hz = stated_hz or table.rate_hz
        period = find_period(times_s, 1 / expected_hz if expected_hz else None, row_s)
        if period and period.seconds < 1.02 * row_s:
            return None  # its samples were lost, and leave gaps
    elif mean_period(times_s) > 1.1 / MIN_RATE_HZ and row_s < 1 / MIN_RATE_HZ:
        table.warnings.append(
            f"{sensor[0]}'s {sensor[1]} in {table.path.name} changes only every "
            f"{mean_period(times_s):.2g} s, which is too seldom for spikes to mean anything."
        )
        return None
    return rows, fresh is not None


def _part(
    table: SampleTable, rows: Ints, is_held: bool, sensors: list[Sensor], stated_hz: float | None
) -> SampleTable:
    row_times_s = _row_times_s(table, stated_hz)
    part = table.part(sensors, rows)
    part.time_s, part.counter = row_times_s[rows], None
    part.clock = table.clock if table.time_s is not None else None
    row_s = mean_period(row_times_s)
    part.row_rate_hz, part.stamp_resolution_s = (1 / row_s, row_s) if row_s > 0 else (np.inf, None)
    if table.rate_hz and abs(table.rate_hz * row_s - 1) < 0.05:
        part.rate_hz = None
    for sensor in sensors:
        values = table.loaded(sensor)
        present = np.flatnonzero(~np.isnan(values[:, 0]))
        if present.size and not np.isin(present, rows).all() and np.isnan(values[rows, 0]).any():
            part.axes[sensor] = placed_at(row_times_s[rows], row_times_s[present], values[present])
    others = "repeat the last one" if is_held else "are empty"
    part.warnings.append(
        f"{sensors[0][0]} has a reading in {len(rows) / table.rows:.0%} of the rows of {table.path.name}, "
        f"and the others {others}, so it was read at its own rate."
    )
    return part

"""Sensors that are slower than their table's rows, which are then empty or repeat the last reading."""

import hashlib

import numpy as np

from micromove.formats.prepare.companions import placed_at
from micromove.formats.prepare.orientation import ORIENTATION_KINDS
from micromove.formats.row_numbers import joined_numbers, rows_where
from micromove.formats.table import BIOSIGNALS, MIN_SAMPLES, SampleTable, Sensor
from micromove.formats.times.clocks import MIN_RATE_HZ, stated_rate_hz
from micromove.formats.times.column import rows_after, with_steps
from micromove.formats.times.counters import check_counter
from micromove.formats.times.period import EVIDENCE_ROWS, PAUSE_STEPS, find_period
from micromove.formats.times.repair import mean_period
from micromove.measures.arrays import Flags, Floats
from micromove.session.held import Repeats, fresh_rows, why_repeats
from micromove.session.samples import Numbers, Values, computed, map_pieces, mapped, pieces_of, taken
from micromove.session.spool import Spool

_LEAST_HOLES = 10
_LEAST_HOLE_SHARE = 0.02


def at_sensor_rates(table: SampleTable, leading_kind: str, stated_hz: float | None) -> list[SampleTable]:
    """Tables with one row for each reading of each site's `leading_kind` of sensor.

    Most often that is the table itself. A site's other sensors go to the nearest of those rows.
    """
    if table.is_device_log:
        return [table]
    kinds = (leading_kind, *(ORIENTATION_KINDS if leading_kind == "gyr" else ()), *BIOSIGNALS)
    groups: dict[bytes, tuple[Numbers, bool, list[Sensor]]] = {}
    for owner in dict.fromkeys(owner for owner, _ in table.axes):
        lead = next(((owner, kind) for kind in kinds if (owner, kind) in table.axes), None)
        if lead and (readings := _readings(table, lead, stated_hz)):
            sensors = groups.setdefault(_digest(readings[0]), (*readings, []))[2]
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


def _digest(rows: Numbers) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces_of(0, len(rows)):
        digest.update(rows[piece].tobytes())
    return digest.digest()


def _row_times_s(table: SampleTable, stated_hz: float | None) -> Values:
    if table.time_s is not None:
        return table.time_s
    check_counter(table)
    rate_hz = stated_rate_hz(table, stated_hz)
    if table.counter is None:
        return table.even_times_s(rate_hz)
    first = table.counter[:1]
    return mapped(table.counter, lambda counts: (counts - first) / rate_hz)


def _has_reading(rows: Floats) -> Flags:
    return np.asarray(~np.isnan(rows[:, 0]))


def _readings_and_holes(values: Values) -> tuple[int, int]:
    """How many rows have a reading, and how many of those have an empty row after them."""

    def counts(rows: slice) -> tuple[int, int]:
        is_read = _has_reading(values[rows.start : rows.stop + 1])
        return int(is_read[: rows.stop - rows.start].sum()), int((is_read[:-1] & ~is_read[1:]).sum())

    readings, holes = np.sum(list(map_pieces(counts, 0, len(values))), axis=0).tolist()
    return readings, holes


def _readings(table: SampleTable, sensor: Sensor, stated_hz: float | None) -> tuple[Numbers, bool] | None:
    """If the sensor is slower, the rows of its readings, and whether the other rows repeat them."""
    values = table.axes[sensor]
    readings, holes = _readings_and_holes(values)
    is_sparse = holes >= max(_LEAST_HOLES, _LEAST_HOLE_SHARE * readings)
    rows = rows_where(values, _has_reading) if is_sparse else None
    filled = values if rows is None else taken(values, rows)
    is_held = sensor[1] not in BIOSIGNALS and why_repeats(filled) is Repeats.SLOWER_SENSOR
    if is_held:
        fresh = joined_numbers(some[_has_reading(filled[some])] for some in fresh_rows(filled))
        rows = fresh if rows is None else taken(rows, fresh)
    if rows is None or len(rows) < MIN_SAMPLES:
        return None
    row_times_s = _row_times_s(table, stated_hz)
    row_s, times_s = mean_period(row_times_s), row_times_s[rows[:EVIDENCE_ROWS]]
    if not is_held:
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
    return rows, is_held


def _part(
    table: SampleTable, rows: Numbers, is_held: bool, sensors: list[Sensor], stated_hz: float | None
) -> SampleTable:
    row_times_s = _row_times_s(table, stated_hz)
    part = table.part(sensors, rows)
    part.time_s, part.counter = taken(row_times_s, rows), None
    part.clock = table.clock if table.time_s is not None else None
    row_s = mean_period(row_times_s)
    part.row_rate_hz, part.stamp_resolution_s = (1 / row_s, row_s) if row_s > 0 else (np.inf, None)
    if table.rate_hz and abs(table.rate_hz * row_s - 1) < 0.05:
        part.rate_hz = None
    for sensor in sensors:
        values = table.axes[sensor]
        if _readings_and_holes(part.axes[sensor])[0] < min(_readings_and_holes(values)[0], len(rows)):
            present = rows_where(values, _has_reading)
            order = _row_order(row_times_s, row_s)
            part.axes[sensor] = placed_at(taken(order, rows), taken(order, present), taken(values, present))
    if part.is_long:
        part.copy_to(Spool())
    others = "repeat the last one" if is_held else "are empty"
    part.warnings.append(
        f"{sensors[0][0]} has a reading in {len(rows) / table.rows:.0%} of the rows of {table.path.name}, "
        f"and the others {others}, so it was read at its own rate."
    )
    return part


def _row_order(row_times_s: Values, row_s: float) -> Values:
    """The rows' numbers, with a leap at each pause. Unlike the stamps as written, they always rise."""
    pauses = rows_after(row_times_s, lambda steps: np.abs(steps) > PAUSE_STEPS * row_s)
    numbers = computed(
        row_times_s, row_times_s.shape, lambda start, stop: np.arange(start, stop, dtype=np.float64)
    )
    return with_steps(numbers, pauses, np.arange(len(pauses) + 1.0) * len(row_times_s))

"""What was recognised in files, and from which evidence. Nothing is measured, and no refusal stops it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TypedDict

from micromove.errors import InputError
from micromove.formats.columns import UNNAMED_SITE
from micromove.formats.options import AnyPath, ReadOptions, Source
from micromove.formats.prepare.fillers import blank_fillers
from micromove.formats.prepare.loading import rate_of, timed_tables, unpacked
from micromove.formats.prepare.units import convert_units
from micromove.formats.readers import files_in, read_file
from micromove.formats.table import Progress, Reading, SampleTable, Sensor, check_duration, no_progress
from micromove.formats.times.clocks import row_clocks
from micromove.formats.vendors.unread import UnreadFormatError
from micromove.session.axes import is_whole
from micromove.session.samples import span_total, spans_where
from micromove.text_files import explained, open_text

_SHOWN_LINES, _SHOWN_CHARACTERS = 4, 100
_ANY_RATE_HZ = 50.0  # to find gravity by, where the rate is not known


class SensorFacts(TypedDict):
    """One sensor of a file. What is not known is None. `evidence` is by site, unit, rate and start."""

    participant: str | None
    site: str
    kind: str
    unit: str | None
    rate_hz: float | None
    samples: int
    started_utc: str | None
    started_local: str | None
    duration_s: float | None
    gaps: int | None
    missing_s: float | None
    evidence: dict[str, str]


class FileFacts(TypedDict):
    """One file. `problems` keep it from being analysed as it is, and `first_lines` show an unknown one."""

    path: str
    format: str | None
    format_evidence: str | None
    sensors: list[SensorFacts]
    tasks: list[str]
    unused_columns: list[str]
    warnings: list[str]
    problems: list[str]
    first_lines: list[str]


def inspect_paths(
    paths: AnyPath | Iterable[AnyPath], options: ReadOptions, progress: Progress = no_progress
) -> list[FileFacts]:
    """The facts of each file that the paths name or hold."""
    reading = Reading(options.new_names, progress)
    files: list[FileFacts] = []
    for source in options.sources(paths):
        try:
            with unpacked(source.path) as opened:
                inside = [path for path, _ in files_in(opened)] if opened.is_dir() else [opened]
                if not inside:
                    raise InputError(f"{source.path} holds no file that could be a recording.")
                for path in inside:
                    files.append(_inspect(path, source.path / path.relative_to(opened), source, reading))
        except InputError as error:
            files.append(_refused(source.path, source.path, error))
    return files


def _blank_facts(path: Path) -> FileFacts:
    return {
        "path": str(path),
        "format": None,
        "format_evidence": None,
        "sensors": [],
        "tasks": [],
        "unused_columns": [],
        "warnings": [],
        "problems": [],
        "first_lines": [],
    }


def _refused(path: Path, named: Path, error: InputError) -> FileFacts:
    facts = _blank_facts(named)
    facts["problems"] = [str(error).replace(str(path), str(named))]
    if isinstance(error, UnreadFormatError):
        facts["format"], facts["format_evidence"] = error.format, "its first bytes"
        return facts
    try:
        with explained(path), open_text(path) as (text, _, _):
            lines = (line.rstrip() for line in text if line.strip())
            facts["first_lines"] = [line[:_SHOWN_CHARACTERS] for line in islice(lines, _SHOWN_LINES)]
    except InputError:
        pass  # it is no text
    return facts


def _inspect(path: Path, named: Path, source: Source, reading: Reading) -> FileFacts:
    try:
        tables = read_file(path, reading)
    except InputError as error:
        return _refused(path, named, error)
    facts = _blank_facts(named)
    facts["format"], facts["format_evidence"] = tables[0].format, tables[0].evidence.format
    for table in tables:
        table.path = named
        facts["sensors"] += _sensors(table, source, facts)
        facts["tasks"] += [task for task, _ in table.tasks if task]
        facts["unused_columns"] += table.unused_columns
    for key in ("tasks", "unused_columns", "warnings", "problems"):
        facts[key] = list(dict.fromkeys(facts[key]))
    return facts


def _sensors(table: SampleTable, source: Source, facts: FileFacts) -> Iterator[SensorFacts]:
    """Each sensor at its own rate. Warnings and problems go into `facts`."""
    described: dict[Sensor, SensorFacts] = {}
    rates_hz: list[float] = []
    blank_fillers(table)
    # A sensor of each kind may have its own rate, so each kind leads in turn.
    for kind in sorted(dict.fromkeys(kind for _, kind in table.axes), key=lambda kind: kind != "gyr"):
        sensors = [sensor for sensor in table.axes if sensor[1] == kind]
        described |= {sensor: _untimed_facts(table, sensor) for sensor in sensors}
        # Beside timestamps, the user's rate is that of the first kind.
        told = replace(source, rate_hz=None) if rates_hz and table.time_s is not None else source
        try:
            for part in timed_tables(table.part(sensors), told, kind):
                rates_hz.append(rate_of(part, told))
                facts["warnings"] += part.warnings
                for sensor in part.axes:
                    _add_timing(described[sensor], part, sensor, rates_hz[-1])
            check_duration(table.path, max(described[sensor]["duration_s"] or 0 for sensor in sensors))
        except InputError as error:
            facts["problems"].append(str(error))
    try:
        convert_units(table, source.gyro_unit, rates_hz[0] if rates_hz else _ANY_RATE_HZ)
    except InputError as error:
        facts["problems"].append(str(error))
    facts["warnings"] += table.warnings
    for sensor, sensor_facts in described.items():
        if unit := table.units.get(sensor):
            sensor_facts["unit"] = unit
            sensor_facts["evidence"]["unit"] = table.evidence.units.get(sensor, "the file's header or format")
        yield sensor_facts


def _untimed_facts(table: SampleTable, sensor: Sensor) -> SensorFacts:
    return {
        "participant": table.person[1] if table.person else None,
        "site": sensor[0],
        "kind": sensor[1],
        "unit": None,
        "rate_hz": None,
        "samples": span_total(spans_where(table.axes[sensor], is_whole)),
        "started_utc": None,
        "started_local": None,
        "duration_s": None,
        "gaps": None,
        "missing_s": None,
        "evidence": {} if sensor[0] == UNNAMED_SITE else {"site": table.evidence.site},
    }


def _add_timing(facts: SensorFacts, table: SampleTable, sensor: Sensor, rate_hz: float) -> None:
    missing = spans_where(table.axes[sensor], lambda rows: ~is_whole(rows))
    # A clock that starts again with each task adds no gap.
    gaps, duration_s, end_s = 0, 0.0, None
    first_s = None
    for _, rows in table.tasks:
        for clock in row_clocks(table, rows, rate_hz):
            pause_s = 0.0 if end_s is None else max(float(clock.knot_s[0]) - end_s, 0)
            first_s = float(clock.knot_s[0]) if first_s is None else first_s
            end_s = float(clock.knot_s[-1])
            gaps += pause_s > 0.5 / rate_hz
            duration_s += pause_s + end_s - float(clock.knot_s[0])
    start = table.start_at(first_s or 0.0, rate_hz)
    facts["rate_hz"], facts["duration_s"] = round(rate_hz, 3), round(duration_s, 3)
    facts["samples"] = table.rows - span_total(missing)
    facts["gaps"] = gaps + len(missing)
    facts["missing_s"] = round(max(duration_s - facts["samples"] / rate_hz, 0.0), 3) if facts["gaps"] else 0.0
    facts["started_utc"], facts["started_local"] = start.utc_text, start.local_text
    facts["evidence"]["rate"] = table.evidence.rate
    if start.day:
        facts["evidence"]["start"] = table.evidence.start

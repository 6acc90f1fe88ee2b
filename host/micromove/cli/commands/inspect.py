"""`micromove inspect`: what was recognised in files, without measuring anything."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph, table
from micromove.names import listed

if TYPE_CHECKING:
    from micromove.formats.inspection import FileFacts, SensorFacts

_HEADER = ("site", "sensor", "unit", "rate Hz", "samples", "duration s", "gaps", "missing s")


def inspect(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders or zips.")],
    rate_hz: common.RateOption = None,
    gyro_unit: common.GyroUnitOption = None,
    zone: common.ZoneOption = None,
    column_map: common.MapOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Show what is recognised in files, and from which evidence.

    Run this first on a strange file. It measures nothing, and exits with 1 if it finds no sensor at all.

    \b
    Example:
      micromove inspect export.zip walk.csv
    """
    from micromove.formats.inspection import inspect_paths

    options = common.read_options(column_map, rate_hz=rate_hz, gyro_unit=gyro_unit, zone=zone)
    with console.stages() as progress:
        files = inspect_paths(paths, options, progress)
    if as_json:
        console.print_json({"files": files})
    for at, facts in enumerate(() if as_json else files):
        if at:
            print()
        _print_file(facts)
    if not any(facts["sensors"] for facts in files):
        console.say("Error: no sensor was recognised.")
        raise typer.Exit(1)


def _print_file(facts: FileFacts) -> None:
    recognised = f"{facts['format']}, by {facts['format_evidence']}" if facts["format"] else "not read"
    print(f"{facts['path']}: {recognised}")
    sensors = facts["sensors"]
    if sensors:
        table(_HEADER, [_row(sensor) for sensor in sensors], text_columns=3)
        starts = [sensor["started_local"] or sensor["started_utc"] for sensor in sensors]
        first = next((sensor for sensor, start in zip(sensors, starts, strict=True) if start), None)
        no_zone = ", in no known zone (--zone names it)" if first and not first["started_utc"] else ""
        if first or all(sensor["rate_hz"] for sensor in sensors):
            paragraph(f"Start: {min(filter(None, starts), default='not given')}{no_zone}")
    for topic in ("site", "unit", "rate", "start"):
        kinds_by_evidence: dict[str, dict[str, None]] = {}
        for sensor in sensors:
            if topic in sensor["evidence"]:
                kinds_by_evidence.setdefault(sensor["evidence"][topic], {})[sensor["kind"]] = None
        for evidence, kinds in kinds_by_evidence.items():
            which = f" of {listed(kinds)}" if len(kinds_by_evidence) > 1 or topic == "unit" else ""
            paragraph(f"{topic.capitalize()}{which} from {evidence}.", hanging="  ")
    for label, names in (("Tasks", facts["tasks"]), ("Columns not used", facts["unused_columns"])):
        if names:
            paragraph(f"{label}: {listed(names, 30)}", hanging="  ")
    for label, messages in (
        ("Warning", facts["warnings"]),
        ("Problem", facts["problems"]),
        ("Line", facts["first_lines"]),
    ):
        for message in messages:
            paragraph(f"{label}: {message.expandtabs(1)}", hanging="  ")


def _row(sensor: SensorFacts) -> list[str]:
    figures = (
        sensor["rate_hz"],
        sensor["samples"],
        sensor["duration_s"],
        sensor["gaps"],
        sensor["missing_s"],
    )
    return [
        "/".join(filter(None, (sensor["participant"], sensor["site"]))),
        sensor["kind"],
        sensor["unit"] or "-",
        *("-" if figure is None else f"{round(figure, 2):.10g}" for figure in figures),
    ]

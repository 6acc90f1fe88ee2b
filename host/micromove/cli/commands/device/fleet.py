"""`micromove device list` and `status`."""

from __future__ import annotations

import time
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph, size, table
from micromove.cli.units import bench, radio
from micromove.errors import LinkError
from micromove.link.surroundings import Surroundings

if TYPE_CHECKING:
    from micromove.devices.survey import Sighting
    from micromove.study.registry.reports import Report
    from micromove.study.registry.units import Unit

ListenOption = Annotated[
    float,
    typer.Option("--wait", metavar="S", min=0, help="Listen this long. Units in all-day wear need 30."),
]


def list_units(
    port: bench.PortOption = None,
    wait_s: ListenOption = 6,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """List the USB ports and the units in radio range. A unit on USB is restarted.

    \b
    Example:
      micromove device list --rig 2
    """
    with bench.open_bench(study, rig) as desk:
        sightings, units = _survey(desk, port, wait_s), _units(desk)
    rows = []
    for seen in sightings:
        unit = units.get(seen.unit or "")
        note = seen.note or ("" if unit else "not of this study")
        rows.append({"where": seen.where, **_facts(seen.unit, unit, seen.report), "note": note})
    if as_json:
        console.print_json({"units": rows})
    elif not rows:
        paragraph("Nothing was found: plug a board in with a data cable, or bring a charged unit near.")
    else:
        header = ["where", "unit", "wearer", "firmware", "battery", "free log", "calibrated"]
        cells = [
            [
                *(row["where"], row["unit"] or "-", _wearer(row), row["firmware"] or "-", _battery(row)),
                "-" if row["free_bytes"] is None else size(row["free_bytes"]),
                _ago(row["calibrated_utc_s"]) if row["firmware"] else "-",
            ]
            for row in rows
        ]
        table(header, cells, text_columns=4)
        for row in rows:
            if row["note"]:
                paragraph(f"- {row['unit'] or row['where']}: {row['note']}", hanging="  ")


def status(
    port: bench.PortOption = None,
    wait_s: ListenOption = 6,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Show every unit of the study as it was last seen, and what needs attention.

    \b
    Example:
      micromove device status --json
    """
    from micromove.devices.attention import leftover_needs, needs
    from micromove.devices.build import firmware_version
    from micromove.devices.wear_settings import in_words, wear_settings
    from micromove.study.registry.leftovers import leftover_on
    from micromove.study.registry.reports import last_reports

    rows = []
    with bench.open_bench(study, rig) as desk:
        _survey(desk, port, wait_s)
        reports = last_reports(desk.database)
        for unit in _units(desk).values():
            report, seen_utc_s = reports.get(unit.id, (None, None))
            attention = leftover_needs(leftover_on(desk.database, unit.id))
            attention += needs(report, seen_utc_s, time.time(), firmware_version())
            wear = wear_settings(desk.database, unit)
            facts = {**_facts(unit.id, unit, report), **wear, "records": in_words(wear)}
            rows.append({**facts, "seen_utc_s": seen_utc_s, "attention": attention})
    if as_json:
        console.print_json({"units": rows})
    elif not rows:
        paragraph(f"The study in {study} has no units: run `micromove device provision`.")
    else:
        header = ["unit", "wearer", "records", "seen", "state", "last reset", "battery", "to collect"]
        cells = [
            [
                *(row["unit"], _wearer(row), row["records"], _ago(row["seen_utc_s"])),
                row["state"] or ("on USB" if row["firmware"] else "-"),
                *(row["reset_cause"] or "-", _battery(row)),
                "-" if row["backlog_bytes"] is None else size(row["backlog_bytes"]),
            ]
            for row in rows
        ]
        table(header, cells, text_columns=6)
        advice = [f"- {row['unit']}: {'; '.join(row['attention'])}." for row in rows if row["attention"]]
        for line in advice or ["Nothing needs attention."]:
            paragraph(line, hanging="  ")


def _survey(desk: bench.Bench, port: str | None, wait_s: float) -> list[Sighting]:
    """The radio comes first, because USB restarts a unit."""
    from micromove.devices.ports import Port
    from micromove.devices.survey import Sighting, survey_usb
    from micromove.link.fleet import Fleet
    from micromove.link.visit import Goal

    async def listen(near: Surroundings) -> list[Sighting]:
        heard = await near.adapters[0].scan(min(wait_s, 6))
        units = _units(desk)
        wanted = [unit for unit in units.values() if unit.id in heard or wait_s > 6]
        async with Fleet(near.recordings, near.adapters, wanted, Goal(transfer=False)) as fleet:
            await fleet.reach(fleet.goal, wait_s)
        met = [member for member in fleet.members if member.status or member.unit.id in heard]
        return [
            *(Sighting("radio", m.unit.id, m.report, m.refusal or "") for m in met),
            *(Sighting("radio", unit_id) for unit_id in sorted(heard) if unit_id not in units),
        ]

    in_range: list[Sighting] = []
    try:
        in_range = desk.over_radio(listen) if wait_s and not port else []
    except LinkError as error:
        console.say(f"Warning: {error}")
    on_usb = survey_usb([Port(port)] if port else desk.attached(), desk.database)
    return on_usb + [seen for seen in in_range if seen.unit not in {plugged.unit for plugged in on_usb}]


def _units(desk: bench.Bench) -> dict[str, Unit]:
    from micromove.study.registry.units import enrolled_units

    return {unit.id: unit for unit in enrolled_units(desk.database, virtual=desk.virtual, with_spares=True)}


def _facts(unit_id: str | None, unit: Unit | None, report: Report | None) -> dict[str, Any]:
    from micromove.study.registry.reports import Report

    place = {name: getattr(unit, name, None) or None for name in ("participant", "site")}
    return {
        "unit": unit_id,
        **place,
        **(asdict(report) if report else {field.name: None for field in fields(Report)}),
    }


def _wearer(row: dict[str, Any]) -> str:
    return f"{row['participant']} {row['site']}" if row["site"] else "-"


def _battery(row: dict[str, Any]) -> str:
    return "-" if row["battery_percent"] is None else f"{row['battery_percent']}%"


def _ago(utc_s: float | None) -> str:
    if utc_s is None:
        return "never"
    age_s = time.time() - utc_s
    for span_s, name in ((86400, "d"), (3600, "h"), (60, "min")):
        if age_s >= span_s:
            return f"{age_s // span_s:.0f} {name} ago"
    return "just now"

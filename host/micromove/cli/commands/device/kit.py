"""`micromove device kit`: what goes home with a household's units."""

from __future__ import annotations

import csv
import io
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from micromove.cli import common, console
from micromove.cli.commands.device.provision import SheetOption, WearersOption, ZoneOption
from micromove.cli.printing.layout import paragraph, table
from micromove.errors import InputError
from micromove.names import counted, spreadsheet_text
from micromove.study.store.files import PRIVATE_KEY_FILE, check_output, write_whole
from micromove.study.study import Study

if TYPE_CHECKING:
    from micromove.devices.packing import Packing
    from micromove.study.store.database import Database

_PASSPHRASES = "passphrases.csv"


def kit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The kit file to write; with --sheet, a folder for them.")
    ],
    participants: WearersOption = None,
    sheet: SheetOption = None,
    protocols: Annotated[
        list[str] | None,
        typer.Option("--protocol", metavar="NAME|FILE", help="A guided protocol to offer; repeat for more."),
    ] = None,
    schedule_file: Annotated[
        Path | None,
        typer.Option("--schedule", metavar="FILE", help="Tasks by day, wear wanted, phone and language."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Day 1. Default: their last kit's, or today.")
    ] = None,
    zone: ZoneOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Write a household's keys, assignments, schedule and protocols to a file for `micromove home --setup`.

    The passphrase is taken from MICROMOVE_PASSPHRASE, or else asked for. With --sheet, one is made up for
    each household instead of asking.

    \b
    Examples:
      micromove device kit 007.kit --participant 007 --protocol walk
      micromove device kit kits --sheet people.csv --schedule fortnight.toml
    """
    if bool(participants) == bool(sheet):
        raise typer.BadParameter("give --participant ID, or --sheet CSV.")
    from micromove.devices.packing import pack, plan_kit
    from micromove.devices.sheet import read_households
    from micromove.formats.times.zones import checked_zone
    from micromove.protocols.protocol import find_protocol
    from micromove.protocols.schedule import ScheduleFile, checked_day, read_schedule

    check_output(file, inputs=[*(protocols or ()), *filter(None, [sheet, schedule_file])])
    chosen = [find_protocol(name, study) for name in protocols or ()]
    asked = read_schedule(schedule_file, study) if schedule_file else ScheduleFile()
    zone, start = zone and checked_zone(zone, "The zone"), start and checked_day(start, "The start")
    orders = [(file, participants or [], zone, start)]
    if sheet:
        orders = [
            (file / row.file_name, row.people, row.zone or zone, row.start or start)
            for row in read_households(sheet)
        ]
    packings, failures, had_key = [], [], (study / PRIVATE_KEY_FILE).exists()
    with Study(study) as store:
        for path, people, its_zone, its_start in orders:
            try:
                packings.append(
                    plan_kit(store.database, path, people, chosen, asked, zone=its_zone, start=its_start)
                )
            except InputError as error:
                if not sheet:
                    raise
                console.say(f"Error: {path.name}: {error}")  # one household must not hold up the others
                failures.append({"file": str(path), "error": str(error)})
        for packing in packings:
            for warning in packing.household.warnings:
                console.say(f"Warning: {packing.path.name}: {warning}")
        if sheet:
            phrases = _passphrases(file, packings) if packings else {}
        else:
            phrases = {file.name: console.passphrase(confirm=True)}
        for packing in packings:
            pack(store.database, packing, phrases[packing.path.name])
        documents = [_document(store.database, packing) for packing in packings]
    if as_json:
        console.print_json({"kits": documents, "failed": failures} if sheet else documents[0])
    elif packings:
        _print(file, packings, documents, is_folder=bool(sheet))
    if packings and not had_key:
        console.say(f"Back up {study / PRIVATE_KEY_FILE} now: nothing else opens what the homes send.")
    if failures:
        raise typer.Exit(1)


def _passphrases(folder: Path, packings: list[Packing]) -> dict[str, str]:
    """Made-up passphrases are listed beside the kits before any kit is written, and kept on a second run."""
    from micromove.devices.packing import new_passphrase
    from micromove.formats.text.sheets import read_records

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made a folder ({error.strerror}): choose another.") from error
    if given := os.environ.get("MICROMOVE_PASSPHRASE"):
        return {packing.path.name: given for packing in packings}
    path, text = folder / _PASSPHRASES, io.StringIO()
    earlier = read_records(path, ("file", "passphrase")) if path.exists() else []
    phrases = {packing.path.name: new_passphrase() for packing in packings}
    phrases |= {row["file"]: row["passphrase"] for row in earlier}
    csv.writer(text).writerows(
        [("file", "passphrase"), *((spreadsheet_text(n), p) for n, p in phrases.items())]
    )
    with write_whole(path, private=True) as out:
        out.write(text.getvalue().encode())
    console.say(f"The passphrases are in {path}: send them by another way than the kits.")
    return phrases


def _document(database: Database, packing: Packing) -> dict[str, Any]:
    from micromove.devices.wear_settings import wear_settings

    settings = {unit.id: wear_settings(database, unit) for unit in packing.household.units}
    return {
        "file": str(packing.path),
        "units": list(settings),
        "protocols": [protocol.name for protocol in packing.protocols],
        "start": packing.schedule.start,
        "settings": settings,
        "warnings": packing.household.warnings,
    }


def _print(file: Path, packings: list[Packing], documents: list[dict[str, Any]], *, is_folder: bool) -> None:
    from micromove.devices.wear_settings import in_words

    settings = {unit: wear for document in documents for unit, wear in document["settings"].items()}
    rows = [
        [
            unit.id,
            unit.participant,
            unit.site,
            in_words(settings[unit.id]),
            settings[unit.id]["zone"] or "-",
            packing.schedule.start,
        ]
        for packing in packings
        for unit in packing.household.units
    ]
    table(["unit", "participant", "site", "records", "zone", "day 1"], rows, text_columns=6)
    if is_folder:
        paragraph(f"Wrote {counted(len(packings), 'kit')} with {counted(len(rows), 'unit')} to {file}.")
    else:
        paragraph(
            f"Wrote {file} with {counted(len(rows), 'unit')} "
            f"and {counted(len(packings[0].protocols), 'protocol')}."
        )
    if not packings[0].protocols:
        paragraph("The home's page will offer no guided tasks: --protocol or --schedule adds them.")
    if any(wear["all_day"] and not wear["zone"] for wear in settings.values()):
        paragraph("Days will follow the time zone of the home's computer: --zone sets it here instead.")
    print(f"Next, on the home's computer: micromove home --setup {shlex.quote(packings[0].path.name)}")
    paragraph("Add --outbox FOLDER there, and its data comes back by itself.")

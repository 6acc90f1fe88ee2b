"""Packing one household's kit: its units, its schedule with the protocols, and the file."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from micromove.devices.kit import Household, household_of, state_zone, write_kit
from micromove.protocols.protocol import Protocol
from micromove.protocols.schedule import Schedule, ScheduleFile
from micromove.protocols.words import Words
from micromove.study.registry.schedules import schedule_of, set_schedule
from micromove.study.registry.zones import zone_of
from micromove.study.sessions.filing import zone_named
from micromove.study.sessions.host_clock import local_zone
from micromove.study.store.database import Database

_EASY_CHARACTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that is taken for another


@dataclass(frozen=True)
class Packing:
    """A kit that has been checked, and can be written."""

    path: Path
    household: Household
    protocols: list[Protocol]
    schedule: Schedule
    words: dict[str, str]
    zone: str | None


def plan_kit(
    database: Database,
    path: Path,
    people: Sequence[str],
    protocols: Sequence[Protocol],
    asked: ScheduleFile,
    *,
    zone: str | None = None,
    start: str | None = None,
) -> Packing:
    """Check a household's kit without changing anything.

    Day 1 is `start`, or else the schedule's, or that of their earlier kit, or today. Scheduled protocols
    for two are left out for a household of one.
    """
    scheduled = [protocol for protocol in asked.protocols if protocol.people <= len(people)]
    offered = list({protocol.name: protocol for protocol in (*protocols, *scheduled)}.values())
    household = household_of(database, people, offered)
    person = household.units[0].participant
    earlier, known_zone = schedule_of(database, person), zone_of(database, person)
    today = datetime.fromtimestamp(
        time.time(), zone_named(zone or (known_zone.name if known_zone else local_zone()))
    )
    schedule = replace(
        asked.schedule,
        start=start or asked.schedule.start or (earlier.start if earlier else today.date().isoformat()),
        due=[due for due in asked.schedule.due if due.protocol in {protocol.name for protocol in scheduled}],
    )
    if schedule.last_day < today.date():
        household.warnings.append(
            f"The schedule ended on {schedule.last_day}, so the page will ask for nothing: check its start."
        )
    if schedule.wear_hours and not any(unit.all_day for unit in household.units):
        household.warnings.append(
            "Wear is wanted, but no unit records all day: provision them with --all-day."
        )
    if earlier and (earlier.due or earlier.wear_hours) and not (schedule.due or schedule.wear_hours):
        household.warnings.append("Their last kit had a schedule, and this one has none: --schedule adds it.")
    if asked.words and (untranslated := Words().all.keys() - asked.words.keys() - {"format", "direction"}):
        household.warnings.append(
            f"{len(untranslated)} of the page's texts are not translated, and stay English."
        )
    return Packing(path, household, offered, schedule, asked.words, zone)


def pack(database: Database, packing: Packing, passphrase: str) -> None:
    """Write the kit, and keep its schedule and zone in the study only if that succeeds."""
    units, texts = packing.household.units, {protocol.name: protocol.text for protocol in packing.protocols}
    with database.transaction():
        if packing.zone:
            state_zone(database, units, packing.zone)
        for person in {unit.participant for unit in units}:
            set_schedule(database, person, packing.schedule)
        write_kit(
            packing.path,
            database,
            units,
            texts,
            passphrase,
            virtual=packing.household.virtual,
            words=packing.words,
        )


def new_passphrase() -> str:
    """Make a passphrase of about 79 bits that is easy to read out."""
    return "-".join("".join(secrets.choice(_EASY_CHARACTERS) for _ in range(4)) for _ in range(4))

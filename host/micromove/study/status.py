"""Who needs a call this morning: each participant's home, wear, tasks and units, and what to do."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import TypedDict

from micromove.protocols.schedule import Schedule
from micromove.study.outbox.homes import Heard, heard_from_homes, pieces_named
from micromove.study.registry.forgotten import person_digest
from micromove.study.registry.reports import LOW_PERCENT, Report, last_reports
from micromove.study.registry.schedules import schedule_of
from micromove.study.registry.zones import zone_of
from micromove.study.sessions.adherence import Adherence, TaskOfDay
from micromove.study.sessions.filing import zone_named
from micromove.study.sessions.host_clock import local_zone
from micromove.study.store.database import Database

_SILENT_H = 6  # a home writes every hour, and meets a unit in range every five minutes
_SETTLED_S = 600  # a station that has just woken has not met its units yet
_UNWORN_SHARE = 0.25
_MOST_DAYS = 730


class DayStatus(TypedDict):
    """One local day. It `is_known` once the home has written after its end, with no piece missing."""

    day: str
    worn_h: float
    is_known: bool
    tasks: list[TaskOfDay]


class UnitStatus(TypedDict):
    """A unit as it was last seen. `gap_h` is what it missed, over all days, of the wearer's fullest unit."""

    unit: str
    site: str
    seen_utc_s: float | None
    state: str | None
    on_charger: bool | None
    battery_percent: int | None
    backlog_bytes: int | None
    gap_h: float
    lost_blocks: int
    error: str | None


class Trouble(TypedDict):
    """Something to act on. `kind` is a fixed word, and `advice` one sentence."""

    kind: str
    advice: str


class ParticipantStatus(TypedDict):
    """One participant. `advice` is that of their most pressing trouble."""

    participant: str
    needs_attention: bool
    advice: str
    troubles: list[Trouble]
    heard_utc_s: float | None
    missing_pieces: list[int]
    wanted_h: float | None
    days: list[DayStatus]
    units: list[UnitStatus]


class StudyStatus(TypedDict):
    """Those who need attention come first, the most pressing at the top."""

    schema: int
    as_of_utc_s: float
    synthetic: bool
    participants: list[ParticipantStatus]


@dataclass(frozen=True)
class _Facts:
    """What the troubles of one participant are read from."""

    schedule: Schedule | None
    adherence: Adherence
    home: Heard | None
    missing: list[int]
    heard_s: float | None
    heard_day: date
    units: list[UnitStatus]
    today: date
    now_s: float


# In order of urgency.
_KINDS = ("silent", "station", "unit unheard", "unit fault", "unit unworn", "missing piece", "wear", "task")


def study_status(database: Database, now_utc_s: float) -> StudyStatus:
    """Describe everyone who has a unit or a schedule, as of `now_utc_s`."""
    rows = database.rows(
        "SELECT participant FROM assignments WHERE until_utc_s IS NULL"
        " UNION SELECT participant FROM schedules"
    )
    homes, reports, zone = list(heard_from_homes(database).values()), last_reports(database), local_zone()
    people = [_participant(database, row[0], homes, reports, zone, now_utc_s) for row in rows]
    people.sort(key=lambda one: min((_KINDS.index(t["kind"]) for t in one["troubles"]), default=len(_KINDS)))
    synthetic = database.rows("SELECT 1 FROM units JOIN assignments ON unit = units.id WHERE virtual")
    return StudyStatus(schema=1, as_of_utc_s=now_utc_s, synthetic=bool(synthetic), participants=people)


def _participant(
    database: Database,
    person: str,
    homes: list[Heard],
    reports: dict[str, tuple[Report, float]],
    lab_zone: str | None,
    now_s: float,
) -> ParticipantStatus:
    schedule, stored_zone = schedule_of(database, person), zone_of(database, person)
    zone = zone_named(stored_zone.name if stored_zone else lab_zone)
    adherence, today = Adherence(database, person, schedule), datetime.fromtimestamp(now_s, zone).date()
    first = schedule.first_day if schedule else min(adherence.days, default=today)
    last = min(today, schedule.last_day) if schedule else today
    days = [last - timedelta(back) for back in range(min((last - first).days + 1, _MOST_DAYS))][::-1]
    units = _units(database, person, reports, adherence, days)
    theirs = [home for home in homes if person_digest(person) in home.people]
    home = max(theirs, key=lambda home: home.written_utc_s, default=None)
    # A home without an outbox is heard from through its bundles, and a returned unit at the lab.
    met_s = [unit["seen_utc_s"] for unit in units if unit["seen_utc_s"] and unit["state"]]
    heard_s = max([*met_s, *([home.written_utc_s] if home else [])], default=None)
    heard_day = datetime.fromtimestamp(heard_s, zone).date() if heard_s else date.min
    missing = sorted({piece for one in theirs for piece in one.missing})
    facts = _Facts(schedule, adherence, home, missing, heard_s, heard_day, units, today, now_s)
    troubles = sorted(_troubles(facts), key=lambda trouble: _KINDS.index(trouble["kind"]))
    return ParticipantStatus(
        participant=person,
        needs_attention=bool(troubles),
        advice=troubles[0]["advice"] if troubles else _all_well(facts),
        troubles=troubles,
        heard_utc_s=heard_s,
        missing_pieces=missing,
        wanted_h=schedule.wear_hours if schedule else None,
        days=[
            DayStatus(
                day=day.isoformat(),
                worn_h=adherence.worn_h(day),
                is_known=day < heard_day and not missing,
                tasks=adherence.tasks(day),
            )
            for day in days
        ],
        units=units,
    )


def _units(
    database: Database,
    person: str,
    reports: dict[str, tuple[Report, float]],
    adherence: Adherence,
    days: list[date],
) -> list[UnitStatus]:
    query = "SELECT unit, site FROM assignments WHERE participant = ? AND until_utc_s IS NULL ORDER BY rowid"
    worn = database.rows(query, person)
    fullest_h = sum(max((adherence.recorded_h(day, site) for _, site in worn), default=0) for day in days)
    units = []
    for unit, site in worn:
        report, seen_s = reports.get(unit, (None, None))
        units.append(
            UnitStatus(
                unit=unit,
                site=site,
                seen_utc_s=seen_s,
                state=report.state if report else None,
                on_charger=report.on_charger if report else None,
                battery_percent=report.battery_percent if report else None,
                backlog_bytes=report.backlog_bytes if report else None,
                gap_h=max(0, fullest_h - sum(adherence.recorded_h(day, site) for day in days)),
                lost_blocks=int(database.rows("SELECT total(count) FROM losses WHERE unit = ?", unit)[0][0]),
                error=report.error if report else None,
            )
        )
    return units


def _all_well(facts: _Facts) -> str:
    schedule = facts.schedule
    if schedule is None and facts.home is None:
        return "They have no kit with a schedule yet."
    if schedule and facts.today < schedule.first_day:
        return f"They begin on {schedule.start}."
    if schedule and facts.today > schedule.last_day:
        return "They have finished: arrange for the kit to come back."
    return (
        "They begin today, and their home has not written yet."
        if not facts.heard_s
        else "There is nothing to do."
    )


def _troubles(facts: _Facts) -> Iterator[Trouble]:
    schedule, yesterday = facts.schedule, facts.today - timedelta(1)
    if facts.missing:
        pieces = pieces_named(facts.missing)
        yield Trouble(
            kind="missing piece",
            advice=f"{pieces} from their home did not arrive: check the syncing, and merge again.",
        )
    if schedule and facts.heard_day <= schedule.last_day < yesterday and facts.units:
        since = "has not written since the last day ended" if facts.heard_s else "has never written"
        advice = f"Their days are over, and their home {since}: ask them to open the computer once more."
        yield Trouble(kind="silent", advice=advice)
    if not (schedule.first_day <= facts.today and yesterday <= schedule.last_day if schedule else facts.home):
        return
    silent_h = (facts.now_s - facts.heard_s) / 3600 if facts.heard_s else None
    if silent_h is None or silent_h > _SILENT_H:
        if not schedule or schedule.covers(yesterday):
            since = "has never written" if silent_h is None else f"has been silent for {_span(silent_h)}"
            yield Trouble(
                kind="silent", advice=f"Their home {since}: ask them to open the computer and leave it on."
            )
        return  # nothing else is known
    if facts.home and (problem := facts.home.health["problem"]):
        yield Trouble(kind="station", advice=f"Their computer reports this: {problem}")
    for unit in facts.units:
        yield from _unit_troubles(unit, facts, yesterday)
    if schedule and schedule.covers(yesterday) and not facts.missing:
        yield from _day_troubles(schedule, facts.adherence, yesterday)


def _unit_troubles(unit: UnitStatus, facts: _Facts, yesterday: date) -> Iterator[Trouble]:
    name, home, schedule = f"The {unit['site'].replace('_', ' ')} unit", facts.home, facts.schedule
    unheard_h = ((facts.heard_s or 0) - (unit["seen_utc_s"] or 0)) / 3600
    if unheard_h > _SILENT_H:
        if not home or home.health["awake_s"] >= _SETTLED_S:
            since = f"for {_span(unheard_h)}" if unit["seen_utc_s"] else "at all"
            advice = (
                f"{name} has not been heard {since}: ask them to charge it by the computer, or send another."
            )
            yield Trouble(kind="unit unheard", advice=advice)
        return
    is_low = unit["battery_percent"] is not None and unit["battery_percent"] <= LOW_PERCENT
    for applies, fault in (
        (unit["state"] == "no samples", "gives no samples: send another"),
        (unit["state"] == "flash full", "is full: ask them to leave it by the computer"),
        (home and unit["unit"] in home.health["foreign_units"], "holds another wearer's data: swap it"),
        (unit["error"], f"has failed with {unit['error']}: swap it if its gaps grow"),
        (unit["state"] == "paused", "is paused: ask whether they mean it to be"),
        (is_low and not unit["on_charger"], "is nearly flat: ask them to charge it"),
    ):
        if applies:
            yield Trouble(kind="unit fault", advice=f"{name} {fault}.")
    expected_h = max(facts.adherence.worn_h(yesterday), (schedule and schedule.wear_hours) or 0)
    is_asked = not facts.missing and (not schedule or schedule.covers(yesterday))
    if is_asked and facts.adherence.worn_h(yesterday, unit["site"]) < _UNWORN_SHARE * expected_h:
        where = ", and is on its charger" if unit["on_charger"] else ""
        yield Trouble(
            kind="unit unworn", advice=f"{name} was hardly worn yesterday{where}: remind them to put it on."
        )


def _day_troubles(schedule: Schedule, adherence: Adherence, day: date) -> Iterator[Trouble]:
    if schedule.wear_hours and (worn_h := adherence.worn_h(day)) < schedule.wear_hours:
        shown_h = int(worn_h * 10) / 10  # rounded down, so that it never reads as enough
        advice = f"They wore the units for {shown_h:g} of {schedule.wear_hours:g} hours yesterday: ask why."
        yield Trouble(kind="wear", advice=advice)
    done_today = {task["protocol"] for task in adherence.tasks(day + timedelta(1)) if task["state"] == "done"}
    for task in adherence.tasks(day):
        if task["state"] != "done" and task["protocol"] not in done_today:
            what = "was not done" if task["state"] == "due" else "was not finished or not well recorded"
            yield Trouble(kind="task", advice=f"“{task['title']}” {what} yesterday: ask them to do it today.")


def _span(hours: float) -> str:
    return f"{int(hours)} hours" if hours < 48 else f"{hours // 24:.0f} days"

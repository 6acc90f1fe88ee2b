"""Which session and person a block belongs to.

All-day wear makes one session for each person and local day.
"""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from micromove.errors import StudyError
from micromove.study.registry.forgotten import assignment_digest, is_forgotten
from micromove.study.registry.role import role_of
from micromove.study.registry.units import known_wearer, wearer
from micromove.study.registry.zones import zone_of
from micromove.study.sessions.details import UnitDetails
from micromove.study.sessions.levels import level_name
from micromove.study.store.database import Database
from shared_spec import codes
from shared_spec.blocks import ALL_STILL, SECTION_CONTEXT, Header, NewerFormatError, check_block, decode_block
from shared_spec.messages import ALL_DAY, Start
from shared_spec.record import ProtocolError

_LARGEST_DRIFT = 0.01


@dataclass(frozen=True)
class Arrival:
    """When a block first reached a computer, by which clock, and in which time zone.

    The zone is used only if the study does not know the wearer's, or if it is known to be theirs.
    """

    utc_s: float
    clock: str
    zone: str | None
    is_wearers_zone: bool = False


def file_block(database: Database, block: bytes, arrival: Arrival) -> str | None:
    """Keep a block as it came, and return its session. Keeping it again changes nothing.

    A withdrawn person's block is not kept, and neither is a block that `is_foreign`.
    """
    origin = check_block(block)
    key = (origin.unit.hex(), origin.boot.hex(), origin.sequence)
    with database.transaction() as sql:
        if held := database.rows("SELECT session FROM blocks WHERE (unit, boot, sequence) = (?, ?, ?)", *key):
            return held[0][0] and str(held[0][0])
        try:
            header, sections = decode_block(block)
            if is_forgotten(database, assignment_digest(key[0], header.assignment.hex())):
                return None
            if _is_foreign(database, header):
                return None
            session = count_block(database, header, arrival, has_context=SECTION_CONTEXT in sections)
        except NewerFormatError as error:
            raise StudyError(
                f"Unit {key[0]} writes a newer format than this micromove reads: upgrade micromove "
                "(the unit keeps its data until then)."
            ) from error
        except ProtocolError:
            session = None  # kept all the same, and `study check` names it
        sql.execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?)", (*key, session, arrival.utc_s, block))
    return session


def is_foreign(database: Database, block: bytes) -> bool:
    """Tell whether this is a home, and the block is of an assignment that no kit has given it.

    Such a block must stay on its unit, so that the lab can collect it.
    """
    try:
        return role_of(database) == "home" and _is_foreign(database, decode_block(block)[0])
    except ProtocolError:
        return False


def _is_foreign(database: Database, header: Header) -> bool:
    assignment = (header.unit.hex(), header.assignment.hex())
    return (
        known_wearer(database, *assignment) is None
        and role_of(database) == "home"
        and not is_forgotten(database, assignment_digest(*assignment))
    )


def rough_span_utc_s(
    database: Database, header: Header, os_boot: str | None = None
) -> tuple[float, float] | None:
    """Return a block's start and end, good to a second, or None if no host met its boot.

    With `os_boot`, only that computer's readings of the unit's clock are used.
    """
    query = (
        "SELECT host_sent_s + utc_offset_s - unit_received_us / 1e6, unit_received_us FROM exchanges"
        " JOIN host_clocks ON id = clock WHERE unit = ? AND boot = ?"
        " AND os_boot = coalesce(?, os_boot) AND unit_received_us"
    )
    values = (header.unit.hex(), header.boot.hex(), os_boot, min(header.anchor_us, (1 << 63) - 1))
    after = database.rows(f"{query} >= ? ORDER BY unit_received_us LIMIT 1", *values)
    before = database.rows(f"{query} < ? ORDER BY unit_received_us DESC LIMIT 1", *values)
    if not (after or before):
        return None
    offset_s, reading_us = (after or before)[0]
    if after and before:  # a unit that sleeps to save power drifts between two readings
        earlier_s, earlier_us = before[0]
        if (
            abs(offset_s - earlier_s) <= _LARGEST_DRIFT * (reading_us - earlier_us) / 1e6
        ):  # else a host was wrong
            offset_s += (earlier_s - offset_s) * (reading_us - header.anchor_us) / (reading_us - earlier_us)
    start_s = offset_s + header.anchor_us / 1e6
    return start_s, start_s + header.samples * header.period_ns / 1e9


def saved_until_utc_s(database: Database, unit: str) -> float | None:
    """Return when the unit's latest stored block ends, or None if that is not known."""
    rows = database.rows("SELECT data FROM blocks WHERE unit = ? ORDER BY sequence DESC LIMIT 1", unit)
    try:
        span = rough_span_utc_s(database, decode_block(rows[0][0])[0]) if rows else None
    except ProtocolError:
        return None
    return span[1] if span else None


def add_session(
    database: Database,
    session: str,
    settings: Start | Header,
    arrival: Arrival,
    *,
    synthetic: bool,
    details: Mapping[str, Any],
) -> None:
    """Add a session that this host begins with a `Start`, or one first seen in a block's `Header`."""
    try:
        names = (codes.METHODS[settings.method], codes.SIGNALS[settings.signal], level_name(settings.level))
    except IndexError:
        raise NewerFormatError("unknown method, signal or level") from None
    command = settings.pack() if isinstance(settings, Start) else None
    started_utc_s = arrival.utc_s if command else None
    with database.transaction() as sql:
        sql.execute(
            "INSERT INTO sessions (id, source, synthetic, method, signal, level, nominal_rate_hz,"
            " started_utc_s, zone, added_utc_s, details) VALUES (?, 'units', ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                session,
                synthetic,
                *names,
                settings.rate_hz,
                started_utc_s,
                arrival.zone,
                time.time(),
                json.dumps(details),
            ),
        )
        sql.execute("INSERT INTO recordings VALUES (?, ?, ?, NULL)", (session, arrival.clock, command))


def add_node(
    database: Database,
    session: str,
    participant: str,
    site: str,
    unit: str,
    recorded_s: float = 0,
    still_s: float = 0,
) -> None:
    """Add a node to a session, or add these times to those that the node has."""
    with database.transaction() as sql:
        sql.execute("INSERT OR IGNORE INTO participants (id) VALUES (?)", (participant,))
        sql.execute(
            "INSERT INTO nodes VALUES (?1, ?2, ?3, ?4, ?5, ?6)"
            " ON CONFLICT DO UPDATE SET recorded_s = recorded_s + ?5, still_s = still_s + ?6",
            (session, participant, site, unit, recorded_s, still_s),
        )


def zone_named(name: str | None) -> tzinfo:
    """Return the time zone of this name, or UTC if this computer does not know it."""
    try:
        return ZoneInfo(name or "")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return UTC


def count_block(database: Database, header: Header, arrival: Arrival, *, has_context: bool) -> str:
    """Add a block's time to its session, which is made if it is new, and return the session's id.

    A header has no level daily, so only `has_context` tells that level from spikes.
    """
    unit = header.unit.hex()
    participant, site = wearer(database, unit, header.assignment.hex())
    if not arrival.is_wearers_zone and (zone := zone_of(database, participant)):
        arrival = replace(arrival, zone=zone.name)
    span_s = rough_span_utc_s(database, header)
    session = header.recording.hex()
    details: UnitDetails = {}
    if header.recording == ALL_DAY:
        when_s = span_s[0] if span_s else _last_heard_of_utc_s(database, header) or arrival.utc_s
        session, details = _day(participant, header, min(when_s, arrival.utc_s), arrival.zone)
    if not database.rows("SELECT 1 FROM sessions WHERE id = ?", session):
        virtual = database.rows("SELECT 1 FROM units WHERE id = ? AND virtual", unit)
        add_session(database, session, header, arrival, synthetic=bool(virtual), details=details)
    if has_context:
        with database.transaction() as sql:
            sql.execute("UPDATE sessions SET level = 'daily' WHERE id = ? AND level = 'spikes'", (session,))
    add_node(database, session, participant, site, unit, *recorded_and_still_s(header))
    if span_s and header.samples:
        _extend_listed_span(database, session, *span_s)
    return session


def recorded_and_still_s(header: Header) -> tuple[float, float]:
    """Return how long a block lasts, and for how much of that the unit lay still."""
    period_s = header.period_ns / 1e9
    still = header.samples if header.still == ALL_STILL else header.still.bit_count() * header.rate_hz
    return header.samples * period_s, min(still, header.samples) * period_s


def _last_heard_of_utc_s(database: Database, header: Header) -> float | None:
    """A boot that no host met goes to the day on which the unit's previous session began."""
    rows = database.rows(
        "SELECT coalesce(json_extract(details, '$.day_utc_s[0]'), started_utc_s) FROM blocks"
        " JOIN sessions ON id = session WHERE unit = ? AND sequence < ? ORDER BY sequence DESC LIMIT 1",
        header.unit.hex(),
        header.sequence,
    )
    return rows[0][0] if rows else None


def _day(participant: str, header: Header, utc_s: float, zone: str | None) -> tuple[str, UnitDetails]:
    """The id is the same in every study, so that merging joins the parts of a day."""
    midnight = datetime.fromtimestamp(utc_s, zone_named(zone)).replace(
        hour=0, minute=0, second=0, microsecond=0
    )
    day = midnight.date().isoformat()
    identity = json.dumps(
        [participant, day, zone, header.level, header.rate_hz, header.method, header.signal]
    )
    bounds_s = [midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()]
    return hashlib.sha256(identity.encode()).hexdigest()[:12], {"day": day, "day_utc_s": bounds_s}


def _extend_listed_span(database: Database, session: str, start_s: float, end_s: float) -> None:
    started_s, duration_s, command, ended_s = database.rows(
        "SELECT started_utc_s, duration_s, start_command, ended_utc_s FROM sessions"
        " JOIN recordings ON session = id WHERE id = ?",
        session,
    )[0]
    if ended_s is not None:
        return
    if started_s is not None:
        start_s = started_s if command else min(start_s, started_s)
        end_s = max(end_s, started_s + (duration_s or 0))
    with database.transaction() as sql:
        sql.execute(
            "UPDATE sessions SET started_utc_s = ?, duration_s = ? WHERE id = ?",
            (start_s, end_s - start_s, session),
        )

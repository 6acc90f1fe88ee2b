"""Filing blocks again when the study learns better: who wore them, in which zone, or what the time was."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from micromove.study.registry.units import UNKNOWN_PREFIX
from micromove.study.registry.zones import WearerZone, note_zone, zone_of
from micromove.study.sessions.filing import Arrival, count_block
from micromove.study.sessions.overruns import count_overruns_as_wear
from micromove.study.store.database import Database
from shared_spec.blocks import SECTION_CONTEXT, decode_block
from shared_spec.record import ProtocolError

_LONGEST_DELIVERY_S = 120  # a block is stored within this long of a reading of its unit's clock


def refile_unknown(database: Database) -> None:
    """Give data whose assignment the study has learnt since to its wearer."""
    rows = database.rows(
        "SELECT session, nodes.participant FROM nodes JOIN assignments USING (unit)"
        " WHERE nodes.participant = ? || assignments.id",
        UNKNOWN_PREFIX,
    )
    with database.transaction() as sql:
        _refile(database, [session for session, _ in rows], keep_zone=False)
        for _, unknown in rows:
            sql.execute("DELETE FROM nodes WHERE participant = ?", (unknown,))
            sql.execute("DELETE FROM participants WHERE id = ?", (unknown,))


def learn_zone(database: Database, participant: str, zone: WearerZone) -> None:
    """Note a wearer's zone. If it is the first, their days so far were cut by a guess, and are cut again."""
    with database.transaction():
        is_first = zone_of(database, participant) is None
        note_zone(database, participant, zone)
        if is_first:
            rows = database.rows(
                "SELECT session FROM nodes JOIN recordings USING (session) JOIN sessions ON id = session"
                " WHERE participant = ? AND start_command IS NULL AND zone IS NOT ?",
                *(participant, zone.name),
            )
            _refile(database, [row[0] for row in rows], keep_zone=False)


def redate(database: Database, offsets_s: Mapping[str, float]) -> None:
    """Correct host clocks, and all that was dated by them. `offsets_s` has each clock's true UTC offset."""
    sessions: set[str] = set()
    with database.transaction() as sql:
        moved: dict[int, float] = {}
        for clock, offset_s in offsets_s.items():
            wrong_s = database.rows("SELECT utc_offset_s FROM host_clocks WHERE id = ?", clock)[0][0]
            step_s = offset_s - wrong_s
            _shift_begun_sessions(database, clock, step_s)
            for unit, first_s, last_s in database.rows(
                "SELECT unit, min(host_sent_s), max(host_received_s) FROM exchanges WHERE clock = ?"
                " GROUP BY unit",
                clock,
            ):
                met = (unit, first_s + wrong_s, last_s + wrong_s + _LONGEST_DELIVERY_S)
                for row, session, received_s in database.rows(
                    "SELECT rowid, session, received_utc_s FROM blocks"
                    " WHERE unit = ? AND received_utc_s BETWEEN ? AND ?",
                    *met,
                ):
                    moved[row] = received_s + step_s
                    sessions.add(session)
                sql.execute(
                    "UPDATE unit_reports SET seen_utc_s = seen_utc_s + ?"
                    " WHERE unit = ? AND seen_utc_s BETWEEN ? AND ?",
                    (step_s, *met),
                )
            sql.execute("UPDATE host_clocks SET utc_offset_s = ? WHERE id = ?", (offset_s, clock))
            sql.execute(
                "INSERT INTO clock_steps VALUES (?, 1) ON CONFLICT DO UPDATE SET count = count + 1", (clock,)
            )
        sql.executemany("UPDATE blocks SET received_utc_s = ?2 WHERE rowid = ?1", moved.items())
        begun_by_units = database.rows("SELECT session FROM recordings WHERE start_command IS NULL")
        _refile(database, [row[0] for row in begun_by_units if row[0] in sessions], keep_zone=True)


def _shift_begun_sessions(database: Database, clock: str, step_s: float) -> None:
    begun = "SELECT session FROM recordings WHERE clock = ?2 AND start_command IS NOT NULL"
    with database.transaction() as sql:
        for change in (
            f"sessions SET started_utc_s = started_utc_s + ?1 WHERE id IN ({begun})",
            f"recordings SET ended_utc_s = ended_utc_s + ?1 WHERE session IN ({begun})",
        ):
            sql.execute(f"UPDATE {change}", (step_s, clock))


def _refile(database: Database, sessions: Iterable[str], *, keep_zone: bool) -> None:
    """Take the sessions' blocks out and file them again. One that a host began keeps its row and marks."""
    blocks = []
    with database.transaction() as sql:
        for session in dict.fromkeys(sessions):
            clock, command, zone = database.rows(
                "SELECT clock, start_command, zone FROM recordings JOIN sessions ON id = session"
                " WHERE id = ?",
                session,
            )[0]
            query = "SELECT unit, sequence, rowid, received_utc_s FROM blocks WHERE session = ?"
            blocks += [
                (unit, sequence, row, session, Arrival(received_s, clock, zone, keep_zone))
                for unit, sequence, row, received_s in database.rows(query, session)
            ]
            sql.execute("UPDATE blocks SET session = NULL WHERE session = ?", (session,))
            sql.execute("UPDATE nodes SET recorded_s = 0, still_s = 0 WHERE session = ?", (session,))
            if command is None:
                sql.execute("DELETE FROM sessions WHERE id = ?", (session,))
        filed = set()
        for *_, row, earlier, arrival in sorted(blocks, key=lambda block: block[:3]):
            session = earlier  # where a damaged block stays, if that session is still there
            with suppress(ProtocolError):
                data = database.rows("SELECT data FROM blocks WHERE rowid = ?", row)[0][0]
                header, sections = decode_block(data)
                session = count_block(database, header, arrival, has_context=SECTION_CONTEXT in sections)
            sql.execute(
                "UPDATE blocks SET session = (SELECT id FROM sessions WHERE id = ?) WHERE rowid = ?",
                (session, row),
            )
            filed.add(session)
        count_overruns_as_wear(database, filed)

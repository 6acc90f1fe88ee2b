"""Add one study to another, all or nothing. Doing it again adds nothing."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from micromove.errors import InputError, StudyError
from micromove.names import counted
from micromove.study.registry.forgotten import add_forgotten, assignment_digest, is_forgotten, person_digest
from micromove.study.registry.people import Spellings
from micromove.study.registry.role import MOST_PEOPLE_AT_HOME, role_of
from micromove.study.registry.units import UNKNOWN_PREFIX
from micromove.study.registry.zones import WearerZone, zone_of
from micromove.study.sessions.filing import Arrival, add_node, file_block
from micromove.study.sessions.overruns import count_overruns_as_wear
from micromove.study.sessions.refiling import learn_zone, redate, refile_unknown
from micromove.study.store.database import FILE_NAME, Database
from micromove.study.upkeep import bundle
from micromove.study.upkeep.merge_imports import merge_import
from micromove.study.upkeep.redaction import Redaction, clean_marks
from shared_spec.blocks import check_block
from shared_spec.record import ProtocolError

_BATCH = 1000


@dataclass
class Merged:
    """What a merge added, and what it has to tell."""

    sessions: int = 0
    blocks: int = 0
    warnings: list[str] = field(default_factory=list)


def merge(database: Database, path: Path, progress: Callable[[float], None] = lambda share: None) -> Merged:
    """Add the bundle or the study's folder at `path` to `database`. Keys are never taken."""
    with ExitStack() as stack:
        if path.is_file():
            folder = stack.enter_context(bundle.unpacked(path, database.folder))
        elif (path / FILE_NAME).is_file():
            folder = path
        elif path.exists():
            raise InputError(f"{path} is neither a bundle nor a study's folder: check its name.")
        else:
            raise InputError(f"{path} does not exist: check its name, and that its disk is plugged in.")
        if folder.samefile(database.folder):
            raise InputError(f"{path} is the study that is merged into: name another with --study.")
        try:
            source = stack.enter_context(closing(Database(folder)))
            return merge_database(database, source, progress)
        except sqlite3.DatabaseError as error:
            raise StudyError(
                f"{path} is damaged ({error}): run `micromove study check` where it was made."
            ) from error
        except OSError as error:
            raise StudyError(f"{path} cannot be merged ({error.strerror}): check the free space.") from error


def merge_database(
    database: Database, source: Database, progress: Callable[[float], None] = lambda share: None
) -> Merged:
    """Add an open study to `database`."""
    with source.snapshot(), database.transaction() as sql:
        return _Merge(source, database, sql).run(progress)


class _Merge:
    def __init__(self, source: Database, target: Database, sql: sqlite3.Connection) -> None:
        self._source, self._target, self._sql = source, target, sql
        self._result = Merged()
        self._touched = {row[0] for row in source.rows("SELECT id FROM sessions")}
        people = [row[0] for row in source.rows("SELECT id FROM participants")]
        self._withdrawn = {person for person in people if is_forgotten(target, person_digest(person))}
        self._redaction = Redaction(target, self._withdrawn)
        self._spellings = Spellings(target)
        self._zones = _wearers_zones(source, target)

    def run(self, progress: Callable[[float], None]) -> Merged:
        count = "SELECT count(*) FROM sessions"
        before = self._target.rows(count)[0][0]
        self._withdrawals()
        self._people()
        self._units()
        refile_unknown(self._target)
        self._follow_clock_steps()
        for session in self._source.rows("SELECT * FROM sessions ORDER BY rowid"):
            self._session(session)
        self._blocks(progress)
        self._sql.execute("DELETE FROM sessions WHERE id NOT IN (SELECT session FROM nodes)")
        count_overruns_as_wear(self._target, self._touched)
        self._result.sessions = max(0, self._target.rows(count)[0][0] - before)
        return self._result

    def _copy(self, table: str, rows: Iterable[Sequence[object]], conflict: str = "IGNORE") -> None:
        for row in rows:
            self._sql.execute(
                f"INSERT OR {conflict} INTO {table} VALUES ({', '.join('?' * len(row))})", tuple(row)
            )

    def _withdrawals(self) -> None:
        """A merge never deletes: a withdrawal that only the source knows of is reported."""
        if self._withdrawn:
            self._result.warnings.append(
                f"Left out: {counted(len(self._withdrawn), 'withdrawn participant')}."
            )
        for unit, assignment, person in self._source.rows("SELECT unit, id, participant FROM assignments"):
            if person in self._withdrawn:
                add_forgotten(self._target, [assignment_digest(unit, assignment)])
        present = [row[0] for row in self._target.rows("SELECT id FROM participants")]
        overdue = [person for person in present if is_forgotten(self._source, person_digest(person))]
        self._result.warnings += [
            f"{person} has withdrawn there: run `micromove study forget` here too." for person in overdue
        ]
        if not overdue:
            self._copy("forgotten", self._source.rows("SELECT * FROM forgotten"))

    def _people(self) -> None:
        for spelling, attributes in self._source.rows("SELECT id, attributes FROM participants"):
            if spelling in self._withdrawn or spelling.startswith(UNKNOWN_PREFIX):
                continue
            person = self._spellings.of(spelling)
            held = self._target.rows("SELECT attributes FROM participants WHERE id = ?", person)
            ours, theirs = json.loads(held[0][0] if held else "{}"), json.loads(attributes)
            theirs = {name: self._redaction.text(value, is_shared=False) for name, value in theirs.items()}
            known = {column.casefold(): value for column, value in ours.items()}
            if any(known.get(column.casefold(), value) != value for column, value in theirs.items()):
                self._result.warnings.append(f"{person} has other attributes there; this study's are kept.")
            ours |= {column: value for column, value in theirs.items() if column.casefold() not in known}
            self._sql.execute(
                "INSERT INTO participants VALUES (?1, ?2) ON CONFLICT DO UPDATE SET attributes = ?2",
                (person, json.dumps(ours)),
            )
            if zone := self._zones.get(spelling):
                learn_zone(self._target, person, zone)
            self._sql.executemany(
                "INSERT INTO diary VALUES (?, ?, ?, ?, ?)"
                " ON CONFLICT DO UPDATE SET is_undone = max(is_undone, excluded.is_undone)",
                [
                    (person, *row[1:])
                    for row in self._source.rows("SELECT * FROM diary WHERE participant = ?", spelling)
                ],
            )

    def _follow_clock_steps(self) -> None:
        """An earlier bundle may have come before its computer's clock was put right."""
        ours = dict(map(tuple, self._target.rows("SELECT clock, count FROM clock_steps")))
        theirs = self._source.rows("SELECT * FROM clock_steps JOIN host_clocks ON id = clock")
        later = [row for row in theirs if row["count"] > ours.get(row["clock"], 0)]
        redate(self._target, {row["clock"]: row["utc_offset_s"] for row in later})
        self._copy("clock_steps", [(row["clock"], row["count"]) for row in later], "REPLACE")

    def _units(self) -> None:
        source = self._source
        for table in ("units", "calibrations", "host_clocks", "losses"):
            self._copy(table, source.rows(f"SELECT * FROM {table}"))
        assignments = source.rows("SELECT * FROM assignments ORDER BY rowid")
        self._copy(
            "assignments",
            [
                (unit, assignment, self._spellings.of(person), *rest)
                for unit, assignment, person, *rest in assignments
                if person not in self._withdrawn
            ],
        )
        self._sql.execute(
            "UPDATE assignments AS earlier SET until_utc_s = (SELECT min(since_utc_s) FROM assignments"
            " WHERE unit = earlier.unit AND since_utc_s > earlier.since_utc_s) WHERE until_utc_s IS NULL"
        )
        seen_s = dict(map(tuple, self._target.rows("SELECT unit, seen_utc_s FROM unit_reports")))
        reports = source.rows("SELECT * FROM unit_reports")
        worn = source.rows("SELECT unit, participant FROM assignments WHERE until_utc_s IS NULL")
        seen_s |= {unit: math.inf for unit, person in worn if person in self._withdrawn}
        self._copy(
            "unit_reports",
            (row for row in reports if row["seen_utc_s"] > seen_s.get(row["unit"], 0)),
            "REPLACE",
        )
        wearers = (
            "SELECT participant FROM nodes WHERE unit = ?1 AND session IN (SELECT session FROM blocks "
            "WHERE unit = ?1 AND boot = ?2)"
        )
        for unit, boot in source.rows("SELECT DISTINCT unit, boot FROM exchanges"):
            people = [row[0] for row in source.rows(wearers, unit, boot)] if self._withdrawn else []
            # A boot without blocks is taken to be the present wearer's.
            if self._withdrawn.isdisjoint(
                people or [person for worn_unit, person in worn if worn_unit == unit]
            ):
                self._copy(
                    "exchanges",
                    source.rows("SELECT * FROM exchanges WHERE unit = ? AND boot = ?", unit, boot),
                )

    def _session(self, session: sqlite3.Row) -> None:
        """One that no host began is not copied: its blocks make it again, knowing this study's wearers."""
        source, name = self._source, session["id"]
        nodes = source.rows("SELECT * FROM nodes WHERE session = ? ORDER BY rowid", name)
        kept = [node for node in nodes if node["participant"] not in self._withdrawn]
        recording = source.rows("SELECT * FROM recordings WHERE session = ?", name)
        if not kept or (recording and not recording[0]["start_command"]):
            return
        if not recording:
            merge_import(source, self._target, name, self._withdrawn, self._spellings)
            return
        is_shared = len(kept) < len(nodes)
        if self._is_news(session, recording[0]):
            details = self._redaction.details(json.loads(session["details"]), is_shared=is_shared)
            self._copy("sessions", [session])
            self._sql.execute(
                "UPDATE sessions SET (started_utc_s, duration_s, zone, details) = (?, ?, ?, ?) WHERE id = ?",
                (session["started_utc_s"], session["duration_s"], session["zone"], json.dumps(details), name),
            )
            self._copy("recordings", recording, "REPLACE")
            # A task may have been redone.
            self._sql.execute("DELETE FROM segments WHERE session = ?", (name,))
            self._copy("segments", source.rows("SELECT * FROM segments WHERE session = ?", name))
        self._copy("markers", source.rows("SELECT * FROM markers WHERE session = ?", name))
        clean_marks(self._target, name, self._redaction, is_shared=is_shared)
        for node in kept:
            if not node["participant"].startswith(UNKNOWN_PREFIX):
                person = self._spellings.of(node["participant"])
                add_node(self._target, name, person, node["site"], node["unit"])

    def _is_news(self, session: sqlite3.Row, recording: sqlite3.Row) -> bool:
        """A bundle may have been made while the session ran, and bundles may arrive in any order."""
        held = self._target.rows(
            "SELECT duration_s, start_command, ended_utc_s, details FROM sessions"
            " JOIN recordings ON session = id WHERE id = ?",
            session["id"],
        )
        if not held or not held[0]["start_command"]:
            return True
        ours, has_ended = held[0], recording["ended_utc_s"] is not None
        if ours["ended_utc_s"] is None:
            return has_ended or (session["duration_s"] or 0) > (ours["duration_s"] or 0)
        return has_ended and _progress_step(session) > _progress_step(ours)  # its last task was redone

    def _blocks(self, progress: Callable[[float], None]) -> None:
        total = self._source.rows("SELECT max(rowid) FROM blocks")[0][0]
        query = (
            "SELECT blocks.rowid, data, received_utc_s, clock, zone, session FROM blocks"
            " JOIN recordings USING (session) JOIN sessions ON id = session"
            " WHERE blocks.rowid > ? ORDER BY 1 LIMIT ?"
        )
        # A day keeps the zone that it has there, since the wearer may have travelled with their computer.
        days = self._source.rows(
            "SELECT session, participant FROM nodes JOIN recordings USING (session)"
            " WHERE start_command IS NULL"
        )
        zoned = {session for session, person in days if person in self._zones}
        last = damaged = 0
        while rows := self._source.rows(query, last, _BATCH):
            for _, data, received_s, clock, zone, session in rows:
                try:
                    self._block(data, Arrival(received_s, clock, zone, session in zoned))
                except ProtocolError:
                    damaged += 1
            last = rows[-1][0]
            progress(last / total)
        if damaged:
            self._result.warnings.append(f"Left out, as damaged there: {counted(damaged, 'block')}.")

    def _block(self, data: bytes, arrival: Arrival) -> None:
        origin = check_block(data)
        where, key = (
            "WHERE (unit, boot, sequence) = (?, ?, ?)",
            (origin.unit.hex(), origin.boot.hex(), origin.sequence),
        )
        held = self._target.rows(f"SELECT data FROM blocks {where}", *key)
        if not held:
            if session := file_block(self._target, data, arrival):
                self._result.blocks += 1
                self._touched.add(session)
        elif held[0][0] != data:
            try:
                check_block(held[0][0])
            except ProtocolError:  # ours is damaged, and this mends it
                self._sql.execute(f"UPDATE blocks SET data = ? {where}", (data, *key))
                self._result.blocks += 1


def _progress_step(session: sqlite3.Row) -> int:
    return int(json.loads(session["details"]).get("progress", {}).get("step", 0))


def _wearers_zones(source: Database, target: Database) -> dict[str, WearerZone]:
    """A home of version 0.1.0 noted no zone. It is that of its latest session from a unit."""
    people = {row[0] for row in source.rows("SELECT participant FROM assignments")}
    zones = {person: zone for person in people if (zone := zone_of(source, person))}
    if role_of(source) is None and role_of(target) != "home" and len(people) <= MOST_PEOPLE_AT_HOME:
        for person, zone, added_s in source.rows(
            "SELECT participant, zone, max(added_utc_s) FROM nodes JOIN sessions ON id = session"
            " WHERE source = 'units' AND zone IS NOT NULL GROUP BY participant"
        ):
            zones.setdefault(person, WearerZone(zone, False, added_s))
    return zones

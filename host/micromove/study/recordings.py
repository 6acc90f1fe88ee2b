"""The write side of unit sessions: their start and end, markers, blocks and clock exchanges."""

import json
import math
import secrets
import sqlite3
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from micromove.errors import StudyError
from micromove.study.database import Database
from micromove.study.host_clock import HostClock
from micromove.study.units import Unit, wearer
from shared_spec import codes
from shared_spec.blocks import Header, NewerFormatError, check_block, decode_block
from shared_spec.messages import ALL_DAY, OWN_STILL_SPAN, Start
from shared_spec.record import ProtocolError

_GYRO_RANGE_DPS = 2000


@dataclass(frozen=True)
class Settings:
    level: str = "spikes"
    rate_hz: int = 104
    method: str = "peak"
    signal: str = "angular-speed"
    still_dps: float | None = None  # None: by each unit's calibration
    limit_s: int = 0

    def start_command(self, *, all_day: bool = False) -> Start:
        """With a new recording id, which is also the session's."""
        step_dps = _GYRO_RANGE_DPS * codes.GYRO_MICRODPS_PER_RANGE_DPS * 1e-6 / (1 << codes.SIGNAL_SHIFT)
        return Start(
            recording=ALL_DAY if all_day else secrets.token_bytes(6),
            level=codes.LEVELS.index(self.level),
            rate_hz=self.rate_hz,
            method=codes.METHODS.index(self.method),
            signal=codes.SIGNALS.index(self.signal),
            still_span=OWN_STILL_SPAN if self.still_dps is None else math.ceil(self.still_dps / step_dps),
            limit_s=self.limit_s,
        )


class Exchange(NamedTuple):
    """One two-way reading of a unit's clock. Host times are monotonic."""

    host_sent_s: float
    unit_received_us: int
    unit_sent_us: int
    host_received_s: float


class Recordings:
    """Times given here in UTC are on the session's own timeline: see `now_utc_s`."""

    def __init__(self, database: Database, clock: HostClock) -> None:
        self.database = database
        self.clock = clock
        clock.register(database)

    def begin(
        self,
        units: Sequence[Unit],
        command: Start,
        *,
        synthetic: bool = False,
        details: Mapping[str, Any] | None = None,
    ) -> str:
        session = command.recording.hex()
        with self.database.transaction() as sql:
            self._add_session(sql, command, self.clock.utc_s(), synthetic, details or {})
            for unit in units:
                _add_node(sql, session, unit.participant, unit.site, unit.id)
        return session

    def unfinished(self, units: Sequence[Unit]) -> Start | None:
        """The command of the latest session that a host began on any of these units and never ended."""
        rows = self.database.rows(
            "SELECT start_command, unit FROM recordings JOIN nodes USING (session)"
            " WHERE ended_utc_s IS NULL AND start_command IS NOT NULL ORDER BY recordings.rowid DESC"
        )
        ids = {unit.id for unit in units}
        return next((Start.unpack(row[0]) for row in rows if row[1] in ids), None)

    def unit_ids(self, session: str) -> set[str]:
        return {row[0] for row in self.database.rows("SELECT unit FROM nodes WHERE session = ?", session)}

    def has_ended(self, session: str) -> bool:
        query = "SELECT 1 FROM recordings WHERE session = ? AND ended_utc_s IS NOT NULL"
        return bool(self.database.rows(query, session))

    def now_utc_s(self, session: str) -> float:
        """UTC as the session's first host reckoned it, while that computer has not been restarted."""
        rows = self.database.rows(
            "SELECT utc_offset_s FROM recordings JOIN host_clocks ON id = clock"
            " WHERE session = ? AND os_boot = ?",
            session,
            self.clock.os_boot,
        )
        return self.clock.monotonic_s() + float(rows[0][0] if rows else self.clock.utc_offset_s)

    def elapsed_s(self, session: str) -> float:
        started_s: float = self.database.rows("SELECT started_utc_s FROM sessions WHERE id = ?", session)[0][
            0
        ]
        return self.now_utc_s(session) - started_s

    def restart(self, session: str) -> None:
        """The session's time counts from now, when its units are all recording."""
        with self.database.transaction() as sql:
            sql.execute(
                "UPDATE sessions SET started_utc_s = ? WHERE id = ?", (self.now_utc_s(session), session)
            )

    def end(self, session: str) -> None:
        if not self.has_ended(session):
            now_s = self.now_utc_s(session)
            with self.database.transaction() as sql:
                sql.execute("UPDATE recordings SET ended_utc_s = ? WHERE session = ?", (now_s, session))
                sql.execute(
                    "UPDATE sessions SET duration_s = ? - started_utc_s WHERE id = ?", (now_s, session)
                )

    def discard(self, session: str) -> None:
        """Drop a session that never got under way."""
        with self.database.transaction() as sql:
            sql.execute(
                "DELETE FROM sessions WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM blocks WHERE session = ?1)",
                (session,),
            )

    def mark(self, session: str, label: str) -> float:
        time_s = self.elapsed_s(session)
        with self.database.transaction() as sql:
            sql.execute("INSERT OR IGNORE INTO markers VALUES (?, ?, ?)", (session, time_s, label))
        return time_s

    def add_segment(self, session: str, task: str, start_s: float, end_s: float) -> None:
        with self.database.transaction() as sql:
            sql.execute(
                "INSERT OR REPLACE INTO segments VALUES (?, ?, ?, ?)", (session, task, start_s, end_s)
            )

    def add_exchanges(self, unit: str, boot: bytes, exchanges: Sequence[Exchange]) -> None:
        with self.database.transaction() as sql:
            sql.executemany(
                "INSERT OR IGNORE INTO exchanges (unit, boot, clock, host_sent_s, unit_received_us,"
                " unit_sent_us, host_received_s) VALUES (?, ?, ?, ?, ?, ?, ?)",
                [(unit, boot.hex(), self.clock.id, *exchange) for exchange in exchanges],
            )

    def add_loss(self, unit: str, first: int, count: int) -> None:
        with self.database.transaction() as sql:
            sql.execute("INSERT OR IGNORE INTO losses VALUES (?, ?, ?)", (unit, first, count))

    def add_block(self, block: bytes) -> str | None:
        """Keep a block as it came, and return its session. Keeping it again changes nothing."""
        origin = check_block(block)
        unit = origin.unit.hex()
        with self.database.transaction() as sql:
            try:
                session = self._file_under_session(sql, decode_block(block)[0])
            except NewerFormatError as error:
                raise StudyError(
                    f"Unit {unit} writes a newer format than this micromove reads: upgrade micromove "
                    "(the unit keeps its data until then)."
                ) from error
            except ProtocolError:
                session = None  # kept all the same, and `study check` names it
            sql.execute(
                "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?, ?)",
                (unit, origin.boot.hex(), origin.sequence, session, self.clock.utc_s(), block),
            )
        return session

    def _file_under_session(self, sql: sqlite3.Connection, header: Header) -> str:
        session, unit = header.recording.hex(), header.unit.hex()
        if not self.database.rows("SELECT 1 FROM sessions WHERE id = ?", session):
            virtual = self.database.rows("SELECT 1 FROM units WHERE id = ? AND virtual", unit)
            self._add_session(sql, header, None, bool(virtual), {})
        _add_node(sql, session, *wearer(self.database, unit, header.assignment.hex()), unit)
        if not self.has_ended(session):
            self._stretch_listing(sql, header)
        return session

    def _stretch_listing(self, sql: sqlite3.Connection, header: Header) -> None:
        """Rough times for the list of sessions. A summary works them out properly."""
        rows = self.database.rows(
            "SELECT host_sent_s + utc_offset_s - unit_received_us / 1e6 FROM exchanges"
            " JOIN host_clocks ON id = clock WHERE unit = ? AND boot = ?"
            " ORDER BY unit_received_us DESC LIMIT 1",
            header.unit.hex(),
            header.boot.hex(),
        )
        if rows:
            start_s = rows[0][0] + header.anchor_us / 1e6
            sql.execute(
                "UPDATE sessions SET started_utc_s = coalesce(started_utc_s, ?1),"
                " duration_s = max(coalesce(duration_s, 0), ?2 - coalesce(started_utc_s, ?1)) WHERE id = ?3",
                (start_s, start_s + header.samples * header.period_ns / 1e9, header.recording.hex()),
            )

    def _add_session(
        self,
        sql: sqlite3.Connection,
        settings: Start | Header,
        started_utc_s: float | None,
        synthetic: bool,
        details: Mapping[str, Any],
    ) -> None:
        session = settings.recording.hex()
        try:
            names = (
                codes.METHODS[settings.method],
                codes.SIGNALS[settings.signal],
                codes.LEVELS[settings.level],
            )
        except IndexError:
            raise NewerFormatError("unknown method, signal or level") from None
        sql.execute(
            "INSERT INTO sessions (id, source, synthetic, method, signal, level, nominal_rate_hz,"
            " started_utc_s, zone, added_utc_s, details) VALUES (?, 'units', ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                session,
                synthetic,
                *names,
                settings.rate_hz,
                started_utc_s,
                self.clock.zone,
                time.time(),
                json.dumps(details),
            ),
        )
        command = settings.pack() if isinstance(settings, Start) else None
        sql.execute("INSERT INTO recordings VALUES (?, ?, ?, NULL)", (session, self.clock.id, command))


def _add_node(sql: sqlite3.Connection, session: str, participant: str, site: str, unit: str) -> None:
    sql.execute("INSERT OR IGNORE INTO participants (id) VALUES (?)", (participant,))
    sql.execute("INSERT OR IGNORE INTO nodes VALUES (?, ?, ?, ?)", (session, participant, site, unit))

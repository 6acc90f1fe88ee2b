"""The write side of unit sessions: their start and end, markers, blocks and clock exchanges."""

import json
import logging
import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypedDict

from micromove.errors import InputError
from micromove.study.registry.role import role_of
from micromove.study.registry.units import Unit
from micromove.study.registry.zones import WearerZone, note_zone
from micromove.study.sessions.details import UnitDetails
from micromove.study.sessions.filing import Arrival, add_node, add_session, file_block
from micromove.study.sessions.host_clock import HostClock
from micromove.study.sessions.levels import ALL_DAY_LEVEL, level_code, level_name
from micromove.study.sessions.overruns import count_overruns_as_wear
from micromove.study.sessions.refiling import redate
from micromove.study.store.database import Database
from shared_spec import codes
from shared_spec.messages import ALL_DAY, OWN_STILL_SPAN, Start, pack_all_day, power_of

_SMALLEST_STEP_S = 5
_CLOCK_DRIFT = 100e-6  # how far a computer's two clocks may part without being set

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UnitSettings:
    """What units record and how. With a `limit_s` other than 0, they stop by themselves after that long."""

    level: str = "spikes"
    rate_hz: int = 104
    method: str = "peak"
    signal: str = "angular-speed"
    still_dps: float | None = None  # None: by each unit's calibration
    limit_s: int = 0
    power: str = "normal"  # of all-day wear only

    def __post_init__(self) -> None:
        for name, known in (
            ("level", codes.LEVEL_NAMES),
            ("rate_hz", codes.RATES_HZ),
            ("method", codes.METHODS),
            ("signal", codes.SIGNALS),
            ("power", codes.POWERS),
        ):
            if (value := getattr(self, name)) not in known:
                lack = f"cannot sample at {value} Hz" if name == "rate_hz" else f"has no {name} {value!r}"
                *others, last = map(str, known)
                raise InputError(f"A unit {lack}: use {', '.join(others)} or {last}.")
        if self.still_dps is not None and not 0 <= self.still_dps <= 100:
            raise InputError(f"The stillness span is {self.still_dps:g}: give 0 to 100 deg/s.")

    @classmethod
    def of_units(cls, units: Sequence[Unit], **chosen: Any) -> "UnitSettings":
        """Method and signal, where they are not chosen, are those that the units were provisioned with."""
        for name in ("method", "signal"):
            values = sorted({chosen.get(name) or getattr(unit, name) for unit in units})
            if len(values) > 1:
                raise InputError(
                    f"These units are set to {' and '.join(values)}: provision them with one --{name}."
                )
            chosen[name] = values[0]
        return cls(**chosen)

    @classmethod
    def provisioned(cls, unit: Unit) -> "UnitSettings":
        """Return what the unit was provisioned with. Level and rate are those of its all-day wear."""
        settings = cls(ALL_DAY_LEVEL, method=unit.method, signal=unit.signal)
        if unit.all_day is None:
            return settings
        command = Start.unpack(unit.all_day)
        power = codes.POWERS[power_of(unit.all_day)]
        return replace(settings, level=level_name(command.level), rate_hz=command.rate_hz, power=power)

    def packed_all_day(self) -> bytes:
        """Return these settings as a unit keeps them for all-day wear, which is `Unit.all_day`."""
        return pack_all_day(self.start_command(all_day=True), codes.POWERS.index(self.power))

    def start_command(self, *, all_day: bool = False) -> Start:
        """Make the command that starts a unit. Its new recording id is also the session's id."""
        step_dps = codes.GYRO_RANGE_DPS * codes.GYRO_MICRODPS_PER_RANGE_DPS * 1e-6 / (1 << codes.SIGNAL_SHIFT)
        return Start(
            recording=ALL_DAY if all_day else secrets.token_bytes(6),
            level=level_code(self.level),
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


class SegmentRow(TypedDict):
    """A stored segment, in seconds from its session's start."""

    task: str
    category: str | None
    start_s: float
    end_s: float


class Recordings:
    """Writes unit sessions to a study. Its UTC times are on each session's timeline: see `now_utc_s`."""

    def __init__(self, database: Database, clock: HostClock) -> None:
        self.database = database
        self.clock = clock
        self._looked_s = 0.0  # when the wall clock was last looked at, and its offset then
        self._wall_offset_s = clock.utc_offset_s
        clock.register(database)
        if clock.wall_s:  # the clock may have been set since an earlier command ran
            self._redate_this_boot(clock.utc_offset_s, _largest_drift_s(clock.monotonic_s()))
            self._looked_s = clock.monotonic_s()
        self.note_home_zone()
        count_overruns_as_wear(database)

    def note_home_zone(self) -> None:
        """In a home, take this computer's time zone as that of the people who live there."""
        if self.clock.zone and role_of(self.database) == "home":
            for (person,) in self.database.rows(
                "SELECT participant FROM assignments WHERE until_utc_s IS NULL"
            ):
                note_zone(self.database, person, WearerZone(self.clock.zone, False, self.clock.utc_s()))

    def follow_clock(self) -> None:
        """If the computer's clock has been set, use the new time and re-date all stored since it started."""
        if self.clock.wall_s is None:
            return
        now_s = self.clock.monotonic_s()
        offset_s = self.clock.wall_s() - now_s
        if self.clock.monotonic_s() - now_s > 1:  # the computer slept between the two readings
            return
        step_s = offset_s - self._wall_offset_s
        if abs(step_s) > _largest_drift_s(now_s - self._looked_s):
            self._redate_this_boot(offset_s, 0)
            self.clock = replace(self.clock, utc_offset_s=offset_s)
            _log.warning("This computer's clock was set by %+.0f s; its data is re-dated.", step_s)
        self._looked_s, self._wall_offset_s = now_s, offset_s

    def _redate_this_boot(self, offset_s: float, tolerance_s: float) -> None:
        query = "SELECT id FROM host_clocks WHERE os_boot = ? AND abs(utc_offset_s - ?) > ?"
        wrong = self.database.rows(query, self.clock.os_boot, offset_s, tolerance_s)
        if wrong:
            redate(self.database, {row[0]: offset_s for row in wrong})

    def begin(
        self,
        units: Sequence[Unit],
        command: Start,
        *,
        synthetic: bool = False,
        details: Mapping[str, Any] | None = None,
    ) -> str:
        """Add a session that these units are about to record, and return its id."""
        session = command.recording.hex()
        with self.database.transaction():
            add_session(
                self.database, session, command, self._arrival(), synthetic=synthetic, details=details or {}
            )
            for unit in units:
                add_node(self.database, session, unit.participant, unit.site, unit.id)
        return session

    def unfinished(self, units: Sequence[Unit]) -> Start | None:
        """Return the command of the latest session that was begun on any of these units and never ended."""
        rows = self.database.rows(
            "SELECT start_command, unit FROM recordings JOIN nodes USING (session)"
            " WHERE ended_utc_s IS NULL AND start_command IS NOT NULL ORDER BY recordings.rowid DESC"
        )
        ids = {unit.id for unit in units}
        return next((Start.unpack(row[0]) for row in rows if row[1] in ids), None)

    def unit_ids(self, session: str) -> set[str]:
        """Return the ids of a session's units."""
        return {row[0] for row in self.database.rows("SELECT unit FROM nodes WHERE session = ?", session)}

    def has_ended(self, session: str) -> bool:
        """Tell whether a host has ended the session. Its units may not know yet."""
        query = "SELECT 1 FROM recordings WHERE session = ? AND ended_utc_s IS NOT NULL"
        return bool(self.database.rows(query, session))

    def now_utc_s(self, session: str) -> float:
        """Return UTC as the session's first host reckons it, unless that computer has been restarted."""
        rows = self.database.rows(
            "SELECT utc_offset_s FROM recordings JOIN host_clocks ON id = clock"
            " WHERE session = ? AND os_boot = ?",
            session,
            self.clock.os_boot,
        )
        return self.clock.monotonic_s() + float(rows[0][0] if rows else self.clock.utc_offset_s)

    def elapsed_s(self, session: str) -> float:
        """Return the present time in seconds from the session's start."""
        rows = self.database.rows("SELECT started_utc_s FROM sessions WHERE id = ?", session)
        started_s: float = rows[0][0]
        return self.now_utc_s(session) - started_s

    def restart(self, session: str) -> None:
        """Count the session's time from now, when its units are all recording."""
        with self.database.transaction() as sql:
            sql.execute(
                "UPDATE sessions SET started_utc_s = ? WHERE id = ?", (self.now_utc_s(session), session)
            )

    def end(self, session: str, at_s: float | None = None) -> None:
        """End the session now, or `at_s` seconds after its start. Ending it again changes nothing."""
        if self.has_ended(session):
            return
        with self.database.transaction() as sql:
            for (started_s,) in self.database.rows(
                "SELECT started_utc_s FROM sessions WHERE id = ?", session
            ):
                ended_s = self.now_utc_s(session) if at_s is None else started_s + at_s
                sql.execute("UPDATE recordings SET ended_utc_s = ? WHERE session = ?", (ended_s, session))
                sql.execute(
                    "UPDATE sessions SET duration_s = ? - started_utc_s WHERE id = ?", (ended_s, session)
                )
            count_overruns_as_wear(self.database, [session])

    def discard(self, session: str) -> None:
        """Drop a session that never got under way."""
        with self.database.transaction() as sql:
            sql.execute(
                "DELETE FROM sessions WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM blocks WHERE session = ?1)",
                (session,),
            )

    def mark(self, session: str, label: str) -> float:
        """Leave a marker now, and return its time in seconds from the session's start."""
        time_s = self.elapsed_s(session)
        with self.database.transaction() as sql:
            sql.execute("INSERT OR IGNORE INTO markers VALUES (?, ?, ?)", (session, time_s, label))
        return time_s

    def add_segment(
        self,
        session: str,
        task: str,
        start_s: float,
        end_s: float,
        condition: str | None = None,
        category: str | None = None,
    ) -> None:
        """Store a segment, in place of one with the same task and start."""
        with self.database.transaction() as sql:
            sql.execute(
                "INSERT OR REPLACE INTO segments VALUES (?, ?, ?, ?, ?, ?)",
                (session, task, start_s, end_s, condition, category),
            )

    def segments(self, session: str) -> list[SegmentRow]:
        """Return the session's segments in order of time."""
        query = "SELECT task, category, start_s, end_s FROM segments WHERE session = ? ORDER BY start_s"
        return [
            SegmentRow(task=task, category=category, start_s=start_s, end_s=end_s)
            for task, category, start_s, end_s in self.database.rows(query, session)
        ]

    def details(self, session: str) -> UnitDetails:
        """Return what is kept with the session."""
        rows = self.database.rows("SELECT details FROM sessions WHERE id = ?", session)
        details: UnitDetails = json.loads(rows[0][0])
        return details

    def update_details(self, session: str, changes: UnitDetails) -> None:
        """Replace some of what is kept with the session."""
        with self.database.transaction() as sql:
            details = json.dumps(self.details(session) | changes)
            sql.execute("UPDATE sessions SET details = ? WHERE id = ?", (details, session))

    def drop_segments(self, session: str, since_s: float) -> None:
        """Remove the segments that start at or after this time."""
        with self.database.transaction() as sql:
            sql.execute("DELETE FROM segments WHERE session = ? AND start_s >= ?", (session, since_s))

    def rename_segments(self, session: str, since_s: float, task: str) -> None:
        """Give another task's name to the segments that start at or after this time."""
        with self.database.transaction() as sql:
            sql.execute(
                "UPDATE segments SET task = ? WHERE session = ? AND start_s >= ?", (task, session, since_s)
            )

    def add_exchanges(self, unit: str, boot: bytes, exchanges: Sequence[Exchange]) -> None:
        """Keep readings of one unit's clock."""
        with self.database.transaction() as sql:
            sql.executemany(
                "INSERT OR IGNORE INTO exchanges (unit, boot, clock, host_sent_s, unit_received_us,"
                " unit_sent_us, host_received_s) VALUES (?, ?, ?, ?, ?, ?, ?)",
                [(unit, boot.hex(), self.clock.id, *exchange) for exchange in exchanges],
            )

    def add_loss(self, unit: str, first: int, count: int) -> None:
        """Note blocks that the unit could not read back from its flash."""
        with self.database.transaction() as sql:
            sql.execute("INSERT OR IGNORE INTO losses VALUES (?, ?, ?)", (unit, first, count))

    def add_block(self, block: bytes) -> str | None:
        """Keep a block that has just arrived, and return its session, or None if it is in none."""
        return file_block(self.database, block, self._arrival())

    def _arrival(self) -> Arrival:
        return Arrival(self.clock.utc_s(), self.clock.id, self.clock.zone)


def _largest_drift_s(interval_s: float) -> float:
    return _SMALLEST_STEP_S + _CLOCK_DRIFT * interval_s

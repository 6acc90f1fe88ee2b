"""What the host does while it holds a link: start or stop the unit, read its clock, and drain its log."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from micromove.link.connection import Connection, Delivery, RefusedError
from micromove.names import counted
from micromove.study.registry.leftovers import Leftover, leftover_on, note_log_state, set_leftover
from micromove.study.registry.reports import Report, save_report
from micromove.study.registry.units import Unit
from micromove.study.sessions.filing import is_foreign
from micromove.study.sessions.levels import for_site
from micromove.study.sessions.overruns import count_overruns_as_wear
from micromove.study.sessions.recordings import Exchange, Recordings
from shared_spec import codes, messages
from shared_spec.blocks import check_block

_POLL_S = 1.0
# With this many recent exchanges, some caught a connection event within a millisecond or two, each way.
_EXCHANGES = 40
_RECENT_S = 120
_LONGEST_INTERVAL_MS = 50
_GOLDEN_RATIO = 0.618034
_SILVER_RATIO = 0.414214
_BUDGET_PACKETS = 200  # a few seconds of a slow link: all that a drop-out can waste

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Goal:
    """What a fleet is to do with each unit that it reaches."""

    start: messages.Start | None = None
    only: frozenset[str] | None = None  # the units that `start` is for, if not all
    stop: Callable[[str], bool] = lambda session: False  # whether a session found running must end
    transfer: bool = True  # read the clock and fetch blocks
    drain: bool = True  # the goal is met only once all of them are fetched
    stream: bool = False  # keep coming back, even once the goal is met


@dataclass(eq=False)
class Member:
    """What the host knows of one unit. Times are the event loop's."""

    unit: Unit
    status: messages.Status | None = None
    details: messages.Details | None = None
    light_s: int = 0  # asks for its light to be lit
    linked: bool = False
    met: Goal | None = None
    refusal: str | None = None
    heard_s: float = -math.inf
    visited_s: float = -math.inf
    received_bytes: int = 0
    lost_blocks: int = 0
    holds_foreign_data: bool = False  # at home: blocks that this computer may neither keep nor have erased
    sessions: set[str] = field(default_factory=set)
    exchanges_made: int = 0
    exchanged_s: deque[float] = field(default_factory=lambda: deque(maxlen=_EXCHANGES))

    @property
    def report(self) -> Report | None:
        """The unit's latest state, once it has been met."""
        return Report.of(self.status, self.details) if self.status and self.details else None


class Visit:
    """One link to one unit, from the handshake until the fleet needs the link elsewhere."""

    def __init__(self, member: Member, connection: Connection, recordings: Recordings) -> None:
        self._member = member
        self._connection = connection
        self._recordings = recordings
        self._loop = asyncio.get_running_loop()
        self._unsaved: list[Exchange] = []
        self._next_block = 0  # the first that this computer has not looked at
        self._is_tidy = False

    async def run(self, goal: Callable[[], Goal], must_leave: Callable[[bool], bool]) -> None:
        """Work towards `goal()` until `must_leave`, which is told whether the unit is up to date."""
        member, connection = self._member, self._connection
        await connection.authenticate()
        has_restarted = member.status is not None and member.status.boot != connection.status.boot
        if member.status is None or has_restarted:
            member.exchanged_s.clear()
            member.details = await connection.details()
        member.status = connection.status
        _log.log(
            logging.WARNING if has_restarted else logging.INFO,
            "Unit %s %s: %s",
            *(member.unit.id, "has restarted" if has_restarted else "is met", member.report),
        )
        self._review_leftover()
        try:
            while True:
                aim = goal()
                await self._steer(aim)
                if aim.transfer:
                    await self._read_clock()
                    await self._drain()
                else:
                    await connection.command(messages.GetStatus())
                status = member.status = connection.status
                member.heard_s = self._loop.time()
                drained = (
                    max(status.first_unacknowledged, self._next_block) == status.next_block
                    or not aim.transfer
                )
                if drained or not aim.drain:
                    member.met = aim
                if must_leave(member.met is goal() and (drained or not aim.drain)):
                    return
                if drained and aim is goal():
                    await asyncio.sleep(_POLL_S)
        finally:
            self._save_exchanges()
            if report := member.report:
                save_report(self._recordings.database, member.unit.id, report, self._recordings.clock.utc_s())

    async def _steer(self, goal: Goal) -> None:
        if self._member.light_s:
            await self._require(messages.Light(duration_s=self._member.light_s), "light up")
            self._member.light_s = 0
        running = self._connection.status.recording
        start = goal.start if goal.only is None or self._member.unit.id in goal.only else None
        wanted = start.recording if start else None
        # A session takes the place of all-day wear by itself, and that wear then goes on after it.
        in_the_way = wanted and running != messages.ALL_DAY
        if running not in (wanted, messages.NO_RECORDING) and (in_the_way or goal.stop(running.hex())):
            await self._require(messages.Stop(recording=running), "stop")
        if start and running != wanted:
            fitted = for_site(start, self._member.unit.site)
            bare = messages.Start.unpack(start.pack())
            bare.level &= codes.LEVEL_MASK
            # Older firmware refuses the context. It still records the rest, and the session says so.
            if fitted.level == bare.level or await self._connection.command(fitted) != messages.RESULT_OK:
                await self._require(bare, "start")
            self._member.status = self._connection.status

    async def _require(self, command: messages.Message, verb: str) -> None:
        _log.info("Unit %s is told to %s.", self._member.unit.id, verb)
        result = await self._connection.command(command)
        self._member.status = self._connection.status
        if result == messages.RESULT_FLASH_ERROR:
            raise RefusedError(f"Unit {self._member.unit.id} cannot {verb}, as its flash fails: replace it.")
        if result != messages.RESULT_OK:
            raise RefusedError(f"Unit {self._member.unit.id} cannot {verb} as asked: upgrade its firmware.")

    async def _read_clock(self) -> None:
        member = self._member
        recent = sum(time_s > self._loop.time() - _RECENT_S for time_s in member.exchanged_s)
        for _ in range(max(1, _EXCHANGES - recent)):
            # Two irrational steps spread both messages evenly over the connection interval.
            member.exchanges_made += 1
            wait_ms, hold_ms = (
                member.exchanges_made * step % 1 * _LONGEST_INTERVAL_MS
                for step in (_GOLDEN_RATIO, _SILVER_RATIO)
            )
            await asyncio.sleep(wait_ms / 1000)
            self._unsaved.append(
                await self._connection.exchange(self._recordings.clock.monotonic_s, int(hold_ms))
            )
            member.exchanged_s.append(self._loop.time())
        if len(self._unsaved) >= _EXCHANGES:
            self._save_exchanges()

    async def _drain(self) -> None:
        member, connection = self._member, self._connection
        delivery = await connection.fetch(_BUDGET_PACKETS * connection.status.mtu, self._next_block)
        is_idle = connection.status.state != codes.STATE_RECORDING
        if delivery.blocks or delivery.losses:
            self._store(delivery)
        elif self._is_tidy or not is_idle:
            return
        # A unit keeps its newest file while it records, so an idle one is acknowledged once more.
        self._is_tidy = is_idle
        if not member.holds_foreign_data:
            # Only now, with everything on this computer's disk, may the unit erase it.
            await connection.command(messages.Acknowledge(before=delivery.before))
            self._review_leftover()

    def _store(self, delivery: Delivery) -> None:
        member, recordings, database = self._member, self._recordings, self._recordings.database
        recordings.follow_clock()
        with database.transaction():
            self._save_exchanges()
            sessions = {session for block in delivery.blocks if (session := recordings.add_block(block))}
            sessions |= count_overruns_as_wear(database, sessions)
            for first, count in delivery.losses:
                recordings.add_loss(member.unit.id, first, count)
                _log.warning(
                    "Unit %s cannot read %s from number %d on.",
                    member.unit.id,
                    counted(count, "block"),
                    first,
                )
            foreign = [
                check_block(block).sequence for block in delivery.blocks if is_foreign(database, block)
            ]
            held = leftover_on(database, member.unit.id) if member.holds_foreign_data else None
            if foreign or held:
                end_block = foreign[-1] + 1 if foreign else held.end_block if held else None
                set_leftover(database, member.unit.id, Leftover(False, end_block, delivery.before))
        if foreign and not held:
            _log.warning("Unit %s holds data that this home has no kit for, and keeps it.", member.unit.id)
        if foreign or held:
            member.holds_foreign_data, self._next_block = True, delivery.before
        member.sessions |= sessions
        member.received_bytes += sum(map(len, delivery.blocks))
        member.lost_blocks += sum(count for _, count in delivery.losses)

    def _review_leftover(self) -> None:
        """At home, another wearer's blocks are read past and never acknowledged, until the lab has them."""
        database, status, unit = self._recordings.database, self._connection.status, self._member.unit.id
        note_log_state(database, unit, status.first_unacknowledged, status.next_block)
        leftover = leftover_on(database, unit)
        next_block = leftover.next_block if leftover else None
        self._member.holds_foreign_data = next_block is not None
        # A unit that was erased numbers its blocks from 0 again.
        self._next_block = next_block if next_block and next_block <= status.next_block else 0

    def _save_exchanges(self) -> None:
        unsaved, self._unsaved = self._unsaved, []
        if unsaved:
            self._recordings.add_exchanges(self._member.unit.id, self._connection.status.boot, unsaved)

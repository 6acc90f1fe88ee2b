"""Several units over a few links: finds them by id, reconnects, and takes turns."""

import asyncio
import logging
import math
from collections.abc import Callable, Collection, Coroutine, Sequence
from dataclasses import dataclass
from typing import Any, Self

from bleak.backends.device import BLEDevice

from micromove.errors import LinkError
from micromove.link.adapter import Adapter
from micromove.link.connection import DROPPED, Connection, RefusedError
from micromove.link.visit import Goal, Member, Visit
from micromove.names import counted
from micromove.study.registry.units import Unit
from micromove.study.sessions.recordings import Recordings

_TICK_S = 0.1
_SCAN_S = 2.0
_LONGEST_PAUSE_S = 2.0  # a unit in all-day wear advertises for five seconds at a time
_STALE_SIGHTING_S = 15.0
_SHORTEST_TURN_S = 3.0
_LONGEST_TURN_S = 60.0
_LINGER_S = 10.0  # a link is kept this long after its work is done, in case there is more
_ABSENT_S = 90.0  # a unit in all-day wear has advertised by then
_LIMIT_MEMORY_S = 300.0

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Lane:
    """An adapter and its links. No adapter reports its limit, so that is learnt from failures for a while."""

    adapter: Adapter
    links: int = 0
    failures: int = 0
    limit: int = 0
    limit_until_s: float = -math.inf

    def has_room(self, now_s: float) -> bool:
        return self.links < self.limit or now_s > self.limit_until_s


class Fleet:
    """Works towards `goal` in the background for as long as it is entered. Change `goal` at any time."""

    def __init__(
        self, recordings: Recordings, adapters: Sequence[Adapter], units: Sequence[Unit], goal: Goal
    ) -> None:
        self.members = [Member(unit) for unit in units]
        self.goal = goal
        self.radio_problem: str | None = None
        self._recordings = recordings
        self._lanes = [_Lane(adapter) for adapter in adapters]
        self._claimed: set[Member] = set()
        self._sought_s: dict[Member, float] = {}  # since when each has been looked for in vain
        self._absent: set[Member] = set()
        self._links_wanted = 0
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: BaseException | None = None
        self._loop = asyncio.get_running_loop()

    async def __aenter__(self) -> Self:
        for lane in self._lanes:
            self._spawn(self._dispatch(lane))
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def pending(self) -> list[Member]:
        """The units that have yet to meet the goal."""
        return [member for member in self.members if member.met is not self.goal and not member.refusal]

    async def wait(self, done: Callable[[], bool], deadline_s: float = math.inf) -> None:
        """Wait until `done()` or a time on the loop's clock. A failure of the study is raised here."""
        while not self._failure and not done() and self._loop.time() < deadline_s:
            await asyncio.sleep(min(_TICK_S, deadline_s - self._loop.time()))
            self._recordings.follow_clock()
        if self._failure:
            raise self._failure

    async def reach(self, goal: Goal, patience_s: float, give_up: Callable[[], bool] = lambda: False) -> None:
        """Set the goal, and wait until every unit has met it or has not been heard for `patience_s`."""
        self.goal = goal
        since_s = self._loop.time()

        def is_absent(member: Member) -> bool:
            return not member.linked and self._loop.time() - max(since_s, member.heard_s) > patience_s

        await self.wait(lambda: give_up() or all(map(is_absent, self.pending)))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        def on_done(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            self._failure = self._failure or (None if task.cancelled() else task.exception())

        task = asyncio.create_task(work)
        task.add_done_callback(on_done)
        self._tasks.add(task)

    def _wanted(self) -> list[Member]:
        """Those with work left come first, and then those who have waited longest."""
        members = (
            [member for member in self.members if not member.refusal] if self.goal.stream else self.pending
        )
        free = [member for member in members if member not in self._claimed]
        return sorted(free, key=lambda member: (member.met is self.goal, member.visited_s))

    async def _dispatch(self, lane: _Lane) -> None:
        pause_s = _TICK_S
        while True:
            wanted, goal = self._wanted(), self.goal
            heard = await self._scan(lane, wanted) if wanted else {}
            heard_s = self._loop.time()
            in_range = [member for member in self._wanted() if member.unit.id in heard]
            for member in in_range:
                member.heard_s = heard_s
            for member in in_range:
                if not await self._room(lane, heard_s + _STALE_SIGHTING_S):
                    break
                if member in self._wanted():
                    await self._connect(lane, member, heard[member.unit.id])
            # Scanning costs a laptop's battery, so it slows down while the missing units stay away.
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if wanted and not in_range else _TICK_S
            resume_s = self._loop.time() + pause_s
            while self._loop.time() < resume_s and goal is self.goal:
                await asyncio.sleep(min(pause_s, 1))

    async def _scan(self, lane: _Lane, wanted: list[Member]) -> dict[str, BLEDevice]:
        try:
            heard = await lane.adapter.scan(_SCAN_S, [member.unit.id for member in wanted])
        except LinkError as error:
            if self.radio_problem != str(error):
                _log.warning("%s", error)
            self.radio_problem = str(error)  # units keep their data, so this is waited out
            return {}
        if self.radio_problem:
            _log.info("Bluetooth works again.")
        self.radio_problem = None
        self._note_absences(wanted, heard)
        return heard

    def _note_absences(self, wanted: list[Member], heard: Collection[str]) -> None:
        """Log once that a unit has gone missing, and once that it is back."""
        now_s = self._loop.time()
        for member in wanted:
            since_s = self._sought_s.setdefault(member, now_s)
            if member.unit.id in heard:
                del self._sought_s[member]
                if member in self._absent:
                    self._absent.remove(member)
                    _log.info("Unit %s is heard again after %.0f s.", member.unit.id, now_s - since_s)
            elif now_s - since_s > _ABSENT_S and member not in self._absent:
                self._absent.add(member)
                report = member.report
                last = f"{report.state}, battery {report.battery_percent}%" if report else "unknown"
                _log.warning("Unit %s is not heard; its last state was %s.", member.unit.id, last)

    async def _room(self, lane: _Lane, deadline_s: float) -> bool:
        while not lane.has_room(self._loop.time()):
            if self._loop.time() > deadline_s:
                return False
            if not any(other.has_room(self._loop.time()) for other in self._lanes):
                self._links_wanted = 1
            await asyncio.sleep(_TICK_S)
        self._links_wanted = 0
        return True

    async def _connect(self, lane: _Lane, member: Member, device: BLEDevice) -> None:
        """Connect to one unit. An adapter makes one attempt at a time, since some systems fail on two."""
        self._claimed.add(member)
        member.visited_s = self._loop.time()
        connection = Connection(lane.adapter, device, member.unit)
        links = lane.links
        try:
            await connection.open()
        except DROPPED as error:
            _log.warning("Unit %s could not be connected to: %s", member.unit.id, _cause(error))
            await connection.close()
            self._claimed.discard(member)
            lane.failures += 1
            if lane.failures >= 3 and links:
                lane.limit, lane.limit_until_s = links, self._loop.time() + _LIMIT_MEMORY_S
                _log.info("The adapter seems to hold only %s, so units take turns.", counted(links, "link"))
            return
        except asyncio.CancelledError:
            await connection.close()
            raise
        lane.failures = 0
        lane.links += 1
        member.linked = True
        self._spawn(self._visit(lane, member, connection))

    async def _visit(self, lane: _Lane, member: Member, connection: Connection) -> None:
        arrived_s = busy_s = self._loop.time()

        def must_leave(up_to_date: bool) -> bool:
            nonlocal busy_s
            now_s = self._loop.time()
            busy_s = busy_s if up_to_date and not self.goal.stream else now_s
            if self._links_wanted and now_s - arrived_s > (
                _SHORTEST_TURN_S if up_to_date else _LONGEST_TURN_S
            ):
                self._links_wanted = 0
                return True
            return now_s - busy_s > _LINGER_S

        unit, received_bytes = member.unit.id, member.received_bytes
        try:
            await Visit(member, connection, self._recordings).run(lambda: self.goal, must_leave)
            _log.info("Unit %s is left, having sent %d bytes.", unit, member.received_bytes - received_bytes)
        except RefusedError as error:
            _log.error("%s", error)
            member.refusal = str(error)
        except DROPPED as error:  # the unit keeps everything unacknowledged, and is looked for again
            _log.warning(
                "Unit %s dropped after %.0f s: %s", unit, self._loop.time() - arrived_s, _cause(error)
            )
        finally:
            await connection.close()
            lane.links -= 1
            member.linked = False
            member.visited_s = self._loop.time()
            self._claimed.discard(member)


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    return f"{error} ({type(error).__name__})"

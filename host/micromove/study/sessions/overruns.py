"""What a unit records after its session has ended is all-day wear, if the unit is worn all day.

A unit stays in a session until it hears of the end, which takes long if it is out of range or if nobody
ended the session in time. Its blocks stay as they came; only the session that they are filed under changes.
"""

from collections.abc import Iterable
from contextlib import suppress

from micromove.study.sessions.filing import Arrival, count_block, recorded_and_still_s, rough_span_utc_s
from micromove.study.store.database import Database
from shared_spec.blocks import SECTION_CONTEXT, Header, decode_block
from shared_spec.codes import LEVEL_MASK, WITH_CONTEXT
from shared_spec.messages import ALL_DAY, Start
from shared_spec.record import ProtocolError

# Rough times may be this far off, and the session must keep every block that it has samples in.
_MARGIN_S = 1
BLOCKS_LEFT_BEHIND = 2  # so the day also reads this many blocks that stay with the session
_SHORTEST_OVERRUN_S = 5  # stopping a unit that is in range takes less

_ENDED_NODES = """
SELECT session, unit, all_day, ended_utc_s, os_boot, clock, zone FROM recordings
JOIN nodes USING (session) JOIN units ON units.id = unit JOIN sessions ON sessions.id = session
JOIN host_clocks ON host_clocks.id = clock
WHERE start_command IS NOT NULL AND ended_utc_s IS NOT NULL AND all_day IS NOT NULL
"""


def count_overruns_as_wear(database: Database, sessions: Iterable[str] | None = None) -> set[str]:
    """Move the overrun of these sessions, or of all, to their wearers' days. Return those days' ids."""
    if sessions is None:
        nodes = database.rows(_ENDED_NODES)
    else:
        nodes = [row for name in sessions for row in database.rows(f"{_ENDED_NODES} AND session = ?", name)]
    days = set()
    for session, unit, all_day, ended_s, os_boot, clock, zone in nodes:
        if not _overrun(database, session, unit, ended_s, os_boot):
            continue
        wear_level = Start.unpack(all_day).level
        with database.transaction() as sql:  # it is read again under the lock, which is rarely needed
            for header, has_context, received_s in _overrun(database, session, unit, ended_s, os_boot):
                header.recording = ALL_DAY
                header.level = min(header.level, wear_level & LEVEL_MASK)
                is_daily = has_context and bool(wear_level & WITH_CONTEXT)
                day = count_block(database, header, Arrival(received_s, clock, zone), has_context=is_daily)
                sql.execute(
                    "UPDATE blocks SET session = ? WHERE (unit, boot, sequence) = (?, ?, ?)",
                    (day, unit, header.boot.hex(), header.sequence),
                )
                sql.execute(
                    "UPDATE nodes SET recorded_s = max(0, recorded_s - ?), still_s = max(0, still_s - ?)"
                    " WHERE session = ? AND unit = ?",
                    (*recorded_and_still_s(header), session, unit),
                )
                days.add(day)
    return days


def _overrun(
    database: Database, session: str, unit: str, ended_s: float, os_boot: str
) -> list[tuple[Header, bool, float]]:
    """List the blocks that begin after the session's end: the header, if it has context, and its arrival."""
    query = (
        "SELECT sequence, data, received_utc_s FROM blocks WHERE session = ? AND unit = ? AND sequence < ?"
        " ORDER BY sequence DESC LIMIT 1"
    )
    late: list[tuple[Header, bool, float]] = []
    dated_count, last_s, sequence = 0, ended_s, 1 << 32
    while rows := database.rows(query, session, unit, sequence):
        sequence, data, received_s = rows[0]
        with suppress(ProtocolError):
            header, sections = decode_block(data)
            span_s = rough_span_utc_s(database, header, os_boot) or rough_span_utc_s(database, header)
            if span_s and span_s[0] < ended_s + _MARGIN_S:
                break
            late.append((header, SECTION_CONTEXT in sections, received_s))
            if span_s:  # a boot that no host met is known to be late only if it follows a late block
                dated_count, last_s = len(late), max(last_s, span_s[1])
    return late[:dated_count][::-1] if last_s - ended_s > _SHORTEST_OVERRUN_S else []

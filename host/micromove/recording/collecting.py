"""Fetching what units hold, and telling how each unit ended up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from micromove.link.fleet import Fleet
from micromove.link.surroundings import Surroundings, find_units, no_unit_in_range, patience_s
from micromove.link.visit import Goal, Member
from micromove.names import counted
from micromove.recording.attendant import Attendant

Outcome = Literal["complete", "partial", "refused", "not in range"]


class UnitOutcome(TypedDict):
    """How far one unit came."""

    unit: str
    participant: str
    site: str
    outcome: Outcome
    received_bytes: int
    lost_blocks: int


@dataclass(frozen=True)
class Collected:
    """The sessions that got new data, and how far each unit came."""

    sessions: list[str]
    units: list[UnitOutcome]


async def collect_units(
    near: Surroundings,
    participants: Sequence[str],
    unit_ids: Sequence[str],
    attendant: Attendant,
    *,
    stop: bool,
    wait_s: float | None,
) -> Collected:
    """Fetch everything from the chosen units, or all. With `stop`, also end what they are recording."""
    units = await find_units(near, participants, unit_ids, must_hear=False, spares=True)
    recordings = near.recordings

    def must_stop(session: str) -> bool:
        if stop:
            recordings.end(session)
        return stop or recordings.has_ended(session)

    fleet = Fleet(recordings, near.adapters, units, Goal(stop=must_stop))
    with attendant.watching(fleet):
        async with fleet:
            await fleet.reach(fleet.goal, patience_s(units, wait_s), lambda: attendant.gives_up("collecting"))
    if not any(member.status or member.refusal for member in fleet.members):
        raise no_unit_in_range()
    stored = {row[0] for row in recordings.database.rows("SELECT id FROM sessions")}  # some may be re-dated
    sessions = {session for member in fleet.members for session in member.sessions} & stored
    return Collected(sorted(sessions), outcomes(fleet, attendant))


def outcomes(fleet: Fleet, attendant: Attendant) -> list[UnitOutcome]:
    """Return how far each unit came, and warn of whatever needs the user."""
    for member in fleet.members:
        unit = member.unit.id
        if member.refusal:
            attendant.warn(member.refusal)
        elif member.holds_foreign_data:
            attendant.warn(
                f"Unit {unit} holds data that this home was given no kit for, and keeps it: "
                "collect it in the lab's study."
            )
        elif member.status and member.met is not fleet.goal:
            attendant.warn(f"Unit {unit} keeps what is not saved yet: run `micromove collect` near it.")
        if member.lost_blocks:
            attendant.warn(
                f"Unit {unit} could not read back {counted(member.lost_blocks, 'block')} of its flash."
            )
    return [
        UnitOutcome(
            unit=member.unit.id,
            participant=member.unit.participant,
            site=member.unit.site,
            outcome=_outcome(member, fleet),
            received_bytes=member.received_bytes,
            lost_blocks=member.lost_blocks,
        )
        for member in fleet.members
    ]


def _outcome(member: Member, fleet: Fleet) -> Outcome:
    if member.refusal:
        return "refused"
    if member.met is fleet.goal:
        return "complete"
    return "partial" if member.status else "not in range"

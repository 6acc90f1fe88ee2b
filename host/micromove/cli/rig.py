"""`--rig N`: virtual units that keep their flash in the study's folder, so one command follows another."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from hil import virtual_time
from hil.faults import PROFILES
from hil.playback import Motion
from hil.rig import Rig
from hil.synthetic import SITES, walker
from micromove.cli.common import say
from micromove.cli.layout import counted
from micromove.cli.radio import Result, RigOptions, Surroundings
from micromove.errors import InputError
from micromove.formats.text import checked_name
from micromove.link.fleet import Fleet
from micromove.link.visit import Goal
from micromove.study.database import Database
from micromove.study.recordings import Recordings, Settings
from micromove.study.units import Unit, enrol, enrolled_units

_FOLDER_NAME = "rig"
_WEARER = "synthetic"
_LOOP_S = 300
_PATIENCE_S = 3 * 3600  # longer than any drop-out


def run_on_rig(
    database: Database, options: RigOptions, work: Callable[[Surroundings], Awaitable[Result]]
) -> Result:
    people = [checked_name(person, "The participant") for person in options.participants] or [_WEARER]
    folder = database.folder / _FOLDER_NAME

    async def run() -> Result:
        units, new = _units(database, people, options.units or 0)
        faults = PROFILES[options.faults]
        async with Rig(folder, faults=faults, seed=options.seed, start_utc_s=_start_utc_s(database)) as rig:
            say(f"Rig: {counted(len(units), 'virtual unit')} under {rig.interpreter}; movement is synthetic.")
            for number, person in enumerate(people):
                own = [unit for unit in units if unit.participant == person]
                walk = walker([unit.site for unit in own], duration_s=_LOOP_S, seed=options.seed + number)
                for unit in own:
                    rig.add(unit, Motion.of_node(walk.nodes[unit.site], repeat_s=_LOOP_S))
            rig.play()
            near = Surroundings(Recordings(database, rig.host_clock()), rig.adapters, units, virtual=True)
            if new and options.worn_alone_s:
                await _wear_alone(near, new, options.worn_alone_s)
            rig.pace(options.speed)
            return await work(near)

    return virtual_time.run(run())


def _units(database: Database, people: list[str], count: int) -> tuple[list[Unit], list[Unit]]:
    """All the units, and those among them that are new."""
    if count < len(people):
        raise InputError(f"Each person needs a unit: give --rig {len(people)} or more.")
    known = {(unit.participant, unit.site): unit for unit in enrolled_units(database, virtual=True)}
    places = [(person, site) for site in SITES for person in people][:count]
    units = [known.get(place) or Unit.new(*place) for place in places]
    new = [unit for unit in units if unit not in known.values()]
    for unit in new:
        enrol(database, unit, virtual=True)
    return units, new


def _start_utc_s(database: Database) -> float:
    """A fast rig runs ahead of the wall clock, and its time must not go back between two commands."""
    latest_s = database.rows(
        "SELECT max(host_received_s + utc_offset_s) FROM exchanges JOIN host_clocks ON host_clocks.id = clock"
        " JOIN units ON units.id = unit WHERE virtual"
    )[0][0]
    return float(max(time.time(), (latest_s or 0) + 10))


async def _wear_alone(near: Surroundings, units: list[Unit], duration_s: float) -> None:
    say(f"Rig: the new units are first worn for {duration_s:.0f} s with no computer near.")
    command = Settings().start_command()
    session = near.recordings.begin(units, command, synthetic=True)
    goal = Goal(start=command, drain=False)
    async with Fleet(near.recordings, near.adapters, units, goal) as fleet:
        await fleet.reach(goal, _PATIENCE_S)
    near.recordings.restart(session)
    await asyncio.sleep(duration_s)
    near.recordings.end(session)

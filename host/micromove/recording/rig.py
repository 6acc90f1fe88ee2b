"""`--rig N`: virtual units that keep their flash in the study's folder, so one command follows another."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from hil import virtual_time
from hil.motion.playback import Motion
from hil.motion.synthetic import SITES, walker
from hil.radio.faults import PROFILES
from hil.rig import Rig
from micromove.errors import InputError
from micromove.link.fleet import Fleet
from micromove.link.surroundings import RigOptions, Surroundings
from micromove.link.visit import Goal
from micromove.names import checked_name, counted
from micromove.study.registry.forgotten import refuse_forgotten
from micromove.study.registry.people import Spellings
from micromove.study.registry.units import Unit, enrol, enrolled_units
from micromove.study.sessions.levels import ALL_DAY_LEVEL, for_site
from micromove.study.sessions.recordings import Recordings, UnitSettings
from micromove.study.store.database import Database

Result = TypeVar("Result")

FOLDER_NAME = "rig"
_WEARERS = ("synthetic", "synthetic-partner")
_LOOP_S = 300
_PATIENCE_S = 3 * 3600  # longer than any drop-out


def run_on_rig(
    database: Database,
    options: RigOptions,
    work: Callable[[Surroundings], Awaitable[Result]],
    tell: Callable[[str], None],
) -> Result:
    """Run `work` among the study's virtual units, and make new ones if it has too few."""
    people = Spellings(database).of_all(
        checked_name(name, "The participant") for name in options.participants
    )

    async def run() -> Result:
        units, new = _units(database, people, options)
        faults, folder = PROFILES[options.faults], database.folder / FOLDER_NAME
        async with Rig(folder, faults=faults, seed=options.seed, start_utc_s=start_utc_s(database)) as rig:
            tell(
                f"Rig: {counted(len(units), 'virtual unit')} under {rig.interpreter}; movement is synthetic."
            )
            for number, person in enumerate(dict.fromkeys(unit.participant for unit in units)):
                worn = [unit for unit in units if unit.participant == person]
                sites = [unit.site or SITES[0] for unit in worn]
                walk = walker(list(dict.fromkeys(sites)), duration_s=_LOOP_S, seed=options.seed + number)
                for unit, site in zip(worn, sites, strict=True):
                    motion = Motion.of_node(walk.nodes[site], repeats=True)
                    if unit.site:
                        rig.add(unit, motion)
                    else:  # a spare keeps the identity that its flash holds
                        rig.add_board(unit.serial or unit.id, motion, {}).set(board=unit.board)
            rig.play()
            near = Surroundings(Recordings(database, rig.host_clock()), rig.adapters, units, virtual=True)
            if new and options.worn_alone_s:
                worn_s = options.worn_alone_s
                tell(f"Rig: the new units are first worn for {worn_s:.0f} s with no computer near.")
                await _wear_alone(near, new, options.worn_alone_s)
            rig.pace(options.speed)
            return await work(near)

    return virtual_time.run(run())


def virtual_serial(number: int) -> str:
    """Return the serial number of the rig's first, second or later board."""
    return f"{number:012x}"


def _units(database: Database, people: list[str], options: RigOptions) -> tuple[list[Unit], list[Unit]]:
    """Choose the study's virtual units, and enrol more if needed. Return all of them, and the new ones."""
    count = options.units or 0
    if count < max(len(people), options.people):
        raise InputError(f"Each person needs a unit: give --rig {max(len(people), options.people)} or more.")
    refuse_forgotten(database, people)
    enrolled = enrolled_units(database, virtual=True, with_spares=True)
    if not people:
        wearers = [*(unit.participant for unit in enrolled if unit.site), *_WEARERS]
        people = list(dict.fromkeys(wearers))[: options.people]
    known = {(unit.participant, unit.site): unit for unit in enrolled}
    sites = {
        person: dict.fromkeys([*(site for who, site in known if who == person), *SITES]) for person in people
    }
    places = [
        (person, site)
        for row in zip(*sites.values(), strict=False)
        for person, site in zip(people, row, strict=True)
    ]
    taken = {unit.serial for unit in enrolled}
    serials = (serial for number in itertools.count(1) if (serial := virtual_serial(number)) not in taken)
    all_day = UnitSettings(ALL_DAY_LEVEL).start_command(all_day=True)
    units = [
        known.get(place)
        or Unit.new(
            *place,
            serial=next(serials),
            all_day=for_site(all_day, place[1]).pack() if options.all_day else None,
        )
        for place in places[:count]
    ]
    new = [unit for unit in units if unit not in enrolled]
    if options.with_spares:  # such as a withdrawn person's, which must still be emptied
        spares = [unit for unit in enrolled if not unit.site][: len(new)]
        units = [unit for unit in units if unit not in new[len(new) - len(spares) :]] + spares
        new = new[: len(new) - len(spares)]
    for unit in new:
        enrol(database, unit, virtual=True)
    return units, new


def start_utc_s(database: Database) -> float:
    """Return when the rig starts. A fast one runs ahead of the wall clock, and must never go back."""
    # Only each unit's latest boot is looked at, so that a long study starts as quickly as a new one.
    latest_s = database.rows(
        "SELECT max(max(coalesce(seen_utc_s, 0), coalesce((SELECT host_received_s + utc_offset_s"
        " FROM exchanges JOIN host_clocks ON host_clocks.id = clock WHERE unit = units.id AND boot ="
        " (SELECT boot FROM blocks WHERE unit = units.id ORDER BY sequence DESC LIMIT 1)"
        " ORDER BY unit_received_us DESC LIMIT 1), 0)))"
        " FROM units LEFT JOIN unit_reports ON unit_reports.unit = units.id WHERE virtual"
    )[0][0]
    return float(max(time.time(), (latest_s or 0) + 10))


async def _wear_alone(near: Surroundings, units: list[Unit], duration_s: float) -> None:
    command = UnitSettings().start_command()
    session = near.recordings.begin(units, command, synthetic=True)
    goal = Goal(start=command, drain=False)
    async with Fleet(near.recordings, near.adapters, units, goal) as fleet:
        await fleet.reach(goal, _PATIENCE_S)
    near.recordings.restart(session)
    await asyncio.sleep(duration_s)
    near.recordings.end(session)

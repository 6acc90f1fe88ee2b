"""`micromove device provision` and `light`: who wears which unit."""

import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from micromove.cli import common, console
from micromove.cli.commands.device.wipe import wipe_with_progress
from micromove.cli.printing.layout import paragraph
from micromove.cli.units import bench, radio
from micromove.cli.units.next_step import command_line
from micromove.errors import InputError
from micromove.names import counted

if TYPE_CHECKING:
    from micromove.devices.usb import UsbBoard

_LIT_S = 4


class Kit(StrEnum):
    two_wrists = "two-wrists"
    wrists_trunk = "wrists-trunk"
    wrists_lumbar = "wrists-lumbar"
    dyad = "dyad"
    feet_lumbar = "feet-lumbar"
    full_body = "full-body"


class Power(StrEnum):
    normal = "normal"
    saving = "saving"


class Profile(StrEnum):
    feather = "feathers3d"
    xiao = "xiao-esp32s3"


WearersOption = Annotated[
    list[str] | None, typer.Option("--participant", metavar="ID", help="The wearer's code; twice for a dyad.")
]


SheetOption = Annotated[
    Path | None,
    typer.Option(
        "--sheet", metavar="CSV", help="Everyone in a sheet: participant, and household, kit, zone, start."
    ),
]
ZoneOption = Annotated[
    str | None,
    typer.Option(
        "--zone", metavar="NAME", help="The wearer's time zone, such as Europe/Berlin. Default: their home's."
    ),
]


def provision_units(
    participants: WearersOption = None,
    sheet: SheetOption = None,
    site: Annotated[
        str | None, typer.Option(metavar="SITE", help="One body site, such as left_wrist.")
    ] = None,
    kit: Annotated[Kit | None, typer.Option(help="Give each board the next free site of this kit.")] = None,
    all_day: Annotated[
        bool | None, typer.Option("--all-day/--no-all-day", help="Record whenever it is off its charger.")
    ] = None,
    level: Annotated[
        common.Level | None, typer.Option(help="What all-day wear keeps. Default: daily.")
    ] = None,
    unit_rate_hz: Annotated[
        int | None,
        typer.Option("--unit-rate", metavar="HZ", help="The rate of all-day wear: 52, 104 (default) or 208."),
    ] = None,
    method: Annotated[
        common.Method | None, typer.Option(help="Take spikes from peaks (default), or from the deviation.")
    ] = None,
    signal: Annotated[
        common.Signal | None, typer.Option(help="What spikes are taken from. Default: angular-speed.")
    ] = None,
    power: Annotated[
        Power | None,
        typer.Option(
            help="Saving lets all-day wear sleep: days of battery, but no pair measures. Default: normal."
        ),
    ] = None,
    zone: ZoneOption = None,
    wipe: Annotated[
        bool | None,
        typer.Option("--wipe/--no-wipe", help="Wipe a unit that is handed on. Default: ask, in a terminal."),
    ] = None,
    profile: Annotated[
        Profile | None, typer.Option("--board", help="Default: found from the wiring.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Take a site from another unit, or a unit from another study.")
    ] = False,
    port: bench.PortOption = None,
    every: bench.AllOption = False,
    each: bench.EachOption = False,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Give a board its id, key, wearer and body site, or hand a unit on to someone else.

    Settings that are not given stay those of the unit that it replaces, or its own if it keeps its wearer.

    \b
    Examples:
      micromove device provision --participant 007 --site left_wrist --all-day
      micromove device provision --participant 007 --kit full-body --each
      micromove device provision --sheet people.csv --kit two-wrists --all-day --each
      micromove device provision --participant 007 --kit two-wrists --all --rig 2
    """
    if bool(participants) == bool(sheet) or (sheet and site):
        raise typer.BadParameter("give --participant ID, or --sheet CSV without --site.")
    if participants and ((site is None) == (kit is None) or (site and len(participants) > 1)):
        raise typer.BadParameter("give --site SITE for one person's unit, or --kit.")
    from micromove.devices.provision import (
        INHERITABLE,
        Order,
        kit_places,
        open_places,
        provision,
        sheet_places,
    )
    from micromove.devices.sheet import read_households
    from micromove.devices.survey import look_at
    from micromove.devices.usb import connect
    from micromove.devices.wear_settings import in_words, wear_settings
    from micromove.formats.columns import is_body_site, site_name
    from micromove.formats.times.zones import checked_zone
    from micromove.names import checked_name
    from micromove.study.registry.forgotten import is_forgotten, person_digest
    from micromove.study.registry.people import Spellings
    from micromove.study.sessions.levels import ALL_DAY_LEVEL
    from micromove.study.sessions.recordings import UnitSettings

    people = [checked_name(person, "The participant") for person in participants or ()]
    households = read_households(sheet) if sheet else []
    if sheet:
        places = sheet_places(households, kit)
    else:
        places = (
            kit_places(kit, people) if kit else [(people[0], checked_name(site_name(site or ""), "The site"))]
        )
    if not is_body_site(places[0][1]):
        console.say(f"Warning: {places[0][1]} is no site that micromove knows, and is kept as it is.")
    options = {
        "all_day": all_day,
        "level": level,
        "rate_hz": unit_rate_hz,
        "method": method,
        "signal": signal,
        "power": power and str(power),
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    try:
        chosen = {name: value for name, value in given.items() if name != "all_day"}
        settings = UnitSettings(chosen.pop("level", ALL_DAY_LEVEL), **chosen)
    except InputError as error:
        raise typer.BadParameter(str(error)) from error
    zone = zone and checked_zone(zone, "The zone")

    def work(name: str) -> bench.Row:
        with connect(name) as board:
            unit, warnings = provision(board, desk.database, order)
            for warning in warnings:
                console.say(f"Warning: {warning}")
            _offer_wipe(board, desk, unit.id, wipe)
            look_at(board, desk.database)
        console.say(f"{name}: label it {_label(unit.id, unit.participant, unit.site)}")
        wear = wear_settings(desk.database, unit)
        if (level or unit_rate_hz) and not wear["all_day"]:
            console.say(f"Warning: Unit {unit.id} ignores --level and --unit-rate: they need --all-day.")
        facts = {name: getattr(unit, name) for name in ("participant", "site", "board")}
        return {"unit": unit.id, **facts, **wear, "records": in_words(wear), "result": "ready"}

    with bench.open_bench(study, rig) as desk:
        spellings = Spellings(desk.database)
        zones = {person: zone for person, _ in places if zone}
        zones |= {person: row.zone for row in households for person in row.people if row.zone}
        for person in (person for row in households for person in row.people):
            if is_forgotten(desk.database, person_digest(person)):
                console.say(f"Warning: {person} has withdrawn, and is passed over.")
                places = [place for place in places if place[0] != person]
        if not places:
            raise InputError(f"Everyone in {sheet} has withdrawn: give another sheet.")
        order = Order(
            [(spellings.of(person), place) for person, place in places],
            settings,
            all_day=bool(all_day),
            profile=profile and str(profile),
            take_over=replace,
            virtual=bool(rig),
            inherited=[name for name in INHERITABLE if name not in given],
            zones={spellings.of(person): name for person, name in zones.items()},
        )
        rows = bench.for_each_board(
            desk.ports(port, every=every, each=each),
            work,
            alone=not (every or each),
            done=lambda: each and not open_places(desk.database, order),
        )
        missing = open_places(desk.database, order)
    boards = bench.board_option(port, every=every, each=each)
    next_step = command_line(f"device calibrate{boards}", study, rig)
    if missing:
        next_step = (
            f"the same command for {counted(len(missing), 'more board')}, first {' '.join(missing[0])}"
        )
    bench.finish(rows, ["unit", "participant", "site", "records"], next_step, as_json=as_json)


def _offer_wipe(board: "UsbBoard", desk: bench.Bench, unit: str, is_wanted: bool | None) -> None:
    """A unit that is handed on can be wiped at once if its last wearer's data has been collected."""
    from micromove.devices.identity import uncollected_bytes
    from micromove.study.registry.leftovers import leftover_on

    leftover = leftover_on(desk.database, unit)
    if is_wanted and uncollected_bytes(board):
        console.say(f"Warning: Unit {unit} is not wiped, because it holds data that is not collected yet.")
        return
    if not is_wanted and not (leftover and leftover.is_collected):
        return
    trace = f"The last wearer's data can still be read from the flash of unit {unit}"
    if is_wanted is None and sys.stdin and sys.stdin.isatty():
        is_wanted = typer.confirm(f"{trace}. Wipe it now (a few minutes)?", default=True, err=True)
    if is_wanted:
        wipe_with_progress(board, desk)
    else:
        console.say(f"Warning: {trace}: run `micromove device wipe` before it leaves.")


def light(
    port: bench.PortOption = None,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
) -> None:
    """Light each attached unit in turn and print its label, to tell them apart on a hub.

    \b
    Example:
      micromove device light --port /dev/ttyACM0
    """
    from micromove.devices import identity
    from micromove.devices.usb import connect
    from micromove.study.registry.units import known_wearer

    with bench.open_bench(study, rig) as desk:
        for name in desk.ports(port, every=not port):
            with connect(name) as board:
                board.require_firmware()
                identity.open_bench(board)
                stored = identity.read_identity(board)
                board.run("unit.board.light(True)")
                place = stored and known_wearer(desk.database, stored.unit, stored.assignment)
                unknown = f"unit {stored.unit}, not of this study" if stored else "not provisioned"
                paragraph(f"{name}: {_label(stored.unit, *place) if stored and place else unknown}")
                time.sleep(_LIT_S)


def _label(unit: str, participant: str, site: str) -> str:
    return f'"{participant} {site.replace("_", " ").upper()} {unit}"'

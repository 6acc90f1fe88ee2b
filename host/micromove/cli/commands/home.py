"""`micromove home`: the computer that goes home with a kit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph
from micromove.cli.units import radio
from micromove.cli.units.next_step import command_line
from micromove.errors import InputError
from micromove.link.surroundings import RigOptions, Surroundings
from micromove.logs import log_to_study
from micromove.names import counted
from micromove.study.registry.role import MOST_PEOPLE_AT_HOME
from micromove.study.study import Study

_DEFAULT_PORT = 8750


def home(
    kit: Annotated[
        Path | None, typer.Option("--setup", metavar="KITFILE", help="Take in a kit file, and end.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="With --setup: take the place of another household's kit.")
    ] = False,
    outbox: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="From now on, write new data there, encrypted, for `study merge`."),
    ] = None,
    no_outbox: Annotated[bool, typer.Option("--no-outbox", help="Stop writing to the outbox.")] = False,
    install: Annotated[
        bool, typer.Option("--install", help="On Linux, run at every login from now on.")
    ] = False,
    port: Annotated[
        int, typer.Option("--http-port", metavar="N", min=0, max=65535, help="The page's port; 0 for any.")
    ] = _DEFAULT_PORT,
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open the page in a browser.")] = False,
    adapters: radio.AdapterOption = None,
    rig: radio.RigOption = None,
    rig_speed: radio.RigSpeedOption = 1,
    faults: common.FaultsOption = common.Faults.none,
    seed: common.SeedOption = 0,
    study: common.StudyOption = common.DEFAULT_STUDY,
) -> None:
    """Collect from a kit's units, and serve the participant's page.

    \b
    Examples:
      micromove home --setup 007.kit --outbox ~/Sync/study --install
      micromove home
      micromove home --rig 3
    """
    if install and (rig or not port):
        raise typer.BadParameter("--install is for real units and a fixed port.")
    if replace and not kit:
        raise typer.BadParameter("--replace goes with --setup KITFILE.")
    if outbox and no_outbox:
        raise typer.BadParameter("choose --outbox or --no-outbox, not both.")
    with Study(study) as store:
        if kit:
            from micromove.devices.kit import install_kit

            household = install_kit(kit, store.database, console.passphrase(), replace_household=replace)
            for warning in household.warnings:
                console.say(f"Warning: {warning}")
            paragraph(
                f"This computer now collects from {counted(len(household.units), 'unit')}, into {study}."
            )
        if outbox or no_outbox:
            from micromove.study.outbox.sending import set_outbox

            set_outbox(study, outbox)
            console.say(f"New data goes to {outbox} every hour." if outbox else "Nothing is sent any more.")
        if install:
            from micromove.home import autostart

            _check_household(store, virtual=False)
            path = autostart.install(study, port, adapters or [])
            paragraph(f"Installed {path}. Make http://127.0.0.1:{port}/ the browser's start page.")
        elif kit and not rig:
            print(f"Next: {command_line('home', study, len(household.units) if household.virtual else None)}")
            if not household.virtual:
                paragraph("On Linux, add --install to run it at every login.")
        else:
            people = _check_household(store, virtual=bool(rig))
            people = people or (2 if (rig or 0) >= 4 else 1)
            options = RigOptions(rig, rig_speed, faults, seed, people=people, all_day=True)
            with log_to_study(study):
                radio.run_near_units(
                    store.database, adapters, options, lambda near: _serve(near, port, no_open)
                )


def _check_household(store: Study, *, virtual: bool) -> int:
    """Return how many people have units, if that fits a home."""
    from micromove.study.registry.units import enrolled_units

    people = {unit.participant for unit in enrolled_units(store.database, virtual=virtual)}
    if not people and not virtual:
        folder = store.database.folder
        if count := len(enrolled_units(store.database, virtual=True)):
            raise InputError(f"The study in {folder} has only virtual units: add --rig {count}.")
        raise InputError(
            f"The study in {folder} has no kit: name the home's folder with --study, "
            "or run `micromove home --setup KITFILE`."
        )
    if len(people) > MOST_PEOPLE_AT_HOME:
        raise InputError(
            f"This study has units of {len(people)} people, and the page shows them all: "
            "use `micromove device kit` and `micromove home --setup` with another --study."
        )
    return len(people)


async def _serve(near: Surroundings, port: int, no_open: bool) -> None:
    import threading
    import webbrowser

    from micromove.cli.units.terminal import interruptions
    from micromove.home.server import serving
    from micromove.home.station import Station
    from micromove.protocols.diary import EXAMPLE, offered_diary
    from micromove.protocols.protocol import offered_protocols

    protocols = offered_protocols(
        near.recordings.database.folder, lambda error: console.say(f"Warning: {error}")
    )
    buttons = offered_diary(near.recordings.database.folder, lambda error: console.say(f"Warning: {error}"))
    station = Station(
        near.recordings,
        near.adapters,
        near.units,
        protocols,
        synthetic=near.virtual,
        diary_buttons=buttons or (EXAMPLE if near.virtual else ()),
        on_error=console.say,
    )
    with interruptions() as interrupted:
        async with serving(station, port) as address:
            print(f"The page is at {address} (Ctrl-C ends this).", flush=True)
            if not no_open:  # some browsers' commands do not return until they are closed
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            await station.run(lambda: bool(interrupted))

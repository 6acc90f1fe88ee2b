"""`micromove collect`: fetch what units recorded while no computer was near."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Annotated

import typer

from micromove.cli import common, console
from micromove.cli.printing.layout import paragraph, size, table
from micromove.cli.units import radio
from micromove.errors import MicromoveError
from micromove.link.surroundings import RigOptions
from micromove.study.study import Study

if TYPE_CHECKING:
    from micromove.recording.collecting import UnitOutcome

_RIG_WEAR_S = 60


def collect(
    participants: radio.ParticipantOption = None,
    unit_ids: radio.UnitOption = None,
    stop: Annotated[bool, typer.Option("--stop", help="Also end what the units are recording.")] = False,
    wait_s: radio.WaitOption = None,
    adapters: radio.AdapterOption = None,
    rig: radio.RigOption = None,
    rig_speed: radio.RigSpeedOption = 1,
    faults: common.FaultsOption = common.Faults.none,
    seed: common.SeedOption = 0,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Fetch everything the units in range hold. Run it again to go on where it broke off.

    \b
    Examples:
      micromove collect
      micromove collect --participant 007 --stop
      micromove collect --rig 2
    """
    from micromove.cli.units.terminal import Terminal
    from micromove.recording.collecting import collect_units

    people, terminal = participants or (), Terminal(reads_keys=False)
    options = RigOptions(rig, rig_speed, faults, seed, people, _RIG_WEAR_S, with_spares=not people)
    with Study(study) as store:
        collected = radio.run_near_units(
            store.database,
            adapters,
            options,
            lambda near: collect_units(near, people, unit_ids or (), terminal, stop=stop, wait_s=wait_s),
        )
        _send_to_outbox(store)
    sessions, rows = collected.sessions, collected.units
    if as_json:
        console.print_json({"sessions": sessions, "units": rows})
    else:
        print_outcomes(rows)
        paragraph(f"New data in session {', '.join(sessions)}." if sessions else "There was nothing new.")
    # A study's other units may rightly be elsewhere; one that was named or met must finish.
    asked = bool(participants or unit_ids)
    if any(row["outcome"] != "complete" and (asked or row["outcome"] != "not in range") for row in rows):
        raise typer.Exit(1)


def _send_to_outbox(store: Study) -> None:
    """Write to the home's outbox, if it has one. The data is safe in the study, so a failure only warns."""
    from micromove.study.outbox.sending import send

    try:
        send(store.database, time.time())
    except MicromoveError as error:
        console.say(f"Warning: {error}")


def print_outcomes(rows: list[UnitOutcome]) -> None:
    """Print how far each unit came."""
    cells = [
        [row["unit"], row["participant"], row["site"], row["outcome"], size(row["received_bytes"])]
        for row in rows
    ]
    table(["unit", "participant", "site", "outcome", "received"], cells, text_columns=4)

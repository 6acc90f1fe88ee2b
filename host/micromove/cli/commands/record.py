"""`micromove record`: one session from several units at once."""

from __future__ import annotations

from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.commands.collect import print_outcomes
from micromove.cli.printing.layout import paragraph
from micromove.cli.units import radio
from micromove.link.surroundings import RigOptions
from micromove.study.study import Study


def record(
    participants: radio.ParticipantOption = None,
    unit_ids: radio.UnitOption = None,
    duration_s: Annotated[
        float | None, typer.Option("--duration", metavar="S", min=1, help="Stop after this many seconds.")
    ] = None,
    leave: Annotated[
        bool, typer.Option("--leave", help="Start the units and leave; `collect --stop` ends the session.")
    ] = False,
    protocol_name: Annotated[
        str | None,
        typer.Option(
            "--protocol",
            metavar="NAME|FILE",
            help="Guide through walk, walk-paced, point-paced, dyad, free or your own.",
        ),
    ] = None,
    level: Annotated[
        common.Level | None, typer.Option(help=f"{common.LEVEL_HELP} Default: the protocol's, or spikes.")
    ] = None,
    unit_rate_hz: common.UnitRateOption = common.DEFAULT_UNIT_RATE_HZ,
    method: Annotated[
        common.Method | None, typer.Option(help="Default: as the units were provisioned.")
    ] = None,
    signal: Annotated[
        common.Signal | None, typer.Option(help="Default: as the units were provisioned.")
    ] = None,
    still_span_dps: Annotated[
        float | None,
        typer.Option(
            "--still-span", metavar="DEG/S", min=0, max=100, help="Stillness threshold. Default: calibrated."
        ),
    ] = None,
    wait_s: radio.WaitOption = None,
    adapters: radio.AdapterOption = None,
    rig: radio.RigOption = None,
    rig_speed: radio.RigSpeedOption = 1,
    faults: common.FaultsOption = common.Faults.none,
    seed: common.SeedOption = 0,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Record a session. Enter leaves a marker, named by what you typed; Ctrl-C ends the session.

    Units keep everything until it is safe in the study, so they may leave the range at any time.

    \b
    Examples:
      micromove record --participant 007 --duration 180 --level raw
      micromove record --participant 007 --participant 008 --protocol dyad
      micromove record --rig 3
    """
    if leave and duration_s:
        raise typer.BadParameter("choose --leave or --duration, not both.")
    from micromove.cli.units.terminal import Terminal
    from micromove.protocols.protocol import find_protocol
    from micromove.recording.course import Plan, record_session

    protocol = find_protocol(protocol_name, study) if protocol_name else None
    if leave and protocol and (protocol.tasks or protocol.marked):
        raise typer.BadParameter("this protocol needs you at the keyboard: leave out --leave.")
    plan = Plan(
        participants=participants or (),
        unit_ids=unit_ids or (),
        level=level,
        rate_hz=unit_rate_hz,
        method=method,
        signal=signal,
        still_span_dps=still_span_dps,
        protocol=protocol,
        duration_s=duration_s,
        leave=leave,
        wait_s=wait_s,
    )
    options = RigOptions(
        rig, rig_speed, faults, seed, participants or (), people=protocol.people if protocol else 1
    )
    with Study(study) as store:
        recorded = radio.run_near_units(
            store.database,
            adapters,
            options,
            lambda near: record_session(near, plan, Terminal(reads_keys=True)),
        )
    session, rows = recorded.session, recorded.units
    if as_json:
        console.print_json({"session": session, "units": rows})
    elif leave:
        started = sum(row["outcome"] == "complete" for row in rows)
        paragraph(
            f"{started} of {len(rows)} units record session {session}: `micromove collect --stop` ends it."
        )
    else:
        print_outcomes(rows)
        paragraph(f"Saved session {session} in {study}. See it with `micromove summary {session}`.")
    if any(row["outcome"] != "complete" for row in rows):
        raise typer.Exit(1)

"""The options that commands which talk to units share."""

from __future__ import annotations

import sys
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from micromove.cli.console import say
from micromove.link.surroundings import MOST_VIRTUAL_UNITS, RigOptions, Surroundings

if TYPE_CHECKING:
    from micromove.study.store.database import Database

Result = TypeVar("Result")


AdapterOption = Annotated[
    list[str] | None,
    typer.Option("--adapter", metavar="NAME", help="On Linux, an adapter such as hci1; repeat for more."),
]
RigOption = Annotated[
    int | None,
    typer.Option("--rig", metavar="N", min=1, max=MOST_VIRTUAL_UNITS, help="Use N virtual units."),
]
RigSpeedOption = Annotated[
    float,
    typer.Option("--rig-speed", metavar="X", min=0.1, help="Run virtual units up to X times real time."),
]
WaitOption = Annotated[
    float | None,
    typer.Option(
        "--wait",
        metavar="S",
        min=1,
        help="Give up on a unit unheard this long. Default: 40, or 130 if one saves power.",
    ),
]
ParticipantOption = Annotated[
    list[str] | None,
    typer.Option("--participant", metavar="ID", help="Use this person's units; repeat for more."),
]
UnitOption = Annotated[
    list[str] | None, typer.Option("--unit", metavar="ID", help="Use this unit; repeat for more.")
]


def run_near_units(
    database: Database,
    adapter_names: Sequence[str] | None,
    rig: RigOptions,
    work: Callable[[Surroundings], Awaitable[Result]],
) -> Result:
    """Check the options, and run `work` among real or virtual units."""
    if not rig.units and (rig.faults != "none" or rig.speed != 1):
        raise typer.BadParameter("--faults and --rig-speed act on virtual units: add --rig N.")
    if adapter_names and not rig.units and sys.platform != "linux":
        raise typer.BadParameter("only Linux lets a program choose an adapter: leave out --adapter.")
    from micromove.recording import running

    return running.run_near_units(database, adapter_names or (), rig, work, say)

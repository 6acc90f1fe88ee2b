"""What the `device` commands share: their boards, real or virtual, and one result table for many."""

from __future__ import annotations

import shlex
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from micromove.cli import console
from micromove.cli.printing.layout import table
from micromove.cli.units import radio
from micromove.errors import MicromoveError
from micromove.link.surroundings import RigOptions, Surroundings
from micromove.study.study import Study

if TYPE_CHECKING:
    from micromove.devices.ports import Port
    from micromove.study.store.database import Database

PortOption = Annotated[
    str | None, typer.Option("--port", metavar="PORT", help="The board's port, if several are attached.")
]
AllOption = Annotated[bool, typer.Option("--all", help="Do every attached board.")]
EachOption = Annotated[
    bool, typer.Option("--each", help="Do each board as it is plugged in, until Ctrl-C or the kit is full.")
]


@dataclass(frozen=True)
class Bench:
    """The study, a function that lists the attached ports, and one that runs work over the radio."""

    database: Database
    attached: Callable[[], list[Port]]
    over_radio: Callable[[Callable[[Surroundings], Awaitable[Any]]], Any]
    virtual: bool = False

    def ports(self, name: str | None, *, every: bool, each: bool = False) -> Iterator[str]:
        """Give the ports that --port, --all or --each mean."""
        from micromove.devices.ports import boards_as_plugged_in, choose_ports

        if sum((bool(name), every, each)) > 1:
            raise typer.BadParameter("choose one of --port, --all and --each.")
        if each and not self.virtual:
            return boards_as_plugged_in(
                self.attached, lambda: console.say("Plug in a board, or end with Ctrl-C.")
            )
        return iter(choose_ports(self.attached(), name, every=every or each))


@contextmanager
def open_bench(study: Path, rig: int | None, *, calibrating: bool = False) -> Iterator[Bench]:
    """Open the study with this computer's boards, or with `rig` virtual ones."""
    from micromove.devices.ports import usb_ports

    with Study(study) as store:
        if rig:
            from micromove.cli.units.rig import virtual_bench

            with virtual_bench(store.database, rig, calibrating=calibrating) as (attached, over_radio):
                yield Bench(store.database, attached, over_radio, virtual=True)
        else:
            options = RigOptions(None)
            yield Bench(
                store.database,
                usb_ports,
                lambda work: radio.run_near_units(store.database, None, options, work),
            )


Row = dict[str, Any]


def for_each_board(
    ports: Iterator[str], work: Callable[[str], Row], *, alone: bool, done: Callable[[], bool] = lambda: False
) -> list[Row]:
    """Do `work` on each port, and return a row for each. One board's failure does not stop others."""
    rows = []
    for port in ports:
        try:
            rows.append({"port": port, "ok": True, **work(port)})
        except MicromoveError as error:
            if alone:
                raise
            console.say(f"Error: {error}")
            rows.append({"port": port, "ok": False, "result": "FAILED", "error": str(error)})
        if done():
            break
    return rows


def board_option(port: str | None, *, every: bool, each: bool) -> str:
    """Return the option that chose the boards, after a space, for the next command to repeat."""
    return f" --port {shlex.quote(port)}" if port else " --all" if every else " --each" if each else ""


def finish(rows: Sequence[Row], columns: Sequence[str], next_step: str, *, as_json: bool) -> None:
    """Print the boards' rows and the next step, and exit with 1 if any board failed."""
    failed = not all(row["ok"] for row in rows)
    if as_json:
        console.print_json({"boards": rows})
    elif rows:
        header = ["port", *columns, "result"]
        table(
            header,
            [[str(row.get(column) or "-") for column in header] for row in rows],
            text_columns=len(header),
        )
        if next_step and not failed:
            print(f"Next: {next_step}")  # not wrapped, so that it can be pasted
    if failed:
        raise typer.Exit(1)

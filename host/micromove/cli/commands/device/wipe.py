"""`micromove device wipe`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from micromove.cli import common, console
from micromove.cli.units import bench, radio

if TYPE_CHECKING:
    from micromove.devices.usb import UsbBoard


def wipe_units(
    port: bench.PortOption = None,
    every: bench.AllOption = False,
    each: bench.EachOption = False,
    erase: Annotated[
        bool, typer.Option("--erase", help="Also erase data that is not collected yet.")
    ] = False,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Overwrite what earlier recordings left in a unit's flash. Its firmware, key and calibration stay.

    Collect first. It takes a few minutes for each unit.

    \b
    Examples:
      micromove device wipe
      micromove device wipe --all
    """
    from micromove.devices.usb import connect

    def work(name: str) -> bench.Row:
        with connect(name) as board:
            return {"unit": wipe_with_progress(board, desk, erase=erase), "result": "wiped"}

    with bench.open_bench(study, rig) as desk:
        rows = bench.for_each_board(desk.ports(port, every=every, each=each), work, alone=not (every or each))
    bench.finish(rows, ["unit"], "", as_json=as_json)


def wipe_with_progress(board: UsbBoard, desk: bench.Bench, *, erase: bool = False) -> str | None:
    """Wipe one board behind a progress bar, and return its unit's id."""
    from micromove.devices.wipe import wipe

    with console.stages() as progress:
        return wipe(board, desk.database, lambda share: progress(f"Wiping {board.port}", share), erase=erase)

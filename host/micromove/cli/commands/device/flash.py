"""`micromove device flash`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from micromove.cli import common, console
from micromove.cli.units import bench, radio
from micromove.cli.units.next_step import command_line


def flash(
    port: bench.PortOption = None,
    every: bench.AllOption = False,
    each: bench.EachOption = False,
    image: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="First erase the board and put this MicroPython .bin on it."),
    ] = None,
    erase: Annotated[
        bool, typer.Option("--erase", help="With --image: do not ask before erasing uncollected data.")
    ] = False,
    rig: radio.RigOption = None,
    study: common.StudyOption = common.DEFAULT_STUDY,
    as_json: common.JsonOption = False,
) -> None:
    """Put the firmware on a board, or upgrade it. Its key, calibration and data stay.

    \b
    Examples:
      micromove device flash --image UM_FEATHERS3.bin
      micromove device flash --all
      micromove device flash --all --rig 2
    """
    from micromove.devices import build
    from micromove.devices.flash import flash_unit
    from micromove.devices.reimage import check_image, reimage

    if image and rig:
        raise typer.BadParameter("virtual boards already have MicroPython: leave out --image.")
    if image:
        check_image(image)

    def may_erase(warning: str) -> bool:
        return erase or bool(
            sys.stdin and sys.stdin.isatty() and typer.confirm(f"{warning}. Erase it?", err=True)
        )

    def work(name: str) -> bench.Row:
        if image:
            name = reimage(name, image, desk.database, desk.attached, may_erase=may_erase, say=console.say)
        with console.stages() as progress:
            changed, restored = flash_unit(
                name, desk.database, lambda share: progress(f"Flashing {name}", share)
            )
        if restored:
            console.say(f"{name}: the unit has its id, key and calibration back.")
        return {
            "port": name,
            "firmware": build.firmware_version(),
            "result": "flashed" if changed else "up to date",
        }

    with bench.open_bench(study, rig) as desk:
        rows = bench.for_each_board(desk.ports(port, every=every, each=each), work, alone=not (every or each))
    # A board with a new image may have come back on another port.
    boards = bench.board_option(port and rows[0]["port"], every=every, each=each)
    bench.finish(rows, ["firmware"], command_line(f"device selftest{boards}", study, rig), as_json=as_json)

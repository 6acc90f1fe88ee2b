"""The life of a board's process: put the stand-ins in place, then run the unmodified firmware."""

import sys

from hil.board.ble import Bluetooth
from hil.board.hardware import Machine
from hil.board.ticks import Time
from hil.board.world import PoweredDown, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def boot(wire_descriptor: int) -> None:
    try:
        world = World(sys.stdin.buffer, open(wire_descriptor, "wb"))
        if sys.implementation.name == "micropython":
            from hil.board import flash

            flash.mount(world)
        else:
            from hil.board import cpython

            cpython.install_builtins()
            cpython.mount(world.config["flash_path"])
        for name, text in world.config["files"].items():
            with open(name, "w") as file:
                file.write(text)
        modules: dict[str, Any] = sys.modules
        modules.update(time=Time(world), machine=Machine(world), bluetooth=Bluetooth(world))
        from firmware.main import main

        main()
    except PoweredDown:
        pass

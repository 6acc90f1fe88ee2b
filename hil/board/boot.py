"""The life of a board's process: put the stand-ins in place, then run the unmodified firmware."""

import os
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
        bluetooth = Bluetooth(world)
        modules: dict[str, Any] = sys.modules
        modules.update(time=Time(world), machine=Machine(world), bluetooth=bluetooth)
        _run(world, bluetooth)
    except PoweredDown:
        pass


def _run(world: World, bluetooth: Bluetooth) -> None:
    """A board that was flashed runs its own main.py. Any other runs the firmware's source, if provisioned."""
    source = sys.path[0]
    if not world.config["has_usb_port"] and "main.py" not in os.listdir():
        exec(_boot_script(source), {})
        return
    from hil.board import flash
    from hil.board.repl import Repl

    flash.become_root(source)
    sys.path[:] = [""]
    Repl(world, lambda: _boot_script("/source"), lambda: bluetooth.BLE().active(False)).run()


def _boot_script(source: str) -> str:
    names = os.listdir()
    if "main.py" in names:
        with open("main.py") as file:
            return file.read()
    if "unit.json" in names:
        return "import sys\nsys.path.append(%r)\nfrom firmware.main import main\nmain()" % source
    return ""

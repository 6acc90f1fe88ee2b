"""Stands in for `machine`: the reference board's I2C bus, pins, watchdog and reset."""

import errno
from array import array

from hil.board import wire
from hil.board.chips import Lis3mdl, Max17048
from hil.board.imu import Lsm6dsox
from hil.board.world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn

    Chip = Lsm6dsox | Lis3mdl | Max17048

_SDA = 8
_SCL = 9
_LED = 13
_BUS_TIMEOUT_US = 50_000


class Pin:
    IN = 1
    OUT = 3
    world: World

    def __init__(self, number: int, mode: int = IN) -> None:
        self.number = number
        self._level = 0

    def value(self, level: int) -> None:
        if self.number == _LED and level != self._level:
            self.world.tell(wire.LED, bytes((level,)))
        self._level = level


class Bus:
    def __init__(self, world: World, chips: "dict[int, Chip]", frequency_hz: int) -> None:
        self._world = world
        self._chips = chips
        self._byte_us = 9e6 / frequency_hz

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        data = self._reach(address).read(register, count)
        self._finish(count)
        return data

    def readfrom_mem_into(self, address: int, register: int, buffer: "Any") -> None:
        data = self.readfrom_mem(address, register, len(bytes(buffer)))
        buffer[:] = array("h", data) if isinstance(buffer, array) else data

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._reach(address).write(register, data)
        self._finish(len(data))

    def _reach(self, address: int) -> "Chip":
        world = self._world
        world.advance(int(3 * self._byte_us) + world.config.pop("hang_us", 0))
        if address not in self._chips or world.config["bus_unplugged"]:
            raise OSError(errno.ENODEV, "no acknowledge")
        return self._chips[address]

    def _finish(self, count: int) -> None:
        # An error strikes after the chip has acted, which is the worse case: FIFO words are gone.
        world = self._world
        if world.config["bus_error_share"] and world.random() < world.config["bus_error_share"]:
            world.advance(_BUS_TIMEOUT_US)
            raise OSError(errno.ETIMEDOUT, "bus timed out")
        world.advance(int(count * self._byte_us))


class Watchdog:
    def __init__(self, world: World, timeout_ms: int) -> None:
        self._world = world
        self._timeout_us = timeout_ms * 1000
        self.feed()

    def feed(self) -> None:
        self._world.watchdog_deadline_us = self._world.now_us + self._timeout_us


class Machine:
    PWRON_RESET = 1
    HARD_RESET = 2
    WDT_RESET = 3

    def __init__(self, world: World) -> None:
        self._world = Pin.world = world
        self.Pin = Pin
        imu = Lsm6dsox(world)
        self._chips: dict[int, Chip] = {0x6A: imu, 0x36: Max17048(world)}
        if world.config["has_magnetometer"]:
            self._chips[0x1C] = Lis3mdl(world, imu)

    def I2C(self, number: int, *, sda: Pin, scl: Pin, freq: int = 400_000) -> Bus:
        return Bus(self._world, self._chips if (sda.number, scl.number) == (_SDA, _SCL) else {}, freq)

    def WDT(self, *, timeout: int) -> Watchdog:
        return Watchdog(self._world, timeout)

    def reset_cause(self) -> int:
        causes = {"power": self.PWRON_RESET, "watchdog": self.WDT_RESET, "reset": self.HARD_RESET}
        return causes[self._world.config["reset_cause"]]

    def reset(self) -> "NoReturn":
        self._world.go_down("reset")

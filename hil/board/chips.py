"""Register-level models of the magnetometer and the fuel gauge."""

import struct

from hil.board.imu import Lsm6dsox
from hil.board.world import World

_COUNTS_PER_GAUSS = (6842, 3421, 2281, 1711)


class Lis3mdl:
    def __init__(self, world: World, imu: Lsm6dsox) -> None:
        self._world = world
        self._imu = imu
        self._registers = bytearray(64)
        self._registers[0x0F] = 0x3D
        self._registers[0x22] = 0x03
        self._last_reading = -1

    def write(self, register: int, data: bytes) -> None:
        for step, value in enumerate(data):
            self._registers[(register & 0x7F) + (step if register & 0x80 else 0)] = value

    def read(self, register: int, count: int) -> bytes:
        self._convert()
        first = register & 0x7F
        registers = self._registers
        data = (
            bytes(registers[first : first + count]) if register & 0x80 else bytes((registers[first],)) * count
        )
        if first == 0x28:
            registers[0x27] = 0
        return data

    def _convert(self) -> None:
        registers = self._registers
        reading = int(self._world.now_us * 0.625e-6 * (1 << (registers[0x20] >> 2 & 7)))
        if registers[0x22] & 3 or reading == self._last_reading:
            return
        self._last_reading = reading
        field = self._imu.field_milligauss()
        if field is not None:
            scale = _COUNTS_PER_GAUSS[registers[0x21] >> 5 & 3] / 1000
            counts = [max(-32768, min(32767, round(axis * scale))) for axis in field]
            registers[0x28:0x2E] = struct.pack("<3h", *counts)
            registers[0x27] = 0x0F


class Max17048:
    """The charge falls in a straight line. That exercises the driver and says nothing about a real cell."""

    def __init__(self, world: World) -> None:
        self._world = world

    def write(self, register: int, data: bytes) -> None:
        raise ValueError("the model of the fuel gauge has no writable register")

    def read(self, register: int, count: int) -> bytes:
        percent = max(0, self._world.config["battery_percent"] - self._world.now_us / 3.6e9 * 5)
        words = {0x02: (3.4 + 0.008 * percent) / 78.125e-6, 0x04: percent * 256, 0x08: 0x0012}
        return struct.pack(">H", int(words[register]))[:count]

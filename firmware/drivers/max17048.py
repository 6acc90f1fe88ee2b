"""MAX17048 fuel gauge."""

import errno

from machine import I2C
from micropython import const

_ADDRESS = const(0x36)
_VOLTAGE = const(0x02)
_CHARGE = const(0x04)
_VERSION = const(0x08)


def read_battery(bus: I2C) -> "tuple[int, int]":
    """Charge in percent and cell voltage in mV."""
    if _word(bus, _VERSION) & 0xFFF0 != 0x0010:
        raise OSError(errno.ENODEV)
    return min(100, _word(bus, _CHARGE) >> 8), _word(bus, _VOLTAGE) * 5 // 64


def _word(bus: I2C, register: int) -> int:
    return int.from_bytes(bus.readfrom_mem(_ADDRESS, register, 2), "big")

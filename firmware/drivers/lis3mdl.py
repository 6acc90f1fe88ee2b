"""LIS3MDL magnetometer at 40 Hz and +-4 gauss. It has no FIFO, so it is polled."""

import errno
from array import array

from machine import I2C
from micropython import const

from firmware.drivers.outputs import settled_mean

_WHO_AM_I = const(0x0F)
_CTRL_REG1 = const(0x20)
_CTRL_REG3 = const(0x22)
_STATUS = const(0x27)
_OUT_X = const(0x28)
_AUTO_INCREMENT = const(0x80)

_CHIP_ID = const(0x3D)
_READY = const(0x08)
# CTRL_REG1 to 5: high performance at 40 Hz, 4 gauss, continuous, high performance on Z, block update.
_RUNNING = b"\x58\x00\x00\x08\x40"
_POWER_DOWN = b"\x02"
_SELF_TEST_OFF_ON = (b"\x1c\x40", b"\x1d\x40")  # 80 Hz, 12 gauss
_COUNTS_PER_GAUSS_AT_12 = const(2281)


class Lis3mdl:
    def __init__(self, bus: I2C, address: int) -> None:
        self._bus = bus
        self._address = address
        self._status = bytearray(1)
        self.counts = array("h", bytes(6))

    def start(self) -> None:
        if self._bus.readfrom_mem(self._address, _WHO_AM_I, 1)[0] != _CHIP_ID:
            raise OSError(errno.ENODEV)
        self._bus.writeto_mem(self._address, _CTRL_REG1 | _AUTO_INCREMENT, _RUNNING)

    def stop(self) -> None:
        self._bus.writeto_mem(self._address, _CTRL_REG3, _POWER_DOWN)

    def self_test(self) -> "list[float]":
        """How far the chip's own test moves each axis, in gauss."""
        self.start()
        means = []
        for setting in _SELF_TEST_OFF_ON:
            self._bus.writeto_mem(self._address, _CTRL_REG1 | _AUTO_INCREMENT, setting)
            means.append(settled_mean(self._bus, self._address, _OUT_X | _AUTO_INCREMENT))
        self.start()
        self.stop()
        return [abs(means[1][axis] - means[0][axis]) / _COUNTS_PER_GAUSS_AT_12 for axis in range(3)]

    def read(self) -> bool:
        """True when `counts` holds a new reading. Allocates nothing."""
        self._bus.readfrom_mem_into(self._address, _STATUS, self._status)
        if not self._status[0] & _READY:
            return False
        self._bus.readfrom_mem_into(self._address, _OUT_X | _AUTO_INCREMENT, self.counts)
        return True

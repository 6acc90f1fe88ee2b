"""LSM6DSOX gyroscope and accelerometer, read through its FIFO."""

import errno
import time
from array import array

from machine import I2C
from micropython import const

from firmware.drivers.outputs import settled_mean
from shared_spec import codes

GYRO_RANGE_DPS = 2000
ACCEL_RANGE_G = 16

# Timestamps count 25 us. Their low 28 bits are a small integer and wrap in 112 minutes.
STAMP_MASK = const(0xFFFFFFF)

_FIFO_CTRL3 = const(0x09)
_FIFO_CTRL4 = const(0x0A)
_WHO_AM_I = const(0x0F)
_CTRL1_XL = const(0x10)
_CTRL2_G = const(0x11)
_CTRL3_C = const(0x12)
_CTRL5_C = const(0x14)
_CTRL9_XL = const(0x18)
_CTRL10_C = const(0x19)
_OUTX_G = const(0x22)
_OUTX_A = const(0x28)
_FIFO_STATUS1 = const(0x3A)
_TIMESTAMP0 = const(0x40)
_INTERNAL_FREQ_FINE = const(0x63)
_FIFO_DATA_OUT = const(0x78)

_CHIP_ID = const(0x6C)
_RESET = const(0x01)
_BLOCK_UPDATE_AUTO_INCREMENT = const(0x44)
_I3C_OFF = const(0x02)
_TIMESTAMP_ON = const(0x20)
_ACCEL_16_G = const(0x04)
_GYRO_2000_DPS = const(0x0C)
_CONTINUOUS_STAMP_EVERY_8 = const(0x86)
_OVERRUN = const(0x48)

# A word's tag, shifted past its parity bit: the source, then two bits that number the sample's slot.
_SLOT = const(3)
_GYRO = const(1 << 2)
_ACCEL = const(2 << 2)
_TIMESTAMP = const(4 << 2)

_WORD_BYTES = const(7)
_BURST_WORDS = const(4)  # the longest read that the chip is known to allow
_SETTLING_MS = const(100)
_RATE_CODES = {52: 3, 104: 4, 208: 5}


class Lsm6dsox:
    """After `read` returns True, `counts` holds gyro and accelerometer x, y, z, and `stamp` their time.

    `interruption` is then the cause of any samples lost before this one; the caller clears it.
    """

    def __init__(self, bus: I2C, address: int) -> None:
        self._bus = bus
        self._address = address
        self.counts = array("h", bytes(12))
        self.skips_accelerometer = False  # its counts then stay 0, which saves time
        self.stamp = 0
        self.stamps_per_sample = 0
        self.interruption = codes.CAUSE_NONE
        self._burst = bytearray(_BURST_WORDS * _WORD_BYTES)
        self._one_word = memoryview(self._burst)[:_WORD_BYTES]
        self._status = bytearray(2)
        self._gyro_setting = 0
        self._lose_track(codes.CAUSE_NONE)

    def _lose_track(self, cause: int) -> None:
        """Samples have no known time from here to the next timestamp, and are passed over."""
        self.interruption = self.interruption or cause
        self._next_stamp = -1
        self._awaited_tag = self._unread_words = self._position = self._end = 0

    def start(self, rate_hz: int) -> None:
        self.stop()
        code = _RATE_CODES[rate_hz]
        self.stamps_per_sample = 6144 >> code
        self._gyro_setting = code << 4 | _GYRO_2000_DPS
        self._set(_CTRL9_XL, self._get(_CTRL9_XL) | _I3C_OFF)
        self._set(_CTRL3_C, _BLOCK_UPDATE_AUTO_INCREMENT)
        self._set(_CTRL10_C, _TIMESTAMP_ON)
        self._set(_FIFO_CTRL3, code << 4 | code)
        self._set(_CTRL1_XL, code << 4 | _ACCEL_16_G)
        self._set(_CTRL2_G, self._gyro_setting)
        # Start-up filler looks like clipping, so the FIFO stays off until it has passed.
        time.sleep_ms(_SETTLING_MS)
        self._set(_FIFO_CTRL4, _CONTINUOUS_STAMP_EVERY_8)
        self._lose_track(codes.CAUSE_NO_SAMPLES)

    def stop(self) -> None:
        """Reset the chip, which powers it down."""
        if self._get(_WHO_AM_I) != _CHIP_ID:
            raise OSError(errno.ENODEV)
        self._set(_CTRL3_C, _RESET)
        for _ in range(10):
            time.sleep_ms(1)
            if not self._get(_CTRL3_C) & _RESET:
                return
        raise OSError(errno.ETIMEDOUT)

    def self_test(self) -> "list[float]":
        """How far the chip's own test moves each axis: the gyro in deg/s, then the accelerometer in mg."""
        changes = []
        # ST's settings: 208 Hz at 2000 deg/s, and 52 Hz at 4 g.
        for control, setting, test, output, step in (
            (_CTRL2_G, 0x5C, 0x04, _OUTX_G, 0.07),
            (_CTRL1_XL, 0x38, 0x01, _OUTX_A, 0.122),
        ):
            self.stop()
            self._set(_CTRL3_C, _BLOCK_UPDATE_AUTO_INCREMENT)
            self._set(control, setting)
            before = settled_mean(self._bus, self._address, output)
            self._set(_CTRL5_C, test)
            after = settled_mean(self._bus, self._address, output)
            changes += [abs(after[axis] - before[axis]) * step for axis in range(3)]
        self.stop()
        return changes

    def is_running(self) -> bool:
        """False once a loose cable has cost the chip its settings."""
        return self._get(_CTRL2_G) == self._gyro_setting and self._get(_FIFO_CTRL4) != 0

    def trimmed_period_ns(self) -> int:
        """The sample period by the factory's measurement of this chip's clock."""
        trim = (self._get(_INTERNAL_FREQ_FINE) ^ 0x80) - 0x80
        return self.stamps_per_sample * 25_000 * 10_000 // (10_000 + 15 * trim)

    def read_stamp(self) -> int:
        return _stamp_at(self._bus.readfrom_mem(self._address, _TIMESTAMP0, 4), 0)

    def recount(self) -> None:
        """Call after a stall: the FIFO may have overrun since its words were counted."""
        self._unread_words = 0

    def read(self) -> bool:
        """Take the next sample, if there is one. Allocates nothing."""
        burst = self._burst
        at = self._position
        while True:
            if at >= self._end:
                self._position = at
                if not self._fetch():
                    return False
                at = 0
            tag = burst[at] >> 1
            source = tag & ~_SLOT
            if source == _GYRO:
                counts = self.counts
                counts[0] = (burst[at + 1] | (burst[at + 2] ^ 0x80) << 8) - 0x8000
                counts[1] = (burst[at + 3] | (burst[at + 4] ^ 0x80) << 8) - 0x8000
                counts[2] = (burst[at + 5] | (burst[at + 6] ^ 0x80) << 8) - 0x8000
            elif source != _ACCEL:
                if source == _TIMESTAMP:
                    self._take_stamp(at + 1, tag & _SLOT)
                at += _WORD_BYTES
                continue
            elif not self.skips_accelerometer:
                self._take_acceleration(at + 1)
            at += _WORD_BYTES
            # The two sensors' words come in either order and share a slot number.
            if tag != self._awaited_tag:
                self._awaited_tag = tag ^ (_GYRO | _ACCEL)
                continue
            self._awaited_tag = _TIMESTAMP | tag & _SLOT
            if self._next_stamp >= 0:
                self._position = at
                self.stamp = self._next_stamp
                self._next_stamp = (self.stamp + self.stamps_per_sample) & STAMP_MASK
                return True

    def _take_acceleration(self, at: int) -> None:
        burst = self._burst
        for axis in range(3, 6):
            self.counts[axis] = (burst[at] | (burst[at + 1] ^ 0x80) << 8) - 0x8000
            at += 2

    def _take_stamp(self, at: int, slot: int) -> None:
        stamp = _stamp_at(self._burst, at)
        if self._awaited_tag == _TIMESTAMP | slot:  # it followed its own sample
            stamp = (stamp + self.stamps_per_sample) & STAMP_MASK
        half = self.stamps_per_sample >> 1
        on_time = (stamp - self._next_stamp + half) & STAMP_MASK < self.stamps_per_sample
        if self._next_stamp >= 0 and not on_time:
            self.interruption = self.interruption or codes.CAUSE_NO_SAMPLES
        self._next_stamp = stamp

    def _fetch(self) -> bool:
        if not self._unread_words:
            status = self._status
            self._bus.readfrom_mem_into(self._address, _FIFO_STATUS1, status)
            if status[1] & _OVERRUN:
                self._lose_track(codes.CAUSE_OVERRUN)
            self._unread_words = status[0] | (status[1] & 3) << 8
            if not self._unread_words:
                return False
        words = _BURST_WORDS if self._unread_words >= _BURST_WORDS else 1
        try:
            self._bus.readfrom_mem_into(
                self._address, _FIFO_DATA_OUT, self._burst if words > 1 else self._one_word
            )
        except OSError:
            self._lose_track(codes.CAUSE_BUS_ERROR)  # the failed read may have taken words with it
            raise
        self._unread_words -= words
        self._position = 0
        self._end = words * _WORD_BYTES
        return True

    def _get(self, register: int) -> int:
        return self._bus.readfrom_mem(self._address, register, 1)[0]

    def _set(self, register: int, value: int) -> None:
        self._bus.writeto_mem(self._address, register, bytes((value,)))


def _stamp_at(data: "bytes | bytearray", at: int) -> int:
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16 | (data[at + 3] & 0x0F) << 24

"""The unit's clock, and the IMU's clock measured against it."""

import time

from micropython import const

from firmware.drivers.lsm6dsox import STAMP_MASK, Lsm6dsox

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MIN_BASELINE_US = const(1_000_000)
_MAX_BASELINE_US = const(600_000_000)  # far less than one turn of the stamps
_MAX_READ_US = const(1000)


class Clock:
    """Microseconds since boot. `ticks_us` wraps in 18 minutes, so `advance` must run more often than 9."""

    def __init__(self) -> None:
        self._ticks = time.ticks_us()
        self.seconds = self._micros = 0

    def advance(self) -> None:
        now = time.ticks_us()
        micros = self._micros + time.ticks_diff(now, self._ticks)
        self._ticks = now
        self.seconds += micros // 1_000_000
        self._micros = micros % 1_000_000

    def quarter_seconds(self) -> int:
        return 4 * self.seconds + self._micros // 250_000

    def at_us(self, ticks_us: "Any") -> int:
        """The time of a recent `ticks_us` reading. The result is a big integer, so this allocates."""
        return self.seconds * 1_000_000 + self._micros + time.ticks_diff(ticks_us, self._ticks)

    def now_us(self) -> int:
        return self.at_us(time.ticks_us())


class SampleClock:
    """Dates samples by the IMU's own timestamps, so a late poll or a flash stall moves nothing."""

    def __init__(self, imu: Lsm6dsox, clock: Clock) -> None:
        self._imu = imu
        self._clock = clock
        self.period_ns = imu.trimmed_period_ns()
        self._stamp, self._time_us = self._read()

    def measure_period(self) -> None:
        stamp, time_us = self._read()
        elapsed_us = time_us - self._time_us
        if elapsed_us < _MIN_BASELINE_US:
            return
        stamps = (stamp - self._stamp) & STAMP_MASK
        if stamps and elapsed_us < _MAX_BASELINE_US:
            period_ns = elapsed_us * 1000 * self._imu.stamps_per_sample // stamps
            # A chip that lost power in between has restarted its count.
            if abs(period_ns - self.period_ns) < self.period_ns // 16:
                self.period_ns = period_ns
        self._stamp, self._time_us = stamp, time_us

    def latest_sample_us(self) -> int:
        stamp, time_us = self._read()
        age = (stamp - self._imu.stamp) & STAMP_MASK
        return max(0, time_us - age * self.period_ns // (1000 * self._imu.stamps_per_sample))

    def _read(self) -> "tuple[int, int]":
        for _ in range(3):
            before_us = self._clock.now_us()
            stamp = self._imu.read_stamp()
            after_us = self._clock.now_us()
            if after_us - before_us < _MAX_READ_US:  # else the radio's task came between
                break
        return stamp, (before_us + after_us) // 2

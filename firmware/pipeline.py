"""From one sample's axes to the open block. `push` is the per-sample path and allocates nothing."""

from array import array

from micropython import const

from firmware.norm import norm_of
from firmware.spikes import DeviationDetector, PeakDetector
from shared_spec import codes
from shared_spec.blocks import BlockBuilder
from shared_spec.calibration import Calibration, int16s
from shared_spec.messages import OWN_STILL_SPAN, Start

# The chip saturates a few counts short of the end of int16.
_CLIP_COUNTS = const(32700)
_LARGE_COUNTS = const(23000)  # no calibration brings a clipped sample below this
_CARRY = const(1 << 29)  # a block's sum of squares is kept as a count of these, and the rest
_SHIFT = const(4)  # codes.SIGNAL_SHIFT
_HALF_COUNT = const(8)


class Pipeline:
    def __init__(self, settings: Start, calibration: "Calibration | None" = None) -> None:
        self.builder = BlockBuilder(
            settings.level, settings.rate_hz, calibration.pack() if calibration else b""
        )
        self.detector = DeviationDetector() if settings.method == codes.METHOD_DEVIATION else PeakDetector()
        self.still_span = settings.still_span
        if self.still_span == OWN_STILL_SPAN:
            self.still_span = codes.DEFAULT_STILL_SPAN
            if calibration:  # noise grows with the root of the rate
                self.still_span = round(calibration.still_span * (settings.rate_hz / 104) ** 0.5)
        self._calibration_number = calibration.number if calibration else 0
        offsets = int16s(calibration.offsets if calibration else bytes(12))
        gains = int16s(calibration.gains if calibration else bytes(12))
        self._speed_of, self._acceleration_of = norm_of(0, offsets, gains), norm_of(3, offsets, gains)
        self._level = settings.level
        self._rate_hz = settings.rate_hz
        self._first_axis = 3 if settings.signal == codes.SIGNAL_ACCELERATION else 0
        self.needs_accelerometer = bool(self._first_axis) or settings.level == codes.LEVEL_RAW
        self._follows_stillness = False
        self._begin_block()

    def _begin_block(self) -> None:
        self.samples = 0
        self._still = self._clipped = 0
        self._second_bit = 1
        self._slowest = codes.SIGNAL_MAX
        self._fastest = 0
        self._sum = self._squares = self._carries = 0

    def push(self, counts: "array[int]") -> None:
        """Take gyro x, y, z and accelerometer x, y, z. The caller closes the block when it is full."""
        value = self._speed_of(counts)
        if value < self._slowest:
            self._slowest = value
        if value > self._fastest:
            self._fastest = value
        if self._first_axis:
            value = self._acceleration_of(counts)
        if self.detector.push(value):
            self._keep_spike()
        if self._level:
            self.builder.set_signal(self.samples, value)
            if self._level == codes.LEVEL_RAW:
                self.builder.set_axes(self.samples, counts)

        whole = (value + _HALF_COUNT) >> _SHIFT
        self._sum += whole
        squares = self._squares + whole * whole if whole < _LARGE_COUNTS else self._take_large(whole, counts)
        if squares >= _CARRY:
            squares -= _CARRY
            self._carries += 1
        self._squares = squares
        self.samples = samples = self.samples + 1
        if not samples % self._rate_hz:
            self._end_second()

    def _keep_spike(self) -> None:
        detector = self.detector
        at = self.samples - detector.age
        if self._level or not (self._follows_stillness and -self._rate_hz <= at < 0):
            self.builder.add_spike(at, detector.code, (detector.peak + _HALF_COUNT) >> _SHIFT)

    def _take_large(self, whole: int, counts: "array[int]") -> int:
        """Notes any clipping, and gives the sum of squares with this one's, which is taken in two parts."""
        for axis in range(self._first_axis, self._first_axis + 3):
            if abs(counts[axis]) >= _CLIP_COUNTS:
                self._clipped |= self._second_bit
        squares = self._squares + (whole & 0xFF) * whole
        high = (whole >> 8) * whole + (squares >> 8)
        self._carries += high // (_CARRY >> 8)
        return high % (_CARRY >> 8) << 8 | squares & 0xFF

    def take_figures(self) -> "dict[str, int]":
        """The header fields that describe the open block. The next sample begins a new one."""
        samples = self.samples
        if samples % self._rate_hz:
            self._end_second()
        figures = {"samples": samples, "still": self._still, "clipped": self._clipped, "mean": 0, "sd": 0}
        figures["still_span"] = self.still_span
        figures["calibration"] = self._calibration_number
        self._follows_stillness = bool(self._still & self._second_bit >> 1)
        if samples:
            squares = self._carries * _CARRY + self._squares
            variance = ((samples * squares - self._sum * self._sum) << 2 * _SHIFT) // (samples * samples)
            figures["mean"] = (self._sum << _SHIFT) // samples
            figures["sd"] = round(variance**0.5)
        self._begin_block()
        return figures

    def _end_second(self) -> None:
        if self._fastest - self._slowest < self.still_span:
            self._still |= self._second_bit
        self._second_bit <<= 1
        self._slowest = codes.SIGNAL_MAX
        self._fastest = 0

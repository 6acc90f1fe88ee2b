"""From one sample's axes to the open block. `push` is the per-sample path and allocates nothing."""

from array import array

from micropython import const

from firmware.norm import norm
from firmware.spikes import DeviationDetector, PeakDetector
from shared_spec import codes
from shared_spec.blocks import BlockBuilder
from shared_spec.calibration import Calibration, int16s
from shared_spec.messages import OWN_STILL_SPAN, Start

# The chip saturates a few counts short of the end of int16.
_CLIP_COUNTS = const(32700)
_MAY_CLIP_COUNTS = const(28000)  # the least that a calibration can make of it
_SHIFT = const(4)  # codes.SIGNAL_SHIFT
_GAIN_SHIFT = const(14)  # calibration.GAIN_SHIFT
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
        self._offsets = int16s(calibration.offsets if calibration else bytes(12))
        self._gains = int16s(calibration.gains if calibration else bytes(12))
        self._level = settings.level
        self._rate_hz = settings.rate_hz
        self._first_axis = 3 if settings.signal == codes.SIGNAL_ACCELERATION else 0
        self._follows_stillness = False
        self._begin_block()

    def _begin_block(self) -> None:
        self.samples = 0
        self._still = self._clipped = 0
        self._second_bit = 1
        self._slowest = codes.SIGNAL_MAX
        self._fastest = 0
        self._sum = self._high_squares = self._cross_products = self._low_squares = 0

    def push(self, counts: "array[int]") -> None:
        """Take gyro x, y, z and accelerometer x, y, z. The caller closes the block when it is full."""
        offset = self.samples
        value = self._norm(counts, 0)
        if value < self._slowest:
            self._slowest = value
        if value > self._fastest:
            self._fastest = value
        first = self._first_axis
        if first:
            value = self._norm(counts, first)

        # Whole counts, split in two bytes, keep a block's sums of squares small.
        whole = (value + _HALF_COUNT) >> _SHIFT
        high = whole >> 8
        low = whole & 0xFF
        self._sum += whole
        self._high_squares += high * high
        self._cross_products += high * low
        self._low_squares += low * low
        if whole >= _MAY_CLIP_COUNTS:
            for axis in range(first, first + 3):
                if abs(counts[axis]) >= _CLIP_COUNTS:
                    self._clipped |= self._second_bit

        detector = self.detector
        if detector.push(value):
            at = offset - detector.age
            if self._level or not (self._follows_stillness and -self._rate_hz <= at < 0):
                self.builder.add_spike(at, detector.code, (detector.peak + _HALF_COUNT) >> _SHIFT)
        if self._level:
            self.builder.set_signal(offset, value)
            if self._level == codes.LEVEL_RAW:
                self.builder.set_axes(offset, counts)
        self.samples = offset = offset + 1
        if not offset % self._rate_hz:
            self._end_second()

    def _norm(self, counts: "array[int]", first: int) -> int:
        offsets = self._offsets
        gains = self._gains
        x = (counts[first] << _SHIFT) - offsets[first]
        y = (counts[first + 1] << _SHIFT) - offsets[first + 1]
        z = (counts[first + 2] << _SHIFT) - offsets[first + 2]
        return norm(
            x + (x * gains[first] >> _GAIN_SHIFT),
            y + (y * gains[first + 1] >> _GAIN_SHIFT),
            z + (z * gains[first + 2] >> _GAIN_SHIFT),
        )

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
            squares = (self._high_squares << 16) + (self._cross_products << 9) + self._low_squares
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

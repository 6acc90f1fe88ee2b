"""Micro-movement spikes, one sample at a time, in integers and without allocating."""

from micropython import const

from shared_spec.codes import AMPLITUDE_CODE_MAX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

# Counts stop here, a month of samples, so that no sum below can leave 31 bits.
_MAX_COUNT = const(1 << 29)


class PeakDetector:
    """Method `peak`. After `push` returns True, `age`, `peak` and `code` describe the spike.

    A peak is known only once the signal rises from the minimum on its right, `age` samples later. The
    span's mean is kept as a quotient and a remainder, since its sum has no bound.
    """

    def __init__(self) -> None:
        self.age = self.peak = self.code = 0
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far: no spike spans a missing sample."""
        steps = self._steps()  # a generator, since locals cost far less than attributes
        next(steps)
        self.push: Callable[[int], bool] = steps.send

    def _steps(self) -> "Generator[bool, int, None]":
        level = -1
        found = falling = has_left_minimum = False
        count = mean = rest = top = top_count = low_count = low_mean = low_rest = 0
        while True:
            value = yield found
            found = False
            if falling and value > level:
                found = has_left_minimum
                if found:
                    self.age = count + 1 - top_count
                    self.peak = top
                    self.code = _amplitude_code(top, low_mean, low_rest, low_count)
                # The next span begins with the minimum's flat stretch.
                count += 1 - low_count
                mean = level
                rest = 0
                falling = False
                has_left_minimum = True
            if count < _MAX_COUNT:
                count += 1
            excess = value - mean + rest
            mean += excess // count
            rest = excess % count
            if value > level:
                top = value
                top_count = count
            elif value < level:
                falling = True
                low_count = count
                low_mean = mean
                low_rest = rest
            level = value


class DeviationDetector(PeakDetector):
    """Method `deviation`: the peaks of |signal - mu|.

    mu is the mean of the signal's own peaks known so far, rounded down. It outlasts a gap.
    """

    def __init__(self) -> None:
        self._signal = PeakDetector()
        self._peaks = self._mu = self._mu_rest = 0
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self._signal.reset()
        self._push_deviation, self.push = self.push, self._push_signal

    def _push_signal(self, value: int) -> bool:
        if self._signal.push(value):
            if self._peaks < _MAX_COUNT:
                self._peaks += 1
            excess = self._signal.peak - self._mu + self._mu_rest
            self._mu += excess // self._peaks
            self._mu_rest = excess % self._peaks
        if not self._peaks:
            return False
        return self._push_deviation(abs(value - self._mu))


def _amplitude_code(peak: int, mean: int, rest: int, count: int) -> int:
    """The code of P / (P + A), where A = mean + rest / count."""
    while count > 0x8000:
        count >>= 1
        rest >>= 1
    # Scale P to 16 bits: enough for the code's 13, and few enough for the last division.
    shift = 0
    while peak < 0x8000:
        peak <<= 1
        shift += 1
    mean = (mean << shift) + (rest << shift) // count
    while peak > 0xFFFF:
        peak >>= 1
        mean >>= 1
    total = peak + mean
    code = (((peak - mean) << 13) + (total >> 1)) // total
    if code < 1:
        return 1
    return code if code < AMPLITUDE_CODE_MAX else AMPLITUDE_CODE_MAX

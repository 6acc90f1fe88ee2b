"""Micro-movement spikes, one sample at a time, in integers and without allocating."""

from micropython import const

from shared_spec.codes import AMPLITUDE_CODE_MAX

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
        self._level = -1
        self._falling = False
        self._has_left_minimum = False
        self._count = self._mean = self._rest = 0
        self._top = self._top_count = 0
        self._low_count = self._low_mean = self._low_rest = 0

    def push(self, value: int) -> bool:
        level = self._level
        count = self._count
        found = False
        if value > level and self._falling:
            found = self._has_left_minimum
            if found:
                self.age = count + 1 - self._top_count
                self.peak = self._top
                self.code = _amplitude_code(self._top, self._low_mean, self._low_rest, self._low_count)
            # The next span begins with the minimum's flat stretch.
            count += 1 - self._low_count
            self._mean = level
            self._rest = 0
            self._falling = False
            self._has_left_minimum = True
        if count < _MAX_COUNT:
            count += 1
        excess = value - self._mean + self._rest
        self._count = count
        self._mean += excess // count
        self._rest = excess % count
        if value > level:
            self._top = value
            self._top_count = count
        elif value < level:
            self._falling = True
            self._low_count = count
            self._low_mean = self._mean
            self._low_rest = self._rest
        self._level = value
        return found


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

    def push(self, value: int) -> bool:
        if self._signal.push(value):
            if self._peaks < _MAX_COUNT:
                self._peaks += 1
            excess = self._signal.peak - self._mu + self._mu_rest
            self._mu += excess // self._peaks
            self._mu_rest = excess % self._peaks
        if not self._peaks:
            return False
        return PeakDetector.push(self, abs(value - self._mu))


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

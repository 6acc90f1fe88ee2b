"""The context of each second, from ticks. A unit logs the same bytes, by the same integer arithmetic."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from micromove.measures.arrays import Floats, Ints
from shared_spec import codes
from shared_spec import context as spec

Bytes = NDArray[np.uint8]

GYRO_TICK_DPS = codes.GYRO_RANGE_DPS * codes.GYRO_MICRODPS_PER_RANGE_DPS * 1e-6 / 4
ACCEL_TICK_G = codes.ACCEL_RANGE_G * codes.ACCEL_NANOG_PER_RANGE_G * 1e-9 / 4
_SPLINE_REACH = 24  # samples; the pull of an end has died away by then
_LARGEST_TICK = 4 * 32767
# The first trunk sample of a second is this many ticks after the second's start: its filter looks back.
TRUNK_START_TICKS = -1.5


@dataclass(frozen=True, eq=False)
class Context:
    """The context of a run's seconds that are not still. A second that the run's end cuts short counts."""

    samples_a_second: int
    index: Ints  # [second]: its first sample in the run
    ticks: Bytes  # [second]: 26 unless it was cut short
    rows: Bytes  # [second, byte]
    trunk: Bytes | None = None  # [second, sample, axis]; a second has half as many samples as ticks

    def between(self, start: int, stop: int) -> "Context":
        """The seconds that start between these two samples, counted from the first of the two."""
        inside = slice(*np.searchsorted(self.index, [start, stop]))
        trunk = None if self.trunk is None else self.trunk[inside]
        return replace(
            self,
            index=self.index[inside] - start,
            ticks=self.ticks[inside],
            rows=self.rows[inside],
            trunk=trunk,
        )


def ticks_of(values: Floats, edges: Floats) -> Ints:
    """[tick, axis]: the mean of `values[sample, axis]` between each two `edges`, rounded down.

    An edge may lie inside a sample, as it does where the rate is no multiple of 26 Hz.
    """
    from scipy.ndimage import spline_filter1d

    # The running total is read at the edges from a natural cubic spline, as a sum of four B-splines.
    totals = np.zeros((values.shape[1], len(values) + 1))
    np.cumsum(values.T, axis=1, out=totals[:, 1:])
    padded = np.pad(totals, ((0, 0), (_SPLINE_REACH, _SPLINE_REACH)), "reflect", reflect_type="odd")
    coefficients = spline_filter1d(padded, output=padded)
    whole, after = np.divmod(edges, 1)
    first, before = whole.astype(np.int64) + _SPLINE_REACH - 1, 1 - after
    weights = (before**3, 4 + 3 * after**2 * (after - 2), 4 + 3 * before**2 * (before - 2), after**3)
    at_edges = sum(coefficients.take(first + at, axis=1) * weight for at, weight in enumerate(weights))
    means = (np.diff(at_edges) / (6 * np.diff(edges))).T
    return np.asarray(np.clip(np.floor(means + 1e-3), -_LARGEST_TICK - 4, _LARGEST_TICK), dtype=np.int64)


def gravity_bytes(acceleration: Ints, ticks: int) -> Bytes:
    """[second, axis] for seconds of `ticks` ticks each. `acceleration` begins with the ticks of history."""
    totals = acceleration[spec.HISTORY_TICKS :].reshape(-1, ticks, 3).sum(axis=1)
    return _acceleration_bytes(totals // ticks, spec.ACCELERATION_SHIFT).astype(np.uint8)


def band_rows(gyro: Ints, ticks: int) -> Bytes:
    """[second, byte] but for gravity, for seconds of `ticks` ticks each. `gyro` begins with the history."""
    rows = np.zeros(((len(gyro) - spec.HISTORY_TICKS) // ticks, spec.ROW_BYTES), np.int64)

    def band(taps: tuple[int, ...], earlier: int = 0) -> Ints:
        """[second, axis, tick], with `earlier` ticks of the second before."""
        filtered = _filtered(gyro, taps)[reach - earlier :] >> spec.TAP_SHIFT
        return sliding_window_view(filtered, ticks + earlier, axis=0)[::ticks]

    reach = spec.LAGS[-1]
    slow = band(spec.SLOW_TAPS)
    # Without its mean, the slow band holds none of the gyro's bias.
    slow = slow - slow.sum(axis=2, keepdims=True) // ticks
    for column, values in ((spec.SLOW, slow), (spec.FAST, band(spec.FAST_TAPS))):
        values, shift = _shrunk(values)
        rows[:, column] = _level(_products(values, values), shift)
    middle, shift = _shrunk(band(spec.MIDDLE_TAPS, reach))
    now = middle[:, :, reach:]
    power = _products(now, now)
    rows[:, spec.MIDDLE] = _level(power, shift)
    for column, lag in enumerate(spec.LAGS, spec.CORRELATIONS):
        before = middle[:, :, reach - lag : -lag]
        both = power + _products(before, before)
        excess = np.maximum(_bit_length(both) - 20, 0)
        rows[:, column] = (_products(now, before) >> excess << 8) // ((both >> excess) + 1) + spec.BYTE_BIAS
    return np.clip(rows, 0, 255).astype(np.uint8)


def trunk_samples(acceleration: Ints) -> Bytes:
    """[sample, axis]: one for each two ticks of `acceleration`, which begins with the ticks of history."""
    reach = 2 * (len(spec.TRUNK_TAPS) - 1)
    filtered = _filtered(acceleration[spec.HISTORY_TICKS - reach :], spec.TRUNK_TAPS)[1::2]
    return _acceleration_bytes(filtered, spec.ACCELERATION_SHIFT + spec.TRUNK_TAP_SHIFT).astype(np.uint8)


def in_g(accelerations: Bytes) -> Floats:
    """Gravity's bytes, or trunk samples, in g."""
    step_g = ACCEL_TICK_G * (1 << spec.ACCELERATION_SHIFT)
    return (accelerations.astype(np.float64) - spec.BYTE_BIAS) * step_g


def band_power(levels: Bytes) -> Floats:
    """The mean square of a band over a whole second, in (deg/s)², summed over the three axes."""
    exponent, fraction = np.divmod(levels.astype(np.int64) + spec.LEVEL_BIAS, 8)
    return np.asarray((8.5 + fraction) * 2.0 ** (exponent - 1) * GYRO_TICK_DPS**2 / spec.TICKS_A_SECOND)


def correlations(rows: Bytes) -> Floats:
    """[second, lag]: the middle band's correlation with itself, from -1 to 1."""
    return (rows[..., spec.CORRELATIONS :] + 0.5) / spec.BYTE_BIAS - 1


def middle_gain(cycles_a_tick: Floats) -> Floats:
    """How much of a tone's amplitude the averaging into ticks and the middle band's filter leave."""
    taps = np.array(spec.MIDDLE_TAPS) * np.where(np.arange(len(spec.MIDDLE_TAPS)), 2, 1)
    response = np.cos(2 * np.pi * np.outer(cycles_a_tick, np.arange(len(taps)))) @ taps
    return np.asarray(np.abs(response) / (1 << spec.TAP_SHIFT) * np.sinc(cycles_a_tick))


def _filtered(ticks: Ints, half_taps: tuple[int, ...]) -> Ints:
    taps = np.array([*half_taps[:0:-1], *half_taps])
    return np.asarray(sliding_window_view(ticks, len(taps), axis=0) @ taps)


def _acceleration_bytes(values: Ints, shift: int) -> Ints:
    return np.clip(((values + (1 << shift - 1)) >> shift) + spec.BYTE_BIAS, 0, 255)


def _shrunk(values: Ints) -> tuple[Ints, Ints]:
    """Each second's values in `BAND_BITS` bits, and by how many bits they were shifted."""
    shift = np.maximum(_bit_length(np.abs(values).max(axis=(1, 2))) - spec.BAND_BITS, 0)
    return values >> shift[:, None, None], shift


def _products(first: Ints, second: Ints) -> Ints:
    return np.asarray(np.einsum("sat,sat->s", first, second))


def _level(power: Ints, shift: Ints) -> Ints:
    """A sum of squares as a small float: eight steps to each power of two."""
    excess = np.maximum(_bit_length(power) - 4, 0)
    return np.asarray(8 * (excess + 2 * shift) + (power >> excess) - spec.LEVEL_BIAS)


def _bit_length(values: Ints) -> Ints:
    return np.asarray(np.frexp(values)[1], dtype=np.int64)

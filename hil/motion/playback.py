"""A recording as a virtual IMU feels it: resampled to the chip's own rate, quantised and clipped."""

import random
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfilt, sosfiltfilt

from micromove.errors import InputError
from micromove.session.model import GRAVITY_MPS2, Node

_STAMP_S = 25e-6
_MAX_CLOCK_ERROR = 0.02
_PASSBAND = 0.45  # of the chip's rate, standing in for its own low-pass filter
_EARTH_FIELD_MILLIGAUSS = 500
# Assumed for the LSM6DSOX's gyro in high-performance mode: docs/architecture.md says what each rests on.
_CHIP_CUTOFF_SHARE = 0.32  # of its rate: 33 Hz at 104 Hz
_CHIP_NOISE_DPS_PER_ROOT_HZ = 0.0038


@dataclass(frozen=True, eq=False)
class MotionRun:
    """Motion without a break. `axes` is [sample, 9]: deg/s, g and milligauss."""

    time_s: NDArray[np.float64]
    axes: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Motion:
    """What one unit is put through."""

    runs: tuple[MotionRun, ...]
    has_accelerometer: bool = True
    has_magnetometer: bool = True
    repeats: bool = False  # start again at the end
    through_chip: bool = False  # add the gyro's own noise and filter

    @classmethod
    def of_node(cls, node: Node, *, repeats: bool = False) -> "Motion":
        runs = [run for run in node.runs if run.samples > 1]
        if not runs or any("gyr" not in run.axes for run in runs):
            raise InputError(
                f"A unit needs gyroscope axes and {node.site} has none: use `micromove analyze`."
            )
        has = {
            sensor: all(sensor in run.axes and np.isfinite(run.axes[sensor]).all() for run in runs)
            for sensor in ("acc", "mag")
        }
        scales = {"gyr": 1.0, "acc": 1 / GRAVITY_MPS2}
        if has["mag"]:
            # Files give the field in any unit, so its usual size is taken to be the earth's.
            usual = float(np.median(np.linalg.norm(runs[0].axes["mag"], axis=1)))
            scales["mag"] = _EARTH_FIELD_MILLIGAUSS / (usual or 1)
        motion_runs = []
        for run in runs:
            axes = np.zeros((run.samples, 3, 3))
            for position, sensor in enumerate(("gyr", "acc", "mag")):
                if has.get(sensor, True):
                    axes[:, position] = run.axes[sensor] * scales[sensor]
            motion_runs.append(MotionRun(run.time_s(np.arange(run.samples)), axes.reshape(-1, 9)))
        return cls(tuple(motion_runs), has["acc"], has["mag"], repeats)


class Playback:
    """The seed alone fixes the chip's clock and so every sample, whatever else goes wrong."""

    def __init__(self, motion: Motion, seed: str) -> None:
        self.motion = motion
        draw = random.Random(seed)
        self.clock_error = draw.uniform(-_MAX_CLOCK_ERROR, _MAX_CLOCK_ERROR)
        self.phase_us = draw.randrange(4000)  # chips do not tick in step
        self._noise_seed = draw.getrandbits(64)
        self._spans_s = np.array([run.time_s[[0, -1]] for run in motion.runs])
        self._splines: dict[tuple[int, int], CubicSpline] = {}

    def period_s(self, stamps_per_sample: int) -> float:
        return stamps_per_sample * _STAMP_S / (1 + self.clock_error)

    def sample_times_s(self, stamps_per_sample: int, index: NDArray[np.int64]) -> NDArray[np.float64]:
        """True times, from the start of playback."""
        return self.phase_us * 1e-6 + index * self.period_s(stamps_per_sample)

    def counts(
        self, stamps_per_sample: int, first: int, count: int, gyro_count_dps: float, accel_count_g: float
    ) -> NDArray[np.int16]:
        """[sample, 10], laid out as `wire.SAMPLE_BYTES` describes."""
        time_s = self.sample_times_s(stamps_per_sample, np.arange(first, first + count))
        if self.motion.repeats:
            time_s = time_s % self._spans_s[-1, 1]
        values = np.zeros((count, 10))
        first_s, last_s = self._spans_s.T
        # At least one sample is left out between two runs, so that no spike spans their seam.
        last_s = np.minimum(last_s, np.append(first_s[1:], np.inf) - self.period_s(stamps_per_sample))
        for number in np.flatnonzero((first_s <= time_s.max()) & (last_s >= time_s.min())).tolist():
            inside = (time_s >= first_s[number]) & (time_s <= last_s[number])
            if inside.any():
                values[inside, :9] = self._spline(number, stamps_per_sample)(time_s[inside])
                values[inside, 9] = 1
        values[:, :3] /= gyro_count_dps
        values[:, 3:6] /= accel_count_g
        return np.clip(np.rint(values), -32768, 32767).astype("<i2")

    def _spline(self, number: int, stamps_per_sample: int) -> CubicSpline:
        key = (number, stamps_per_sample)
        if key not in self._splines:
            run = self.motion.runs[number]
            axes = run.axes
            source_hz = (len(axes) - 1) / (run.time_s[-1] - run.time_s[0])
            if self.motion.through_chip:
                noise = np.random.default_rng([self._noise_seed, number])
                gyro_dps = _through_chip(axes[:, :3], source_hz, 1 / self.period_s(stamps_per_sample), noise)
                axes = np.hstack([gyro_dps, axes[:, 3:]])
            cutoff_hz = _PASSBAND / self.period_s(stamps_per_sample)
            if cutoff_hz < _PASSBAND * source_hz:
                sections = butter(8, cutoff_hz, fs=source_hz, output="sos")
                axes = sosfiltfilt(sections, axes, axis=0, padlen=min(len(axes) - 1, 48))
            self._splines[key] = CubicSpline(run.time_s, axes)
        return self._splines[key]


def _through_chip(
    gyro_dps: NDArray[np.float64], source_hz: float, chip_hz: float, noise: np.random.Generator
) -> NDArray[np.float64]:
    noisy = gyro_dps + noise.normal(0, _CHIP_NOISE_DPS_PER_ROOT_HZ * np.sqrt(source_hz / 2), gyro_dps.shape)
    if (cutoff_hz := _CHIP_CUTOFF_SHARE * chip_hz) >= _PASSBAND * source_hz:
        return noisy
    sections = butter(2, cutoff_hz, fs=source_hz, output="sos")
    return np.asarray(noisy[0] + sosfilt(sections, noisy - noisy[0], axis=0))

"""What a gyro's quiet seconds say about the sensor itself: its noise, its bandwidth and its bias."""

from dataclasses import dataclass

import numpy as np

from micromove.measures.arrays import Floats

_LEAST_SECONDS = 3
_QUIET_SD_DPS = 8  # more movement than this leaks into the band that shows the noise
_REST_SD_DPS = 3
_MOST_BIAS_DPS = 5  # a steadier turn than this is movement
_NOISE_BAND = (0.35, 0.45)  # as shares of the rate
_REFERENCE_BAND = (0.20, 0.25)
_ROLL_OFF = 4  # in amplitude


@dataclass(frozen=True)
class GyroTraits:
    """Each is None where the recording has too few quiet seconds."""

    noise_dps: float | None  # the SD that white noise would need to give the spectrum's level at its top
    bandwidth_hz: float | None  # where the spectrum falls away; half the rate if it does not
    bias_dps: tuple[float, float, float] | None


def gyro_traits(seconds: Floats, rate_hz: float) -> GyroTraits:
    """Estimate them from `seconds[second, sample, axis]` in deg/s. A second with a NaN is passed over."""
    by_axis = np.ascontiguousarray(seconds.transpose(0, 2, 1))
    means = by_axis.mean(axis=2)
    offsets = by_axis - means[:, :, None]
    sds = np.sqrt(np.vecdot(offsets, offsets).max(axis=1) / seconds.shape[1])
    at_rest = means[(sds < _REST_SD_DPS) & (np.linalg.norm(means, axis=1) < _MOST_BIAS_DPS)]
    bias_dps = tuple(np.median(at_rest, axis=0).tolist()) if len(at_rest) >= _LEAST_SECONDS else None
    quiet = offsets[(sds > 0) & (sds < _QUIET_SD_DPS)]
    if len(quiet) < _LEAST_SECONDS or seconds.shape[1] < 20:
        return GyroTraits(None, None, bias_dps)
    taper = np.hanning(seconds.shape[1] + 1)[:-1]
    transforms = np.fft.rfft(quiet * taper)
    powers = (transforms.real**2 + transforms.imag**2).mean(axis=1) / (taper @ taper)
    shares = np.fft.rfftfreq(seconds.shape[1])
    # They are chosen by the lower frequencies, so that the choice does not pick out low noise.
    movement = powers[:, shares < _REFERENCE_BAND[0]].sum(axis=1)
    spectrum = powers[np.argsort(movement)[: max(len(powers) // 3, _LEAST_SECONDS)]].mean(axis=0)

    def level(band: tuple[float, float]) -> float:
        return float(np.sqrt(spectrum[(shares >= band[0]) & (shares <= band[1])].mean()))

    smooth = np.sqrt(np.convolve(np.pad(spectrum, 2, "edge"), np.full(5, 0.2), "valid"))
    passing = shares[smooth * _ROLL_OFF >= level(_REFERENCE_BAND)]
    return GyroTraits(level(_NOISE_BAND), float(passing.max() * rate_hz), bias_dps)

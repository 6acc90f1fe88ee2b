"""From poses, turns and a tumble to a sensor's errors. Everything here is in deg/s, g and gauss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from micromove.errors import DeviceError
from micromove.measures.arrays import Floats
from shared_spec import calibration as stored
from shared_spec import codes

GYRO_COUNT_DPS = 2000 * codes.GYRO_MICRODPS_PER_RANGE_DPS * 1e-6
ACCEL_COUNT_G = 16 * codes.ACCEL_NANOG_PER_RANGE_G * 1e-9
_SIXTEENTHS = 1 << codes.SIGNAL_SHIFT
# Noise alone seldom spans seven SDs in a second. The floor leaves room for the sensor's own steps.
_STILL_SDS = 7
_LEAST_STILL_DPS = 0.25
_MOST_ACCEL_RESIDUAL_G = 0.01
_MOST_FIELD_RESIDUAL = 0.05
_MOST_SOFT_IRON = 2  # the longest axis over the shortest
_DIRECTIONS = np.array([(x, y, z) for x in (-1, 0, 1) for y in (-1, 0, 1) for z in (-1, 0, 1) if x or y or z])
DIRECTIONS_NEEDED = 24


@dataclass(frozen=True, eq=False)
class Turn:
    """One whole turn of the unit, as its uncorrected gyro saw it."""

    degrees: Floats  # [axis], integrated without any correction
    duration_s: float


@dataclass(frozen=True, eq=False)
class Field:
    """A magnetometer's errors, in gauss. A corrected reading is `soft_iron @ (reading - hard_iron)`."""

    hard_iron: Floats
    soft_iron: Floats  # [3, 3], with determinant 1
    strength: float
    residual: float  # the corrected strength's SD, as a share of it


@dataclass(frozen=True, eq=False)
class Fit:
    """A corrected reading is `(reading - bias) * scale`."""

    gyro_bias_dps: Floats
    gyro_scale: Floats
    gyro_noise_dps: float
    gyro_residual_dps: float
    accel_offset_g: Floats
    accel_scale: Floats
    accel_residual_g: float
    field: Field | None

    @property
    def still_span_dps(self) -> float:
        return max(_STILL_SDS * self.gyro_noise_dps, _LEAST_STILL_DPS)

    def record(self, number: int, made_utc_s: int) -> stored.Calibration:
        offsets = (
            np.append(self.gyro_bias_dps / GYRO_COUNT_DPS, self.accel_offset_g / ACCEL_COUNT_G) * _SIXTEENTHS
        )
        gains = (np.append(self.gyro_scale, self.accel_scale) - 1) * (1 << stored.GAIN_SHIFT)
        if np.abs(offsets).max() > stored.MAX_OFFSET or np.abs(gains).max() > stored.MAX_GAIN:
            raise DeviceError(
                "This sensor is further off than any sound one: run `micromove device selftest`."
            )
        hard_iron, soft_iron = (
            (self.field.hard_iron, self.field.soft_iron) if self.field else (np.zeros(3), np.eye(3))
        )
        return stored.Calibration(
            number=number,
            made_utc_s=made_utc_s,
            still_span=round(self.still_span_dps / GYRO_COUNT_DPS * _SIXTEENTHS),
            offsets=_packed(offsets),
            gains=_packed(gains),
            field_offsets=_packed(hard_iron * codes.MAG_COUNTS_PER_GAUSS),
            matrix=_packed(soft_iron * (1 << stored.MATRIX_SHIFT)),
        )

    def figures(self) -> dict[str, object]:
        """The fitted errors and their residuals by name, as JSON values."""
        figures = {name: value for name, value in vars(self).items() if name != "field"}
        figures["still_span_dps"] = self.still_span_dps
        for name, key in [
            ("hard_iron", "hard_iron_gauss"),
            ("soft_iron", "soft_iron"),
            ("strength", "field_gauss"),
            ("residual", "field_residual"),
        ]:
            figures[key] = getattr(self.field, name) if self.field else None
        return {name: np.asarray(value).tolist() for name, value in figures.items()}


def _packed(values: Floats) -> bytes:
    return np.rint(values).astype("<i2").tobytes()


def fit_sensor(poses: Sequence[Floats], turns: Sequence[Turn], field_gauss: Floats | None) -> Fit:
    """`poses` are still samples [sample, 6] that include all six faces; `turns` are about x, y and z."""
    means = np.array([pose.mean(axis=0) for pose in poses])
    bias_dps = means[:, :3].mean(axis=0)
    offset_g, accel_scale, residual_g = _fit_gravity(means[:, 3:])
    if residual_g > _MOST_ACCEL_RESIDUAL_G:
        raise DeviceError(
            f"The poses disagree by {residual_g * 1000:.0f} mg: calibrate again on a steady table."
        )
    # The whole vector, since a case is never quite square to the chip.
    turned = np.array([np.linalg.norm(turn.degrees - bias_dps * turn.duration_s) for turn in turns])
    return Fit(
        gyro_bias_dps=bias_dps,
        gyro_scale=np.round(turned / 360) * 360 / turned,
        gyro_noise_dps=float(np.median([pose[:, :3].std(axis=0) for pose in poses], axis=0).max()),
        gyro_residual_dps=float(np.sqrt(np.mean((means[:, :3] - bias_dps) ** 2))),
        accel_offset_g=offset_g,
        accel_scale=accel_scale,
        accel_residual_g=residual_g,
        field=None if field_gauss is None else _checked(fit_field(field_gauss)),
    )


def _fit_gravity(means_g: Floats) -> tuple[Floats, Floats, float]:
    """Every pose must measure 1 g in all, which holds however the unit was tilted."""

    def excess_g(parameters: Floats) -> Floats:
        return np.asarray(np.linalg.norm((means_g - parameters[:3]) * parameters[3:], axis=1) - 1)

    best = least_squares(excess_g, np.repeat([0.0, 1.0], 3)).x
    return best[:3], best[3:], float(np.sqrt(np.mean(excess_g(best) ** 2)))


def fit_field(gauss: Floats) -> Field | None:
    """The ellipsoid through the readings, or None if they lie on none."""
    middle = gauss.mean(axis=0)
    x, y, z = (gauss - middle).T
    terms = np.column_stack([x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z, 2 * x, 2 * y, 2 * z])
    solution = np.linalg.lstsq(terms, np.ones(len(x)))[0]
    values, vectors = np.linalg.eigh(solution[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
    if values[0] <= 0 or values[2] > _MOST_SOFT_IRON**2 * values[0]:
        return None
    hard_iron = middle - vectors @ (vectors.T @ solution[6:] / values)
    soft_iron = vectors * np.sqrt(values / np.cbrt(values.prod())) @ vectors.T
    strengths = np.linalg.norm((gauss - hard_iron) @ soft_iron.T, axis=1)
    return Field(hard_iron, soft_iron, float(strengths.mean()), float(strengths.std() / strengths.mean()))


def directions_covered(gauss: Floats) -> int:
    """Count how many of 26 directions the readings cover, as seen from their middle."""
    if len(gauss) < 100:
        return 0
    field = fit_field(gauss)
    centre = field.hard_iron if field else (gauss.min(axis=0) + gauss.max(axis=0)) / 2
    nearest = ((gauss - centre) @ (_DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1)[:, None]).T).argmax(
        axis=1
    )
    return int(np.count_nonzero(np.bincount(nearest) >= 3))


def _checked(field: Field | None) -> Field:
    if field is None or field.residual > _MOST_FIELD_RESIDUAL:
        raise DeviceError("The magnetic field was not steady: calibrate again, away from steel and magnets.")
    return field

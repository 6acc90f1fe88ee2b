"""Which unit a file's axes are in: from its header, from the user, or from clear evidence."""

import math
from functools import partial

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import BIOSIGNALS, SampleTable, Sensor
from micromove.measures.arrays import Floats
from micromove.names import clean
from micromove.session.axes import norm
from micromove.session.model import GRAVITY_MPS2
from micromove.session.samples import Samples, Values, map_pieces, mapped, part_of, rows_in, spans_where

TO_DPS = {"deg/s": 1.0, "rad/s": 180 / math.pi}
_TO_MPS2 = {"m/s2": 1.0, "g": GRAVITY_MPS2, "mg": GRAVITY_MPS2 / 1000}
_TO_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_TO_MICROVOLTS = {"v": 1e6, "mv": 1e3, "millivolts": 1e3}
_SPELLINGS = {
    **dict.fromkeys(
        ["deg/s", "deg/sec", "°/s", "dps", "degrees/s", "degreespersecond", "degrees/sec", "°/sec"], "deg/s"
    ),
    **dict.fromkeys(["rad/s", "rad/sec", "radians/s", "radianspersecond"], "rad/s"),
    **dict.fromkeys(["m/s2", "m/s²", "m/s^2", "m/(s^2)", "m/s/s", "m/sec^2", "m/(sec^2)"], "m/s2"),
    **dict.fromkeys(["m", "meters", "metres"], "m"),
    **{unit: unit for unit in ("g", "mg", "cm", "mm")},
}
_GRAVITY_IN = {
    **{unit: GRAVITY_MPS2 / factor for unit, factor in _TO_MPS2.items()},
    "m/s2 that was taken for g and converted again": GRAVITY_MPS2**2,
    "ft/s2": GRAVITY_MPS2 / 0.3048,
    "mm/s2": GRAVITY_MPS2 * 1000,
}
_GIVEN = "the unit that was given"
_FASTEST_MPS = 20
_COUNTS = ("no_units", "counts", "lsb", "raw")
_EVIDENCE_ROWS = 1_000_000
_SUSTAINED_LIMIT_RAD_S = 35  # 2000 deg/s: no body part turns this fast for 1% of a recording
_USUAL_LIMIT_RAD_S = 12  # 700 deg/s: nor this fast for half of it
_GYRO_LIMIT_DPS = 4600  # past the range of wearable gyros
_STEP_S = 0.25
_MIN_SWING_DEG = 20  # without turning, this would take a jolt of 0.36 g
_MIN_SWINGS = 10
_SWING_FACTOR = 3  # the two units lie a factor of 57 apart


def gyro_unit_named(text: str, where: str) -> str:
    """Return "deg/s" or "rad/s", from any usual spelling. `where` names the text in a message."""
    return _unit_named(text, TO_DPS, where)


def _unit_named(text: str, units: dict[str, float], where: str) -> str:
    unit = _SPELLINGS.get(clean(text).casefold().replace(" ", ""), "")
    if unit not in units:
        raise InputError(f"{where} is {text[:40]!r}: use {' or '.join(units)}.")
    return unit


def convert_units(table: SampleTable, gyro_unit: str | None, rate_hz: float) -> None:
    """Bring the axes to deg/s, m/s², m and µV, in place. `table.units` then names the units they came in."""
    factors = {}
    units: dict[Sensor, str] = {}
    inferred: dict[str, tuple[str, str]] = {}  # one finding for all sensors of a kind that state no unit
    for sensor, axes in table.axes.items():
        site, kind = sensor
        stated, where = table.units.get(sensor), f"The unit of {site}_{kind} in {table.path}"
        unit, evidence = stated or "", table.evidence.units.get(sensor, "the file's header or format")
        if stated in _COUNTS and kind in ("gyr", "acc"):
            raise InputError(f"{table.path} holds uncalibrated counts: export it in physical units.")
        if kind == "gyr" and stated != "derived":
            if stated:
                unit = _checked_gyro_unit(table, site, gyro_unit_named(stated, where), gyro_unit, rate_hz)
                evidence = evidence if unit == gyro_unit_named(stated, where) else _GIVEN
            else:
                unit, evidence = inferred[kind] = inferred.get(kind) or _unstated_gyro_unit(
                    table, gyro_unit, rate_hz
                )
            factors[sensor] = TO_DPS[unit]
            _check_range(table, site, axes, unit)
        elif kind == "acc":
            if stated:
                unit = _unit_named(stated, _TO_MPS2, where)
                _check_gravity(table, site, unit, rate_hz)
            else:
                unit, evidence = inferred[kind] = inferred.get(kind) or _unstated_acc_unit(table, rate_hz)
            factors[sensor] = _TO_MPS2[unit]
        elif kind == "pos":
            if not stated:
                raise InputError(f"{where} is not given: end its columns' names with (m) or (mm).")
            unit = _unit_named(stated, _TO_METRES, where)
            factors[sensor] = _TO_METRES[unit]
            _check_extent(table, axes, unit, rate_hz)
        elif kind in BIOSIGNALS:
            factors[sensor] = _TO_MICROVOLTS.get(stated or "", 1)
        if unit:
            units[sensor], table.evidence.units[sensor] = unit, evidence
    for sensor, factor in factors.items():
        if not isinstance(values := table.axes[sensor], Samples):
            values *= factor
        elif factor != 1:
            table.axes[sensor] = mapped(values, partial(np.multiply, factor))
        if sensor in table.ranges:
            table.ranges[sensor] *= factor
    table.units = units


def _check_range(table: SampleTable, site: str, axes: Values, unit: str) -> None:
    limit = _GYRO_LIMIT_DPS / TO_DPS[unit]
    if table.ranges.get((site, "gyr"), np.inf) <= limit:
        return
    beyond = spans_where(axes, lambda rows: np.logical_or.reduce([np.abs(axis) > limit for axis in rows.T]))
    if len(beyond):
        row = int(beyond[0, 0])
        too_fast = np.abs(axes[rows_in(beyond[:_EVIDENCE_ROWS])[:_EVIDENCE_ROWS]])
        could_be_degrees = unit == "rad/s" and np.nanmax(too_fast) < _GYRO_LIMIT_DPS
        cure = "if it is in deg/s, give --gyro-unit deg/s" if could_be_degrees else "calibrate raw counts"
        raise InputError(
            f"{table.where(row)}: {site} turns at {np.nanmax(too_fast[0]):g} {unit}, "
            f"past any wearable gyro's range; {cure}, or empty that cell."
        )


def _checked_gyro_unit(table: SampleTable, site: str, stated: str, given: str | None, rate_hz: float) -> str:
    """The file's unit holds, unless the user gives the other and the values bear the user out."""
    likely, reason = (
        (None, "")
        if table.is_device_log
        else _likely_gyro_unit(table, table.sites if given else [site], rate_hz, stated)
    )
    if given not in (None, stated):
        if given != likely:
            raise InputError(
                f"The unit of {site}_gyr in {table.path} is {stated} by its header or format: leave out the "
                f"gyro unit {given}."
            )
        table.warnings.append(
            f"{table.path.name} gives its gyro in {stated}, and it was read in {given} as told."
        )
        return given
    if likely not in (None, stated):
        table.warnings.append(
            f"{table.path.name} gives its gyro in {stated}, but it looks like {likely}: {reason}. "
            f"It was read in {stated}; --gyro-unit {likely} overrides this."
        )
    return stated


def _unstated_gyro_unit(table: SampleTable, given: str | None, rate_hz: float) -> tuple[str, str]:
    sites = [site for site in table.sites if (site, "gyr") not in table.units]
    likely, reason = _likely_gyro_unit(table, sites, rate_hz, given)
    if given is not None:
        if likely not in (None, given):
            table.warnings.append(
                f"The gyro was read in {given} as told, but it looks like {likely}: {reason}."
            )
        return given, _GIVEN
    if likely is None:
        raise InputError(
            f"{table.path} does not show whether its gyro is in deg/s or rad/s: "
            "say which with --gyro-unit (gyro_unit in a manifest)."
        )
    table.warnings.append(f"The gyro was read in {likely}, because {reason}; --gyro-unit overrides this.")
    return likely, f"its values: {reason}"


def _likely_gyro_unit(
    table: SampleTable, sites: list[str], rate_hz: float, claimed: str | None
) -> tuple[str | None, str]:
    """Large values rule rad/s out. Small ones prove nothing (a resting wrist) unless the sensor swings.

    Weaker evidence is enough to doubt a `claimed` unit than to choose one.
    """
    gyros = {site: table.axes[site, "gyr"] for site in sites if (site, "gyr") in table.axes}
    for axes in gyros.values():
        judged = part_of(axes, 0, min(len(axes), _EVIDENCE_ROWS)) if claimed else axes
        sustained, usual, possible = sum(
            map_pieces(partial(_faster_counts, judged), 0, len(judged)), np.zeros(3)
        )
        if sustained > 0.01 * len(judged) or (claimed and (usual > 0.5 * len(judged) or possible > 3)):
            return "deg/s", "no body part turns that many rad/s"
    pairs = [
        (axes[:_EVIDENCE_ROWS], table.axes[site, "acc"][:_EVIDENCE_ROWS])
        for site, axes in gyros.items()
        if (site, "acc") in table.axes and _unit_of_gravity([table.axes[site, "acc"]], rate_hz)
    ]
    ratios = [_swing_ratios(*pair, rate_hz) for pair in pairs]
    if sum(map(len, ratios)) >= _MIN_SWINGS:
        factor = np.median(np.concatenate(ratios)) / TO_DPS["rad/s"]
        if 1 / _SWING_FACTOR < factor < _SWING_FACTOR:
            return "rad/s", "in deg/s it would be far too slow for the swings that the accelerometer shows"
    if claimed == "rad/s" and any(_tilts_unseen(*pair, rate_hz) for pair in pairs):
        return "deg/s", "in rad/s it would tilt far more than the accelerometer shows"
    return None, ""


def _faster_counts(axes: Values, rows: slice) -> list[int]:
    """How many rows would be too fast in rad/s: to keep up, to be usual, and to be measured at all."""
    speed = norm(axes[rows])
    limits = (_SUSTAINED_LIMIT_RAD_S, _USUAL_LIMIT_RAD_S, _GYRO_LIMIT_DPS / TO_DPS["rad/s"])
    return [int(np.count_nonzero(speed > limit)) for limit in limits]


def _tilts_unseen(gyr: Floats, acc: Floats, rate_hz: float) -> bool:
    """Whether a gyro that is read in rad/s reports large tilts, through which gravity hardly moves."""
    gravity, turn = _block_means(acc, rate_hz * _STEP_S), _block_means(gyr, rate_hz * _STEP_S)
    tilt = norm(np.cross(turn[1:] + turn[:-1], gravity[1:])) * _STEP_S / 2
    large = tilt > np.radians(2 * _MIN_SWING_DEG) * norm(gravity[1:])
    seen = norm(np.diff(gravity, axis=0))
    return bool(large.sum() >= _MIN_SWINGS and np.median(seen[large] / tilt[large]) < 0.06)


def _swing_ratios(gyr: Floats, acc: Floats, rate_hz: float) -> Floats:
    """For each large swing of gravity's direction: its degrees, per unit of turn that the gyro reports."""
    gravity = _block_means(acc, rate_hz * _STEP_S)
    turn = norm(_block_means(np.abs(gyr), rate_hz * _STEP_S)) * _STEP_S
    turn = (turn[1:] + turn[:-1]) / 2
    before, after = gravity[:-1], gravity[1:]
    swing_deg = np.degrees(np.arctan2(norm(np.cross(before, after)), (before * after).sum(axis=1)))
    large = (swing_deg > _MIN_SWING_DEG) & (turn > 0)
    return np.asarray(swing_deg[large] / turn[large])


def _unstated_acc_unit(table: SampleTable, rate_hz: float) -> tuple[str, str]:
    unnamed = [
        axes for sensor, axes in table.axes.items() if sensor[1] == "acc" and sensor not in table.units
    ]
    unit = _unit_of_gravity(unnamed, rate_hz)
    if unit in ("g", "mg"):
        table.warnings.append(f"The accelerometer was read in {unit}, because of the size of gravity in it.")
    elif unit is None:
        table.warnings.append(
            "The accelerometer shows no gravity to tell its unit by, and was read in m/s2. Spike amplitudes "
            "do not depend on that; if it is in g, end its column names with (g)."
        )
    return (unit, "the size of gravity") if unit else ("m/s2", "nothing: it shows no gravity")


def _check_gravity(table: SampleTable, site: str, unit: str, rate_hz: float) -> None:
    """Warn if the mean acceleration is steady and not 1 g. An unsteady one has had gravity taken out."""
    sizes = norm(_block_means(table.axes[site, "acc"][:_EVIDENCE_ROWS], rate_hz))
    sizes = sizes[sizes > 0]
    if len(sizes) < 3:
        return
    low, size, high = np.percentile(sizes, [25, 50, 75])
    gravity_mps2 = size * _TO_MPS2[unit]
    likely = next((name for name, one_g in _GRAVITY_IN.items() if 0.75 < size / one_g < 1.25), None)
    is_steady = high - low < 0.15 * size
    if likely != unit and (gravity_mps2 > 3 * GRAVITY_MPS2 or (likely and is_steady)):
        table.warnings.append(
            f"{table.path.name} gives its accelerometer in {unit}, which makes gravity "
            f"{gravity_mps2:.3g} m/s2: it looks like {likely or 'raw counts'}. Spike amplitudes do not "
            "depend on that, but activity does; correct the file."
        )


def _check_extent(table: SampleTable, axes: Values, unit: str, rate_hz: float) -> None:
    """Warn if a marker would be faster than a body, or if every position is within 5 mm of the origin."""
    some = axes[:_EVIDENCE_ROWS] * _TO_METRES[unit]
    speeds_mps = norm(np.diff(some, axis=0)) * rate_hz
    is_too_fast = unit != "mm" and np.mean(speeds_mps > _FASTEST_MPS) > 0.25
    if is_too_fast or (unit == "mm" and 0.0002 < np.nanmax(np.abs(some), initial=0) < 0.005):
        table.warnings.append(
            f"{table.path.name} gives positions in {unit}, but they look like "
            f"{'mm' if is_too_fast else 'm'}. "
            "Spike amplitudes do not depend on that, but speeds do; correct the file."
        )


def _unit_of_gravity(accelerometers: list[Values], rate_hz: float) -> str | None:
    """Averaged over a second, movement cancels and gravity is left."""
    sizes = np.concatenate([norm(_block_means(axes[:_EVIDENCE_ROWS], rate_hz)) for axes in accelerometers])
    sizes = sizes[~np.isnan(sizes)]
    gravity = np.median(sizes) / GRAVITY_MPS2 if sizes.size else 0
    return next((unit for unit, factor in _TO_MPS2.items() if 0.75 < gravity * factor < 1.25), None)


def _block_means(axes: Floats, samples: float) -> Floats:
    size = max(round(samples), 1)
    blocks = axes[: len(axes) // size * size].reshape(-1, size, 3)
    means = np.einsum("brc->bc", blocks) / size
    holed = np.flatnonzero(np.isnan(means[:, 0]))  # a slower sensor fills only some rows
    with np.errstate(invalid="ignore"):
        means[holed] = np.nansum(blocks[holed], axis=1) / np.sum(~np.isnan(blocks[holed]), axis=1)
    return np.asarray(means)

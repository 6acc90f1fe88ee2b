"""Sensors' orientations: kept for joints, or turned into angular velocity where there is no gyro."""

from typing import TYPE_CHECKING

import numpy as np

from micromove.errors import InputError
from micromove.formats.collector import Collector
from micromove.formats.table import SampleTable, check_size
from micromove.formats.times.clocks import row_clocks
from micromove.measures.arrays import Floats, Ints
from micromove.session.joints import ORIENTATION
from micromove.session.samples import pieces_of

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

ORIENTATION_KINDS = ("dq", "quat", "matrix", "euler")  # the best first
_DERIVED_RANK = 10  # behind any gyro of the same device
_LENGTH_TOLERANCE = 0.05


def derive_gyros(table: SampleTable, rate_hz: float) -> None:
    """Replace each site's orientation by its rate of turn, in place, unless the site has a gyro.

    A turn leads from one sample to the next, so the last one before a gap has none.
    """
    for site in table.sites:
        orientations = [
            (kind, table.axes.pop((site, kind))) for kind in ORIENTATION_KINDS if (site, kind) in table.axes
        ]
        if not orientations or (site, "gyr") in table.axes:
            continue
        kind, values = orientations[0]
        last_rows = [
            clock.knot_row[-1] - 1
            for _, rows in (table.tasks if kind != "dq" else ())
            for clock in row_clocks(table, rows, rate_hz)
        ]
        collector = Collector(table.path, expected_values=3 * len(values))
        for rows in pieces_of(0, len(values)):
            turns_deg = _turns_deg(table, site, kind, values[rows.start : rows.stop + 1], rows.start)
            turns_deg[[row - rows.start for row in last_rows if rows.start <= row < rows.stop]] = np.nan
            collector.add((site, "gyr"), turns_deg[: rows.stop - rows.start] * rate_hz)
        table.axes |= collector.arrays()
        table.units[site, "gyr"] = "derived"
        table.evidence.units[site, "gyr"] = "the change in orientation"
        if table.rank is not None:
            table.rank += _DERIVED_RANK
        table.warnings.append(
            "Angular speed was derived from orientation, which the device has filtered: "
            "do not compare it with a gyro's."
        )


def keep_orientations(table: SampleTable) -> None:
    """Add each site's orientation as axes of its own, in place, for the joints between the sites."""
    for site in table.sites:
        if kind := next((kind for kind in ORIENTATION_KINDS[1:] if (site, kind) in table.axes), None):
            check_size(table.path, len(table.axes[site, kind]) * 9)
            values = np.asarray(table.axes[site, kind])
            vectors, present = np.full((len(values), 3), np.nan), _present_rows(values, kind)
            if len(present):
                vectors[present] = _rotations(table, site, kind, values[present], present).as_rotvec()
                table.axes[site, ORIENTATION] = vectors


def _turns_deg(table: SampleTable, site: str, kind: str, values: Floats, first_row: int) -> Floats:
    turns_deg = np.full((len(values), 3), np.nan)
    present = _present_rows(values, kind)
    if len(present) < (1 if kind == "dq" else 2):
        return turns_deg
    rotations = _rotations(table, site, kind, values[present], first_row + present)
    if kind == "dq":
        turns_deg[present] = rotations.as_rotvec(degrees=True)
    else:
        adjacent = np.diff(present) == 1
        turns_deg[present[:-1][adjacent]] = (rotations[:-1].inv() * rotations[1:]).as_rotvec(degrees=True)[
            adjacent
        ]
    return turns_deg


def _present_rows(values: Floats, kind: str) -> Ints:
    return np.flatnonzero(~np.isnan(values).any(axis=1) & (values.any(axis=1) | (kind == "euler")))


def _rotations(table: SampleTable, site: str, kind: str, given: Floats, rows: Ints) -> "Rotation":
    from scipy.spatial.transform import Rotation

    if kind == "euler":
        in_degrees = table.units.get((site, kind), "deg" if table.format != "table" else "")
        if not in_degrees.startswith(("deg", "°", "rad")):
            raise InputError(
                f"{table.path} does not say whether {site}'s angles are in degrees: "
                "end their names with (deg) or (rad)."
            )
        rotations = Rotation.from_euler("xyz", given, degrees=not in_degrees.startswith("rad"))
    else:
        size = np.linalg.det(given.reshape(-1, 3, 3)) if kind == "matrix" else np.linalg.norm(given, axis=1)
        if (wrong := np.abs(size - 1) > _LENGTH_TOLERANCE).any():
            raise InputError(
                f"{table.where(int(rows[wrong.argmax()]))}: {site}'s orientation is no rotation; "
                "empty those cells."
            )
        rotations = (
            Rotation.from_matrix(given.reshape(-1, 3, 3))
            if kind == "matrix"
            else Rotation.from_quat(np.roll(given, -1, axis=1))
        )
    return rotations

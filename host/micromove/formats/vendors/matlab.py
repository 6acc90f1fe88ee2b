"""MATLAB files with a vector `t`, and for each site a struct with `gyr`, `acc`, `mag` or `quat`."""

import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import axis_column, renamed, time_unit
from micromove.formats.table import Reading, SampleTable, Sensor, check_size, damaged, no_motion
from micromove.formats.text.archives import check_growth
from micromove.formats.times.stamps import set_time
from micromove.formats.vendors import mobilised
from micromove.session.samples import Values

_COMPRESSED = 15
_LEAST_ZEROS = 64
_RATE = re.compile(r"fs|s?rate(_hz)?|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?", re.IGNORECASE)


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """The file's sensors, in this layout or in Mobilise-D's."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        check_size(path, _unpacked_bytes(path) / 8)
        variables = {
            name: value
            for name, value in loadmat(path, simplify_cells=True).items()
            if not name.startswith("__")
        }
    except InputError:
        raise
    except (
        MatReadError,
        OSError,
        ValueError,
        TypeError,
        LookupError,
        NotImplementedError,
        zlib.error,
        struct.error,
    ) as error:
        raise damaged(path, "MATLAB (-v7)", error) from error
    if tables := mobilised.read_trials(path, variables):
        return tables
    variables = dict(zip(renamed(list(variables), reading.column_map), variables.values(), strict=True))
    fields = {
        f"{name}_{key}": inner
        for name, value in variables.items()
        if isinstance(value, dict)
        for key, inner in value.items()
    }
    axes = _sensor_arrays(path, variables | fields)
    if not axes:
        raise no_motion(path, f"it has {', '.join(list(variables)[:6]) or 'no variable'}")
    table = SampleTable(path, "MATLAB", axes)
    name = next(
        (
            name
            for name in variables
            if time_unit(name) is not None or name.casefold() in ("times", "timestamps")
        ),
        "",
    )
    rates = [
        key for key, value in variables.items() if _RATE.fullmatch(key) and isinstance(value, int | float)
    ]
    table.rate_hz = (float(variables[rates[0]]) or None) if rates else None
    table.unused_columns = [
        key
        for key, value in (variables | fields).items()
        if key not in (name, *rates) and not isinstance(value, dict) and not axis_column(f"{key}_x")
    ]
    if {len(values) for values in axes.values()} | {np.size(variables[name]) if name else table.rows} != {
        table.rows
    }:
        raise InputError(f"{path} has arrays of different lengths: give each sensor a row for each time.")
    if name and np.asarray(variables[name]).dtype.kind not in "iuf":
        raise InputError(f"{name} in {path} does not hold numbers: save the time in seconds.")
    if _ends_in_zeros(path, axes):
        table.warnings.append(
            f"{path.name} ends in zeros, as a copy does that was broken off: if those "
            "zeros are no readings, copy it again."
        )
    if name:
        set_time(table, np.array(variables[name], dtype=np.float64).ravel(), time_unit(name) or "")
    return [table]


def _sensor_arrays(path: Path, variables: dict[str, Any]) -> dict[Sensor, Values]:
    """The arrays that are named after a sensor and have a column for each of its axes."""
    axes: dict[Sensor, Values] = {}
    names: dict[Sensor, str] = {}
    transposed = []
    for name, value in variables.items():
        column = axis_column(f"{name}_x")
        if (
            not column
            or not isinstance(value, np.ndarray)
            or value.dtype.kind not in "iuf"
            or value.ndim != 2
        ):
            continue
        sensor, width = (column.site, column.sensor), 3 + (column.sensor == "quat")
        if value.shape[1] == width:
            if names.setdefault(sensor, name) != name:
                raise InputError(f"{names[sensor]} and {name} in {path} name the same sensor: keep one.")
            axes[sensor] = np.ascontiguousarray(value, dtype=np.float64)
        elif len(value) == width:
            transposed.append(name)
    if transposed and not axes:
        raise InputError(f"{transposed[0]} in {path} has a row for each axis: save it transposed.")
    return axes


def _ends_in_zeros(path: Path, axes: dict[Sensor, Values]) -> bool:
    """An uncompressed file has no checksum and is stored column by column, so its last axis is lost first."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 8 * _LEAST_ZEROS, 0))
        if any(file.read()):
            return False
    return any(values[:].any() and not values[-_LEAST_ZEROS:][:, -1].any() for values in axes.values())


def _unpacked_bytes(path: Path) -> int:
    size, total = path.stat().st_size, 0
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end = file.tell() + length
            if end > size:
                raise ValueError("it is shorter than its variables")
            if kind == _COMPRESSED:  # it begins with the tag of what it holds
                length = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(512), 8))[1]
            total += length
            file.seek(end)
    check_growth(path, total)
    return total

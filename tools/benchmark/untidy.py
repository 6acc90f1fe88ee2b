"""Synthetic recordings of any length that the readers must mend, split or join before they can be used."""

from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from micromove.measures.arrays import Flags, Floats, Ints

_PIECE_ROWS = 1_000_000
_EPOCH_S = 1_717_400_000
_LOSS_EVERY, _LOSS_ROWS = 2500, 300  # after the first loss, they grow ever rarer

Columns = dict[str, Any]


def _gyro_dps(samples: Ints, seed: int = 0) -> Floats:
    """[axis, sample]: a swing with noise, which depends only on each sample's number."""
    noise = np.sin(np.outer([12.9898, 78.233, 37.719], 1 + samples % 100_003) + seed) * 43758.5453 % 1
    return np.asarray((80 * np.sin(np.outer([0.057, 0.082, 0.107], samples) + seed) + 4 * noise).round(2))


def _gyro(samples: Ints) -> Columns:
    return {f"gyr_{axis} (deg/s)": values for axis, values in zip("xyz", _gyro_dps(samples), strict=True)}


def _with_losses(rows: Ints) -> Ints:
    """Each row's sample, where some were lost on the way."""
    return np.asarray(rows + _LOSS_ROWS * np.sqrt(rows // _LOSS_EVERY).astype(np.int64))


def _is_rare(rows: Ints, first: int) -> Flags:
    return np.asarray((np.sqrt(rows / first) % 1 == 0) & (rows > 0))


def _jitter(samples: Ints) -> Floats:
    return np.asarray(np.sin(samples * 12.9898) * 43758.5453 % 1)


def _rounded(rows: Ints) -> Columns:
    return {"time": (_with_losses(rows) / 75).round(2), **_gyro(rows)}


def _packets(rows: Ints) -> Columns:
    last = _with_losses(rows) // 5 * 5 + 4
    return {"time": (last / 100 + 0.02 * _jitter(last)).round(3), **_gyro(rows)}


def _whole_seconds(rows: Ints) -> Columns:
    return {"time": _EPOCH_S + _with_losses(rows) // 100, **_gyro(rows)}


def _wrapping(rows: Ints) -> Columns:
    return {"time_ms": (60_000 + 10 * _with_losses(rows)) % (1 << 16), **_gyro(rows)}


def _counted(rows: Ints) -> Columns:
    samples = _with_losses(rows)
    return {"counter": (samples + 64_000) % (1 << 16), **_gyro(rows)}


def _counted_and_uneven(rows: Ints) -> Columns:
    samples = _with_losses(rows)
    return {"time": (samples / 100 + 0.012 * _jitter(samples)).round(3), "counter": samples, **_gyro(rows)}


def _wild(rows: Ints) -> Columns:
    stamped = rows - _is_rare(rows, 1400)
    return {"time": np.where(_is_rare(rows, 700), 0, (1000 + stamped / 100).round(2)), **_gyro(rows)}


def _copied(rows: Ints) -> Columns:
    samples = rows - np.sqrt(rows * 2).astype(np.int64)
    return {"time": samples / 100, **_gyro(samples)}


def _interleaved(rows: Ints) -> Columns:
    sites = np.array(["head", "left_wrist", "right_wrist"])
    return {"time": rows // 3 / 100, "sensor": sites[rows % 3], **_gyro(rows // 3 + rows % 3 * 1000)}


def _held(rows: Ints) -> Columns:
    return {"time": rows / 100, **_gyro(rows // 2)}


def _sparse(rows: Ints) -> Columns:
    gyro = {name: np.where(rows % 2, np.nan, values) for name, values in _gyro(rows).items()}
    acc = {f"acc_{axis} (g)": np.where(rows % 2, (axis == "z") + _jitter(rows) / 9, np.nan) for axis in "xyz"}
    return {"time": rows / 200, **gyro, **acc}


def _orientation(rows: Ints) -> Columns:
    half = np.radians(_gyro_dps(rows)[0]) / 2
    parts = np.cos(half), 0.6 * np.sin(half), 0.8 * np.sin(half), 0 * half
    return {"time": _with_losses(rows) / 100} | {
        f"quat_{axis}": part.round(6) for axis, part in zip("wxyz", parts, strict=True)
    }


def _dotted_dates(rows: Ints) -> Columns:
    minutes, places = np.unique(rows // 6000, return_inverse=True)
    starts = [f"{start:%d.%m.%Y %H:%M}:" for start in (_EPOCH_S + 60 * minutes).astype("M8[s]").tolist()]
    seconds = np.array([f"{at / 100:06.3f}" for at in range(6000)])
    return {"time": np.strings.add(np.array(starts)[places], seconds[rows % 6000]), **_gyro(rows)}


def _pieces(rows: int) -> Iterator[Ints]:
    return (np.arange(first, min(first + _PIECE_ROWS, rows)) for first in range(0, rows, _PIECE_ROWS))


def _write_csv(path: Path, rows: int, columns_of: Callable[[Ints], Columns]) -> None:
    pyarrow, csv = import_module("pyarrow"), import_module("pyarrow.csv")
    with path.open("wb") as file:
        file.write(",".join(columns_of(np.arange(1))).encode() + b"\n")
        for piece in _pieces(rows):
            columns = {
                name: pyarrow.array(cells, from_pandas=True) for name, cells in columns_of(piece).items()
            }
            csv.write_csv(
                pyarrow.table(columns), file, csv.WriteOptions(include_header=False, quoting_style="none")
            )


def _file_a_sensor(folder: Path, rows: int) -> None:
    """As Sensor Logger writes them, with the accelerometer at half the gyro's rate."""

    def columns(samples: Ints, period_ns: int, axes: Floats) -> Columns:
        times = {"time": _EPOCH_S * 10**9 + samples * period_ns, "seconds_elapsed": samples * period_ns / 1e9}
        return times | dict(zip("zyx", axes, strict=True))

    _write_csv(folder / "Gyroscope.csv", rows, lambda at: columns(at, 10**7, (_gyro_dps(at) / 57).round(4)))
    _write_csv(
        folder / "TotalAcceleration.csv",
        rows // 2,
        lambda at: columns(at, 20_000_123, (_gyro_dps(at, 1) / 99 + [[9.8], [0], [0]]).round(4)),
    )


def _apdm(folder: Path, rows: int) -> None:
    with import_module("h5py").File(folder / "opal.h5", "w") as file:
        time = file.create_dataset("Sensors/1/Time", (rows,), "u8")
        gyro = file.create_dataset("Sensors/1/Gyroscope", (rows, 3), "f4")
        for piece in _pieces(rows):
            inside = slice(piece[0], piece[-1] + 1)
            time[inside] = _EPOCH_S * 10**6 + 10_000 * _with_losses(piece)
            gyro[inside] = np.radians(_gyro_dps(piece).T)


def _edf(folder: Path, rows: int) -> None:
    import edfio

    axes = np.concatenate([_gyro_dps(piece) for piece in _pieces(rows // 100 * 100)], axis=1)
    signals = [
        edfio.EdfSignal(values, 100, label=f"gyr_{axis}", physical_dimension="deg/s")
        for axis, values in zip("xyz", axes, strict=True)
    ]
    edfio.Edf(signals).write(folder / "wear.edf")


_TABLES = {
    "rounded timestamps": _rounded,
    "timestamps of packets": _packets,
    "whole seconds": _whole_seconds,
    "timestamps that wrap": _wrapping,
    "a counter that wraps": _counted,
    "a counter beside uneven timestamps": _counted_and_uneven,
    "wild and repeated timestamps": _wild,
    "copied rows": _copied,
    "three sensors in turn": _interleaved,
    "held readings": _held,
    "sensors in alternate rows": _sparse,
    "orientation alone": _orientation,
    "dates with dots": _dotted_dates,
}
_OTHERS = {"a file for each sensor": _file_a_sensor, "APDM HDF5": _apdm, "EDF": _edf}
KINDS = (*_TABLES, *_OTHERS)


def write_untidy(folder: Path, kind: str, rows: int) -> None:
    """Write a recording of one of the `KINDS` into an empty folder."""
    if kind in _OTHERS:
        _OTHERS[kind](folder, rows)
    else:
        _write_csv(folder / "wear.csv", rows, _TABLES[kind])


def stated_rate_hz(kind: str) -> float | None:
    """The rate that a user must give for this kind."""
    return 100 if _TABLES.get(kind) is _counted else None

"""APDM Opal's HDF5 files: the layout with a `Sensors` group, and the older one with a `CaseIdList`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.extras import require
from micromove.formats.collector import Collector
from micromove.formats.columns import site_name
from micromove.formats.table import Reading, SampleTable, check_duration, damaged, no_motion
from micromove.formats.text.archives import check_growth
from micromove.formats.times.stamps import set_time
from micromove.formats.times.zones import iana_zone
from micromove.session.model import Marker
from micromove.session.samples import only_column

_SENSORS = {"gyr": ("Gyroscope", "rad/s"), "acc": ("Accelerometer", "m/s2"), "mag": ("Magnetometer", "ut")}
_ROWS_AT_ONCE = 100_000
_END_ROWS = 64


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """A table for each monitor."""
    h5py = require("h5py", "formats", "HDF5")
    try:
        with h5py.File(path, "r") as file:
            _refuse_outside_data(path, file, h5py)
            monitors = list(_monitors(file))
            if not monitors:
                raise no_motion(path, "it is HDF5, but not APDM's; save MATLAB files with -v7", can_map=False)
            values = sum((1 + 3 * len(datasets)) * len(time) for _, datasets, time in monitors)
            collector = Collector(path, reading.progress, values)
            check_growth(path, 4 * values)
            for _, _, time in monitors:
                _check_ends(path, time)
            tables = [_table(path, collector, *monitor) for monitor in monitors]
            _name_zone(file, tables)
            for row in (
                file["Annotations"][:100_000] if isinstance(file.get("Annotations"), h5py.Dataset) else ()
            ):
                tables[0].markers.append(Marker(float(row["Time"]) / 1e6, _text(row["Annotation"])))
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise damaged(path, "APDM HDF5", error) from error
    return tables


def _check_ends(path: Path, time_us: Any) -> None:
    """Refuse a monitor whose first and last stamps lie too many days apart, without reading the rest."""
    if len(time_us) > 2 * _END_ROWS:
        check_duration(path, (float(time_us[-_END_ROWS:].min()) - float(time_us[:_END_ROWS].max())) / 1e6)


def _name_zone(file: Any, tables: list[SampleTable]) -> None:
    settings = [
        group["Configuration"].attrs for group in _sensor_groups(file).values() if "Configuration" in group
    ]
    zone = iana_zone(_text(settings[0].get("Timezone", ""))) if settings else None
    for table in tables:
        table.epoch = replace(table.epoch, zone=zone)


def _refuse_outside_data(path: Path, file: Any, h5py: Any) -> None:
    unreadable: list[str] = []

    def outside(name: str, link: Any) -> bool | None:
        item = None if isinstance(link, h5py.ExternalLink) else file.get(name)
        if item is None and isinstance(link, h5py.HardLink):
            unreadable.append(name)
            return True
        return (
            item is None
            or (isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual))
            or None
        )

    if file.visititems_links(outside):
        if unreadable:
            raise ValueError(f"{unreadable[0]} cannot be opened")
        raise InputError(f"{path} points to data in other files: export it as one file.")


def _sensor_groups(file: Any) -> dict[str, Any]:
    """The groups under `Sensors`. Another program's file may keep datasets there."""
    sensors = file.get("Sensors")
    items = sensors.items() if hasattr(sensors, "items") else ()
    return {name: group for name, group in items if hasattr(group, "items")}


def _monitors(file: Any) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Each one's label, datasets by kind, and time in microseconds."""
    for name, group in _sensor_groups(file).items():
        label = _text(group["Configuration"].attrs.get("Label 0", "")) if "Configuration" in group else ""
        yield (
            label or name,
            {kind: group[key] for kind, (key, _) in _SENSORS.items() if key in group},
            group["Time"],
        )
    cases: Any = [] if "Sensors" in file else np.atleast_1d(file.attrs.get("CaseIdList", []))
    for case, label in zip(cases, np.atleast_1d(file.attrs.get("MonitorLabelList", cases)), strict=False):
        calibrated = file[_text(case)]["Calibrated"]
        datasets = {
            kind: calibrated[f"{key}s"] for kind, (key, _) in _SENSORS.items() if f"{key}s" in calibrated
        }
        yield _text(label) or _text(case), datasets, file[_text(case)]["Time"]


def _table(path: Path, collector: Collector, label: str, datasets: dict[str, Any], time: Any) -> SampleTable:
    site = site_name(label)
    if any(other == site for other, _ in collector.arrays()):
        raise InputError(f"{path} has two sensors labelled {label}: label them apart in Motion Studio.")
    for kind, dataset in datasets.items():
        if dataset.shape != (len(time), 3):
            raise ValueError(f"{dataset.name} has the shape {dataset.shape}")
        for start in range(0, len(time), _ROWS_AT_ONCE):
            collector.add((site, kind), dataset[start : start + _ROWS_AT_ONCE])
    for start in range(0, len(time), _ROWS_AT_ONCE):
        collector.add((site, "time"), np.reshape(time[start : start + _ROWS_AT_ONCE], (-1, 1)))
    axes = {sensor: values for sensor, values in collector.arrays().items() if sensor[0] == site}
    stamps = axes.pop((site, "time"), None)
    table = SampleTable(path, "APDM Opal", axes, {(site, kind): _SENSORS[kind][1] for kind in datasets})
    if stamps is not None and table.rows:
        set_time(table, only_column(stamps), "us")
    return table


def _text(value: object) -> str:
    return (
        (value.decode(errors="replace") if isinstance(value, bytes) else str(value))
        .partition("\0")[0]
        .strip()
    )

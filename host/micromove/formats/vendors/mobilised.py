"""The Mobilise-D consortium's MATLAB layout: nested tests and trials, each with its sensors under `SU`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import site_name
from micromove.formats.table import Evidence, SampleTable, Sensor
from micromove.formats.times.dates import start_in
from micromove.formats.times.stamps import set_time
from micromove.formats.times.zones import iana_zone
from micromove.measures.arrays import Floats
from micromove.session.samples import Values
from micromove.session.start import Start

_SENSORS = {"Gyr": ("gyr", "deg/s"), "Acc": ("acc", "g"), "Mag": ("mag", "ut")}
Trial = tuple[tuple[str, ...], dict[str, Any]]  # the names that lead to it, and its fields


def read_trials(path: Path, variables: dict[str, Any]) -> list[SampleTable]:
    """A table for each site, with a task for each trial. There is none if the layout is another."""
    trials = list(_trials(variables.get("data"), ()))
    if len({names[:1] for names, _ in trials}) == 1:
        trials = [(names[1:], fields) for names, fields in trials]
    try:
        if all("Timestamp" in unit for _, fields in trials for unit in _units(fields).values()):
            trials.sort(key=lambda trial: float(_stamps(next(iter(_units(trial[1]).values())))[0]))
        sites = dict.fromkeys(site for _, fields in trials for site in _units(fields))
        return [_table(path, site, trials) for site in sites]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} has Mobilise-D's layout, but a sensor lacks its Fs or Timestamp: export it again."
        ) from error


def _trials(node: object, names: tuple[str, ...]) -> Iterator[Trial]:
    if isinstance(node, dict) and _units(node):
        yield names, node
    elif isinstance(node, dict):
        for name, inner in node.items():
            yield from _trials(inner, (*names, name))


def _units(fields: dict[str, Any]) -> dict[str, dict[str, Any]]:
    units = fields.get("SU")
    return (
        {site: unit for site, unit in units.items() if isinstance(unit, dict) and _sensors(unit)}
        if isinstance(units, dict)
        else {}
    )


def _sensors(unit: dict[str, Any]) -> dict[str, Floats]:
    return {name: unit[name] for name in _SENSORS if np.shape(unit.get(name, ()))[1:] == (3,)}


def _rate_hz(unit: dict[str, Any]) -> float:
    rates = unit["Fs"]
    return float(rates[next(iter(_sensors(unit)))] if isinstance(rates, dict) else rates)


def _stamps(unit: dict[str, Any]) -> Floats:
    rows = len(next(iter(_sensors(unit).values())))
    stamps = np.ravel(unit.get("Timestamp", ()))
    return stamps.astype(np.float64) if len(stamps) == rows else np.arange(rows) / _rate_hz(unit)


def _table(path: Path, label: str, trials: list[Trial]) -> SampleTable:
    site = site_name(label)
    worn = [_units(fields).get(label) for _, fields in trials]
    # Where this site was not worn, it is missing for as long as another site recorded.
    stamps = [
        _stamps(unit or next(iter(_units(fields).values())))
        for unit, (_, fields) in zip(worn, trials, strict=True)
    ]
    arrays = [_sensors(unit or {}) for unit in worn]
    axes: dict[Sensor, Values] = {}
    for name, (kind, _) in _SENSORS.items():
        parts = [
            sensors[name] if len(sensors.get(name, ())) == len(times) else np.full((len(times), 3), np.nan)
            for sensors, times in zip(arrays, stamps, strict=True)
        ]
        if any(name in sensors for sensors in arrays):
            axes[site, kind] = np.concatenate(parts, dtype=np.float64)
    ends = np.cumsum([len(times) for times in stamps]).tolist()
    first = trials[0][1]
    table = SampleTable(
        path,
        "Mobilise-D",
        axes,
        {(site, kind): unit for kind, unit in _SENSORS.values()},
        rate_hz=_rate_hz(next(filter(None, worn))),
        tasks=[
            ("_".join(names) or None, slice(end - len(times), end))
            for (names, _), times, end in zip(trials, stamps, ends, strict=True)
        ],
        unused_columns=[name for name in first if name not in ("SU", "StartDateTime", "TimeZone")],
        evidence=Evidence(format="its nested SU structs"),
    )
    if any(
        unit and np.size(unit.get("Timestamp", ())) not in (0, len(times))
        for unit, times in zip(worn, stamps, strict=True)
    ):
        table.warnings.append(
            f"{site} in {path.name} does not have one timestamp for each sample, so its samples were read as "
            "evenly spaced, and gaps cannot be seen."
        )
    set_time(table, np.concatenate(stamps), "")
    if table.epoch == Start() and table.time_s is not None:
        table.epoch = start_in(str(first.get("StartDateTime"))).later(-table.first_time_s)
        table.evidence.start = "its StartDateTime"
    table.epoch = Start(table.epoch.utc_s, table.epoch.local_s, iana_zone(str(first.get("TimeZone"))))
    return table

"""Reading Motion-BIDS: a `_motion.tsv` without a header, with its channels, sidecar and events."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.formats.collector import Collector
from micromove.formats.columns import sensor_columns, site_name
from micromove.formats.table import LOCAL_DATE, ZONED_DATE, Reading, SampleTable
from micromove.formats.text.numbers import NumberReader
from micromove.formats.text.sheets import read_records
from micromove.formats.times.stamps import set_time
from micromove.session.model import Marker
from micromove.session.samples import Values, mapped
from micromove.session.start import Start
from micromove.text_files import open_text, read_small_text

SUFFIX = "_motion.tsv"
TYPES = {"gyr": "GYRO", "acc": "ACCEL", "mag": "MAGN", "pos": "POS"}
_MOST_SIDECAR_BYTES = 64 << 20
_ANONYMISED_BEFORE_S = -1.388e9  # the standard has dates hidden by moving them to 1925 or earlier
_BLOCK_BYTES = 1 << 21


def entities(path: Path) -> dict[str, str]:
    """The pairs such as `sub-01` in a file's name."""
    return dict(re.findall(r"([a-z]+)-([A-Za-z0-9+]+)_", path.name))


def find_sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file whose entities are all this one's, as BIDS lets files inherit."""
    named = entities(path).items()
    for folder in path.absolute().parents[:4]:
        fitting = [
            sidecar_path
            for sidecar_path in folder.glob(f"*{ending}")
            if entities(sidecar_path).items() <= named
        ]
        if fitting:
            return max(fitting, key=lambda sidecar_path: len(entities(sidecar_path)))
        if (folder / "dataset_description.json").exists():
            break
    return None


def read_sidecar(path: Path) -> dict[str, Any]:
    """The JSON sidecar of a motion file, which is empty if it has none."""
    sidecar_path = find_sidecar(path, "motion.json")
    try:
        sidecar = json.loads(read_small_text(sidecar_path, _MOST_SIDECAR_BYTES)) if sidecar_path else {}
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{sidecar_path} is not valid JSON ({error}): mend it.") from None
    return sidecar if isinstance(sidecar, dict) else {}


def read_channels(path: Path) -> list[dict[str, str]]:
    """The rows of a motion file's channels.tsv."""
    sidecar_path = find_sidecar(path, "channels.tsv")
    if sidecar_path is None:
        raise InputError(f"{path} has no channels.tsv to name its columns: put that file beside it.")
    return read_records(sidecar_path, ("name", "type"))


def read_values(
    path: Path, groups: dict[tuple[str, str], list[int]], width: int, reading: Reading
) -> dict[tuple[str, str], Values]:
    """The numbers of each group of columns, in a file that is `width` columns wide."""
    collector, numbers, line = Collector(path), NumberReader(path), 1
    with open_text(path) as (text, _, share):
        while lines := text.readlines(_BLOCK_BYTES):
            kept = [
                (at, text_line.rstrip("\r\n").split("\t"))
                for at, text_line in enumerate(lines, line)
                if text_line.strip()
            ]
            for at, cells in kept:
                if len(cells) != width:
                    raise InputError(
                        f"{path}, line {at}: {len(cells)} values where channels.tsv lists {width}; "
                        "make them agree."
                    )
                if at == 1 and not any(re.match(r"\W*\d|n/a|nan", cell.casefold()) for cell in cells):
                    raise InputError(
                        f"{path} begins with a header row, which Motion-BIDS forbids: remove it."
                    )
            columns, at_lines = list(zip(*(cells for _, cells in kept), strict=True)), [at for at, _ in kept]
            for key, wanted in groups.items() if kept else ():
                collector.add(
                    key, np.column_stack([numbers.read(columns[at], at_lines, str(at + 1)) for at in wanted])
                )
            line += len(lines)
            reading.progress(f"Reading {path.name}", share())
    numbers.finish()
    if not collector.arrays():
        raise InputError(f"{path} is empty: copy or export it again.")
    return collector.arrays()


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """The samples of one tracking system."""
    channels, sidecar = read_channels(path), read_sidecar(path)
    sensors, units = sensor_columns(path, [_column_name(channel) for channel in channels])
    latency = [at for at, channel in enumerate(channels) if channel["type"].upper() == "LATENCY"][:1]
    arrays = read_values(path, sensors | ({("", "time"): latency} if latency else {}), len(channels), reading)
    time = arrays.pop(("", "time"), None)
    rates = [sidecar.get(key) for key in ("SamplingFrequencyEffective", "SamplingFrequency")]
    rate_hz = next((float(rate) for rate in rates if isinstance(rate, int | float) and rate > 0), None)
    table = SampleTable(path, "Motion-BIDS", arrays, units, rate_hz=rate_hz, clock=None)
    used = {*latency, *(at for columns in sensors.values() for at in columns)}
    table.unused_columns = [channel["name"] for at, channel in enumerate(channels) if at not in used]
    table.evidence.format, table.evidence.site = "its name", "tracked_point in channels.tsv"
    table.synthetic = sidecar.get("Synthetic") is True
    named = entities(path)
    task = "-".join(named[key] for key in ("task", "run") if key in named)
    table.trial, table.tasks = task, [(task or None, slice(0, table.rows))]
    if time is not None:
        set_time(table, mapped(time, lambda rows: rows[:, 0]), channels[latency[0]].get("units", "s"))
    _place_in_time(table)
    return [table]


def _column_name(channel: dict[str, str]) -> str:
    kinds = {name: kind for kind, name in TYPES.items()}
    component, kind = channel.get("component", "").casefold(), kinds.get(channel["type"].upper())
    if channel["type"].upper() == "ORNT" and component.startswith("quat_"):
        kind, component = "quat", component[-1]
    if not kind or channel.get("status", "").casefold() == "bad":
        return ""
    unit = channel.get("units", "")
    named = "" if unit in ("", "n/a") else f" ({unit})"
    return f"{site_name(channel.get('tracked_point', ''))} {kind} {component}{named}"


def _place_in_time(table: SampleTable) -> None:
    """Events count from the first sample. Tracking systems share a clock only through scans.tsv."""
    path = table.path
    events = find_sidecar(path, "events.tsv")
    first_s = table.first_time_s
    rows = read_records(events, ("onset", "duration")) if events else []
    onsets_s = NumberReader(events or path).read(
        [row["onset"] for row in rows], range(2, len(rows) + 2), "onset"
    )
    acquired, is_untimed = _acquired(path), table.time_s is None
    offset_s = acquired.local_s if acquired.utc_s is None else acquired.utc_s
    if offset_s is not None and table.time_s is None and table.rate_hz:
        table.time_s = table.even_times_s(table.rate_hz)
    if offset_s is not None and table.time_s is not None:
        table.shift_time(-first_s)
        table.shift_time(offset_s)
        table.clock, first_s = LOCAL_DATE if acquired.utc_s is None else ZONED_DATE, offset_s
        table.evidence.rate = "its sidecar" if is_untimed else table.evidence.rate
    if offset_s is not None and offset_s > _ANONYMISED_BEFORE_S:
        table.epoch, table.evidence.start = acquired.later(-first_s), "acq_time in scans.tsv"
    for row, onset_s in zip(rows, onsets_s.tolist(), strict=True):
        labels = [row[key] for key in ("trial_type", "value") if row.get(key, "n/a") != "n/a"]
        table.markers.append(Marker(first_s + onset_s, " ".join(labels) or "event"))


def _acquired(path: Path) -> Start:
    """A time without a zone is local, by the standard."""
    scans = find_sidecar(path, "scans.tsv")
    for row in read_records(scans, ("filename",)) if scans else ():
        if Path(row["filename"]).name == path.name and row.get("acq_time", "n/a") != "n/a":
            try:
                acquired = datetime.fromisoformat(row["acq_time"])
            except ValueError:
                raise InputError(
                    f"{scans} has the time {row['acq_time'][:40]!r}: write it in ISO 8601."
                ) from None
            local_s = acquired.replace(tzinfo=UTC).timestamp()
            utc_s = acquired.timestamp() if acquired.tzinfo else None
            return Start(utc_s, None if row["acq_time"].endswith("Z") else local_s)
    return Start()

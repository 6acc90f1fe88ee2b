"""Lab Streaming Layer's XDF, through pyxdf, which puts all streams on the recorder's clock."""

import logging
import re
import struct
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from micromove.errors import InputError
from micromove.extras import require
from micromove.formats.columns import UNNAMED_SITE, axis_column, renamed, site_name
from micromove.formats.table import MAX_CHANNELS, Reading, SampleTable, Sensor, check_size, damaged, no_motion
from micromove.formats.times.dates import start_in
from micromove.formats.vendors.channels import table_of_channels
from micromove.names import name_key
from micromove.session.model import Marker

_STREAM_KINDS = {"gyr": r"gyro\w*", "acc": r"acc(el\w*)?", "mag": r"mag(net\w*)?"}
_SENSOR_WORDS = re.compile(rf"\b({'|'.join(_STREAM_KINDS.values())}|imu)\b")
_STREAM_HEADER, _SAMPLES = 2, 3
_MOST_HEADER_BYTES = 4 << 20


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """A table for each stream of motion, EEG or ECG."""
    pyxdf = require("pyxdf", "formats", "XDF")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        is_whole = _check_chunks(path)
        with path.open("rb") as file:
            # Its own smoothing would close gaps of up to a second.
            streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    except InputError:
        raise
    except (ParseError, struct.error, ValueError, LookupError, TypeError, RuntimeError, EOFError) as error:
        raise damaged(path, "XDF", error) from error
    tables, unused = [], []
    markers: list[Marker] = []
    for stream in (stream for stream in streams if len(stream["time_stamps"])):
        info = stream["info"]
        if _field(info, "channel_format") == "string" or "marker" in _field(info, "type").casefold():
            labels = (" ".join(map(str, sample)) for sample in stream["time_series"])
            markers += map(Marker, stream["time_stamps"].tolist(), labels)
        elif table := _table(path, stream, reading):
            tables.append(table)
        else:
            unused.append(_field(info, "name"))
    if not tables:
        names = ", ".join(_field(stream["info"], "name") for stream in streams[:4])
        raise no_motion(path, f"its streams are {names or 'none'}")
    tables[0].markers = markers
    tables[0].unused_columns += unused
    _name_apart(tables)
    # The header has the time at which the recorder was started, which is that of the first samples.
    first_s = min(table.first_time_s for table in tables if table.time_s is not None)
    for table in tables:
        table.epoch = start_in(_field((header or {}).get("info"), "datetime")).later(-first_s)
        table.evidence.start, table.device = "its header", path.name
    if not is_whole:
        tables[0].warnings.append(f"{path.name} is cut off or damaged, and what could be read of it is used.")
    return tables


def _name_apart(tables: list[SampleTable]) -> None:
    """Number the sensors of streams that have one name, in the order of the file."""
    counts = Counter(sensor for table in tables for sensor in table.axes)
    seen: Counter[Sensor] = Counter()
    for table in tables:
        seen.update(list(table.axes))
        names = {
            sensor: (f"{sensor[0]}_{seen[sensor]}", sensor[1]) for sensor in table.axes if counts[sensor] > 1
        }
        if names:
            table.axes = {names.get(sensor, sensor): values for sensor, values in table.axes.items()}
            table.units = {names.get(sensor, sensor): unit for sensor, unit in table.units.items()}
            table.warnings.append(
                f"Streams of {table.path.name} share a name, and were numbered in the file's order."
            )


def _check_chunks(path: Path) -> bool:
    """Whether the file is whole. pyxdf believes the sizes that a file states, and expands XML entities."""
    size, values = path.stat().st_size, 0
    widths: dict[bytes, int] = {}
    with path.open("rb") as file:
        file.seek(4)
        while length_bytes := file.read(1):
            length = int.from_bytes(file.read(length_bytes[0]), "little")
            end = file.tell() + length
            if length_bytes[0] not in (1, 4, 8) or length < 2 or end > size:
                return False
            tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
            if tag == _SAMPLES:
                values += int.from_bytes(file.read(max(file.read(1), b"\0")[0]), "little") * widths.get(
                    stream, 1
                )
                check_size(path, values)
            else:
                text = stream + file.read(max(0, min(end - file.tell(), _MOST_HEADER_BYTES)))
                if re.search(rb"<!(DOCTYPE|ENTITY)", text.replace(b"\0", b"")):
                    raise ValueError("its XML declares entities")
                if tag == _STREAM_HEADER and (count := re.search(rb"<channel_count>\s*(\d+)", text)):
                    widths[stream] = int(count[1])
                    if widths[stream] > 4 * MAX_CHANNELS:
                        raise InputError(
                            f"{path} has a stream of over {4 * MAX_CHANNELS} channels: record fewer."
                        )
            file.seek(end)
    return True


def _field(node: Any, name: str) -> str:
    return str((node or {}).get(name, [None])[0] or "")


def _table(path: Path, stream: dict[str, Any], reading: Reading) -> SampleTable | None:
    info, series = stream["info"], stream["time_series"]
    stream_name, stream_type = _field(info, "name"), _field(info, "type")
    listing = ((info.get("desc") or [None])[0] or {}).get("channels", [None])[0] or {}
    described = (listing.get("channel") or []) + [None] * series.shape[1]
    site = site_name(_SENSOR_WORDS.sub("", name_key(stream_name).replace("_", " "))) or UNNAMED_SITE
    kind = next(
        (kind for kind, words in _STREAM_KINDS.items() if re.fullmatch(words, stream_type.casefold())), None
    )
    names = []
    by_name = {old: new for old, new in reading.column_map.items() if not old.isdigit()}
    for at, channel in enumerate(described[: series.shape[1]]):
        (label,) = renamed([_field(channel, "label") or f"{stream_name} {at + 1}"], by_name)
        column, channel_type = axis_column(label), (_field(channel, "type") or stream_type).casefold()
        if column and column.site == UNNAMED_SITE:
            label = f"{site} {label}"
        elif not column and channel_type in ("eeg", "ecg", "ekg"):
            label = f"{channel_type} {label}"
        elif not column and kind and series.shape[1] == 3:
            label = f"{site} {kind} {'xyz'[at]}"
        names.append(label)
    units = [_field(channel, "unit") for channel in described]
    table = table_of_channels(path, "LSL XDF", names, units, lambda at: series[:, at].astype(np.float64), {})
    if table:
        table.time_s, table.clock = np.array(stream["time_stamps"], dtype=np.float64), "LSL clock"
        table.rate_hz = float(_field(info, "nominal_srate") or 0) or None
        table.rank = 0 if len(table.axes) == 1 and table.sites else None
    return table

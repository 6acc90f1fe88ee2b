"""EDF and EDF+, through edfio. Labels tell the channels' kinds."""

import re
import warnings
from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.extras import require
from micromove.formats.collector import Collector
from micromove.formats.table import Reading, SampleTable, check_duration, damaged, no_motion
from micromove.formats.vendors.channels import table_of_channels
from micromove.session.model import Marker
from micromove.session.samples import Values, pieces_of
from micromove.session.start import Start

_ELECTRODE = re.compile(r"(fp|af|fc|ft|cp|tp|po|[fctpo])(z|\d\d?)\b.*", re.IGNORECASE)  # the 10-20 system


def _samples(collector: Collector, opened: Callable[[], Any], rate_hz: float, places: list[int]) -> Values:
    """The physical values of some channels of this rate."""

    def chosen(edf: Any) -> list[Any]:
        signals = _signals_at(edf, rate_hz)
        return [signals[at] for at in places]

    edf, key = opened(), (f"{places} at {rate_hz} Hz", "")
    for signal in chosen(edf):
        try:  # if a range is no number, edfio would silently give raw counts
            _ = signal.physical_min, signal.physical_max, signal.digital_min, signal.digital_max
        except ValueError:
            raise ValueError(f"the range of {signal.label} is no number") from None
    for rows in pieces_of(0, edf.num_data_records * chosen(edf)[0].samples_per_data_record):
        # edfio maps the file into memory, and only opening it anew lets go of what was read.
        signals, span_s = chosen(opened() if rows.start else edf), (rows.start / rate_hz, rows.stop / rate_hz)
        collector.add(key, np.array([signal.get_data_slice(*span_s) for signal in signals]).T)
    return collector.arrays().get(key, np.empty((0, len(places))))


def _signals_at(edf: Any, rate_hz: float) -> list[Any]:
    return [signal for signal in edf.signals if signal.sampling_frequency == rate_hz]


def _start(edf: Any) -> Start:
    """The start is on the local clock. An anonymised file has none, or the first day that EDF can name."""
    try:
        started = datetime.combine(edf.startdate, edf.starttime, UTC)
    except ValueError:
        return Start()
    return Start() if started.date() == date(1985, 1, 1) else Start(local_s=started.timestamp())


def read(path: Path, reading: Reading) -> list[SampleTable]:
    """A table for each rate among the channels."""
    edfio = require("edfio", "formats", "EDF")
    collector = Collector(path, reading.progress, path.stat().st_size // 2)
    opened = partial(edfio.read_edf, path, header_encoding="latin-1")
    tables, unused = [], []
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            edf = opened()
            check_duration(path, edf.duration)
            if not edf.is_continuous:
                raise InputError(f"{path} has breaks between its records (EDF+D): export each part as EDF+C.")
            for rate_hz in dict.fromkeys(signal.sampling_frequency for signal in edf.signals):
                signals = _signals_at(edf, rate_hz)
                names = [
                    "EEG " * bool(_ELECTRODE.fullmatch(signal.label)) + signal.label for signal in signals
                ]
                units = [signal.physical_dimension for signal in signals]
                table = table_of_channels(
                    path,
                    "EDF",
                    names,
                    units,
                    partial(_samples, collector, opened, rate_hz),
                    reading.column_map,
                )
                if table:
                    table.time_s, table.rate_hz, table.clock = table.even_times_s(rate_hz), rate_hz, None
                    table.epoch, table.evidence.start, table.evidence.rate = (
                        _start(edf),
                        "its header",
                        "its header",
                    )
                    tables.append(table)
                else:
                    unused += names
            markers = [Marker(note.onset, note.text) for note in edf.annotations]
    except InputError:
        raise
    except (ValueError, LookupError, ArithmeticError, UnboundLocalError) as error:
        raise damaged(path, "EDF", error) from error
    if not tables:
        raise no_motion(path, f"it has {', '.join(edf.labels[:6]) or 'no signal'}")
    tables[0].markers = markers
    tables[0].unused_columns += unused
    for complaint in dict.fromkeys(str(one.message) for one in complaints if one.category is UserWarning):
        if "data record" not in complaint:
            tables[0].warnings.append(f"{path.name}: {complaint}")
        elif "indicates -1" not in complaint:  # which a recorder writes until it knows their number
            tables[0].warnings.append(
                f"{path.name} is cut off, or not as long as its header says, and its whole records are used."
            )
    return tables

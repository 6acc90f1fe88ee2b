"""The phyphox app's export: a file for each sensor, and the true times of its starts in `meta/time.csv`."""

import re

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import SampleTable
from micromove.formats.text.dialect import Dialect
from micromove.formats.text.numbers import NumberReader
from micromove.formats.text.sheets import Sheet, read_records
from micromove.formats.times.dates import start_in
from micromove.names import name_key
from micromove.session.samples import mapped
from micromove.session.start import Start

_AXIS = re.compile(r"(?P<title>[a-z ]*?) ?(?P<axis>[xyz]) ?\((?P<unit>rad/s|m/s(?:\^2|²)|[\u03bcu]t)\)")
_TITLES = ("", "gyroscope", "acceleration", "linear acceleration", "magnetic field", "gravity")


def is_header(cells: list[str]) -> bool:
    """Whether three cells name axes as phyphox does."""
    return sum(bool(_AXIS.fullmatch(cell.casefold())) for cell in cells) >= 3


def recognise(sheet: Sheet, first_rows: list[list[str]]) -> Dialect | None:
    """The dialect, if the sheet is such an export."""
    matches = {
        at: match for at, cell in enumerate(sheet.header) if (match := _AXIS.fullmatch(cell.casefold()))
    }
    if (
        len(matches) != 3
        or "time_s" not in sheet.keys
        or any(match["title"] not in _TITLES for match in matches.values())
    ):
        return None
    name = name_key(sheet.path.name)
    header = ["time (s)" if key == "time_s" else "" for key in sheet.keys]
    for at, match in matches.items():
        sensor = {"r": "gyr", "m": "acc"}.get(match["unit"][0], "mag")
        header[at] = f"phone_{sensor}_{match['axis']} ({match['unit']})"
        name += match["title"]

    def finish(table: SampleTable) -> None:
        table.rank = 2 if "gravity" in name else int("linear" in name)
        table.clock, table.evidence.site = f"phyphox {sheet.path.parent}", "its format"
        _restore_pauses(table)

    return Dialect("phyphox", "its column names", header, finish)


def _restore_pauses(table: SampleTable) -> None:
    """The experiment's time stands still during a pause."""
    path = table.path.parent / "meta" / "time.csv"
    if table.time_s is None or not path.is_file():
        return
    rows = read_records(path, ("event", "experiment_time", "system_time"))
    starts = [row for row in rows if row["event"].upper() == "START"]
    if not starts:
        return
    experiment_s, system_s = (
        NumberReader(path).read([row[column] for row in starts], range(2, len(starts) + 2), column)
        for column in ("experiment_time", "system_time")
    )
    behind_s = system_s - experiment_s
    if np.isnan(behind_s).any() or (np.diff(experiment_s) < 0).any():
        raise InputError(
            f"{path} lists its starts out of order, or without a time: export the experiment again."
        )
    paused_s = np.maximum.accumulate(behind_s - behind_s[0])
    table.time_s = mapped(
        table.time_s,
        lambda time_s: time_s + paused_s[np.maximum(np.searchsorted(experiment_s, time_s, "right") - 1, 0)],
    )
    local_s = start_in(starts[0].get("system_time_text", "")).local_s
    table.epoch = Start(float(system_s[0]), local_s).later(-float(experiment_s[0]))
    table.evidence.start = "meta/time.csv"

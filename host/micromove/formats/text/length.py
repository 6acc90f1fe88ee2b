"""Refuse a long sheet that spans too many days by its first and last rows, without reading the rest."""

from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.formats.table import check_duration
from micromove.formats.text.numbers import NumberReader
from micromove.formats.times.dates import DateReader
from micromove.formats.times.stamps import PER_SECOND, TIME_UNITS, unix_seconds
from micromove.formats.times.wild import MOST_IN_A_ROW

_LONGEST_STEP_S = 0.15  # a longer step without a unit could be in ms, at the highest rate


def check_ends(path: Path, first: list[str], last: list[str], unit: str, dates: DateReader | None) -> None:
    """Refuse the file if its `first` and `last` timestamps lie too far apart.

    Stamps that leave any doubt are let through, since the whole file is judged once it is read.
    """
    if min(len(first), len(last)) <= MOST_IN_A_ROW:  # they could all be wild ones
        return
    cells, lines = first + last, np.zeros(len(first) + len(last), np.int64)
    try:
        stamps = dates.read(cells, lines) if dates else NumberReader(path).read(cells, lines, "time")
    except InputError:
        return
    start, end = float(stamps[: len(first)].max()), float(stamps[len(first) :].min())
    if dates or unit in TIME_UNITS:
        check_duration(path, (end - start) / (1 if dates else PER_SECOND[TIME_UNITS[unit]]))
    elif not unit and (start_s := unix_seconds(start)) and (end_s := unix_seconds(end)):
        check_duration(path, end_s - start_s)
    elif not unit and 0 < np.ptp(stamps[: len(first)]) / len(first) < _LONGEST_STEP_S:
        check_duration(path, end - start)

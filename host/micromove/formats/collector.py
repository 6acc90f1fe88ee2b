"""Gather a reader's rows: in memory for an ordinary file, and in a temporary file for a long one."""

from pathlib import Path

import numpy as np

from micromove.formats.table import MAX_LONG_VALUES, Progress, Sensor, check_size, no_progress
from micromove.measures.arrays import Floats
from micromove.session import samples
from micromove.session.samples import Values
from micromove.session.spool import Spool, SpooledRows, check_temporary_room


class Collector:
    """Arrays [row, column] that grow, so that no file is in memory twice and no long one at all."""

    def __init__(self, path: Path, progress: Progress = no_progress, expected_values: int = 0) -> None:
        """With `expected_values`, it refuses at once what would be too much, and reports its progress."""
        self._path, self._progress, self._expected_values = path, progress, expected_values
        self._held: dict[Sensor, Floats] = {}
        self._spooled: dict[Sensor, SpooledRows] = {}
        self._spool: Spool | None = None
        self._values = 0
        self._is_foreseen = False
        if expected_values > samples.LONG_VALUES:
            check_size(path, expected_values, MAX_LONG_VALUES)
            check_temporary_room(path, 8 * expected_values)
            self._spool = Spool()

    def add(self, sensor: Sensor, rows: Floats) -> None:
        """Append rows to a sensor's array."""
        self._values += rows.size
        check_size(self._path, self._values, MAX_LONG_VALUES)
        if self._expected_values:
            self._progress(f"Reading {self._path.name}", self._values / self._expected_values)
        if self._values > samples.LONG_VALUES:
            self._start_spool()
        if self._spool is not None:
            self._add_spooled(self._spool, sensor, rows)
            return
        array = self._held.get(sensor, np.empty((0, *rows.shape[1:])))
        array.resize((len(array) + len(rows), *rows.shape[1:]), refcheck=False)
        array[len(array) - len(rows) :] = rows
        self._held[sensor] = array

    def foresee(self, share: float) -> None:
        """Given that this `share` is read, spool a long file from now on, and refuse it if it is too much."""
        if share > 0 and self._values > 1.25 * share * samples.LONG_VALUES:
            self._start_spool()
        if self._values > samples.LONG_VALUES and share > 0 and not self._is_foreseen:
            self._is_foreseen = True
            check_size(self._path, 0.9 * self._values / share, MAX_LONG_VALUES)
            check_temporary_room(self._path, 8 * self._values * (1 / share - 1))

    def arrays(self) -> dict[Sensor, Values]:
        """Each sensor's rows so far, in the order in which they first came."""
        return {**self._held, **{sensor: rows.samples() for sensor, rows in self._spooled.items()}}

    def _start_spool(self) -> None:
        if self._spool is None:
            self._spool = Spool()
            for held in list(self._held):
                self._add_spooled(self._spool, held, self._held.pop(held))

    def _add_spooled(self, spool: Spool, sensor: Sensor, rows: Floats) -> None:
        if sensor not in self._spooled:
            self._spooled[sensor] = SpooledRows(spool, rows.shape[1])
        self._spooled[sensor].add(rows)
